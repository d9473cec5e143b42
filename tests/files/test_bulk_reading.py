"""Reading a profile in bulk changes nothing. All files here are synthetic."""

import warnings
from unittest import mock

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.schedules import one_bus

import ed_plugin as ed
from ed_plugin.files.sheets import bulk, find_table, table
from ed_plugin.files.sheets.numbers import NumberStyle

NET = one_bus((0, 50, 10))
pp.create_load(NET, 0, 3.0)

ODD_CELLS = [
    *("", " ", "-", "n/a", "NaN", "inf", "1e400", "True", "yes", "x", "0x1f", "1_000", "1d3", "1e"),
    *("1.280", "1,280", "1.5", "1,5", "1.234,5", "1,234.5", "1 234", "5.", ".5", "+5", "(5)", "−5"),
    *(" 7 ", "7 MW", "1e3", "1.5E-30", "١٢", "9" * 25, '"4"', '"4\n"', '4"', "=1+1", "\xa0"),
]
ODD_LINES = ["", "|||", " ", "# note", "Source: none", "---|---", "Total|1|2|1", "9|1|2|1|5", "9|1"]


@st.composite
def profile_files(draw):
    delimiter, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", ",,"]))
    spelling = draw(st.sampled_from(["{:.0f}", "{:.1f}", "{:.3f}", "{!r}", "{:.5e}"]))
    numbers = st.floats(-9, 2000).map(lambda x: spelling.format(x).replace(".", mark))
    rows = [
        [str(step), draw(numbers), draw(numbers), draw(st.sampled_from("01"))]
        for step in range(draw(st.integers(1, 14)))
    ]
    for cell in draw(st.lists(st.sampled_from(ODD_CELLS), max_size=2)):
        draw(st.sampled_from(rows))[draw(st.integers(1, 3))] = cell
    header = ["step", "load_0", "load_1", "gen_0_in_service"]
    lines = [[f'"{cell}"' if delimiter == mark else cell for cell in row] for row in rows]
    for line in draw(st.lists(st.sampled_from([*ODD_LINES, "|".join(header)]), max_size=1)):
        lines.insert(draw(st.integers(0, len(lines))), line.split("|"))
    ending = draw(st.sampled_from(["\n", "\r\n", f"{delimiter}\n"]))
    title = draw(st.sampled_from(["", '"Two\nlines"\n\n']))
    return title + ending.join(map(delimiter.join, [header, *lines]))


def outcome(path, decimal):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        try:
            profiles = ed.read_profiles(path, NET, decimal=decimal)
            result = {key: frame.to_dict() for key, frame in profiles.items()}
        except ed.InputError as error:
            result = str(error)
    return result, [str(warning.message) for warning in heard]


@settings(max_examples=150)
@given(text=profile_files(), decimal=st.sampled_from([None, None, None, ".", ","]))
def test_both_ways_give_the_same_values_warnings_and_errors(tmp_path_factory, text, decimal):
    path = tmp_path_factory.getbasetemp() / "bulk.csv"
    path.write_bytes(text.encode())
    # Small batches and samples make a short file behave like a long one.
    with mock.patch.object(table, "_SAMPLE_CELLS", 0):
        with mock.patch.object(bulk, "_CELLS_AT_ONCE", 24):
            in_bulk = outcome(path, decimal)
        with mock.patch.object(find_table, "bulk_table", return_value=None):
            assert in_bulk == outcome(path, decimal)


@pytest.mark.parametrize("decimals", [0, 3, 12, 17])
@pytest.mark.parametrize(
    "options", [{}, {"sep": ";", "decimal": ","}, {"decimal": ","}, {"sep": "\t", "quoting": 1}]
)
def test_plain_numbers_are_exact_and_not_read_singly(tmp_path, options, decimals):
    values = np.random.default_rng(0).uniform(100, 900, (500, 2)).round(decimals)
    frame = pd.DataFrame(values if decimals else values.astype(int), columns=["load 0", "load 1"])
    frame.to_csv(tmp_path / "long.csv", index=False, **options)
    with mock.patch.object(NumberStyle, "read", side_effect=AssertionError):
        profiles = ed.read_profiles(tmp_path / "long.csv", NET)
    np.testing.assert_array_equal(profiles["load", "p_mw"], values)
