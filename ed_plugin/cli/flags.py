"""The flags that several commands share."""

from __future__ import annotations

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..errors import InputError, raise_errors
from ..model.options import CHOICES, IgamuSettings, Options, unknown_option


def choice(name: str, text: str) -> Any:
    """The flag for an option of `run_dispatch` that has a few values."""
    return Option(metavar="NAME", help=f"{text} One of: {', '.join(CHOICES[name])}.")


Method = Annotated[str, choice("method", "How to search.")]
Losses = Annotated[
    str | None,
    choice("losses", "Default: kron if the net stores coefficients, none for a table, else ac."),
]
SaveNet = Annotated[
    Path | None, Option(metavar="FILE", help="Write the dispatched net as pandapower .json.")
]
Shedding = Annotated[
    float | None,
    Option(
        "--shedding-eur-per-mw",
        "--shedding",
        metavar="PRICE",
        help="Let load be shed at this price.",
    ),
]
EmissionPrice = Annotated[float, Option(metavar="PRICE", help="The cost of each tonne emitted.")]
EmissionCap = Annotated[
    float | None, Option(metavar="TONNES", help="The most that all units may emit in an hour.")
]
PfOptions = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="An option of runpp, as in enforce_q_lims=true. Repeatable."),
]
Outages = Annotated[
    list[str] | None,
    Option(
        "--nminus1",
        "--nminus1-cases",
        metavar="CASES",
        help="Outages to withstand: all (every branch), or as in line=1,2 or gen=0. Repeatable.",
    ),
]


@dataclass(frozen=True)
class EmissionFlags:
    """The options of `run_dispatch`, under the same names."""

    emission_eur_per_t: EmissionPrice = Options.emission_eur_per_t
    max_emission_t_per_h: EmissionCap = None


@dataclass(frozen=True)
class InputFlags:
    """What to read, and how."""

    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A bundled case, a pandapower .json or .xlsx file, a MATPOWER .m or .mat file, "
            "or a unit table as CSV or .xlsx.",
        ),
    ]
    demand: Annotated[
        float | None, Option(metavar="MW", help="The demand, for a unit table or a bundled case.")
    ] = None
    reserve_up: Annotated[
        float | None, Option(metavar="MW", help="Upward reserve that all units hold together.")
    ] = None
    reserve_down: Annotated[float | None, Option(metavar="MW", help="The same, downward.")] = None
    units: Annotated[
        Path | None, Option(metavar="FILE", help="A unit table to attach to the grid.")
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The unit table's worksheet.")] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The unit table's code page, as in cp1250.")
    ] = None
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The unit table's decimal mark: . or ,")
    ] = None
    constant_term: Annotated[
        str | None, Option(metavar="a|c", help="Which of the columns a and c is the constant cost.")
    ] = None
    ignore_column: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A column of the unit table to leave out. Repeatable."),
    ] = None
    extension: Annotated[
        list[str] | None,
        Option(
            "--extension",
            "--extensions",
            metavar="NAME",
            help="An extension of a MATPOWER case to read: reserves, iflims or dcline. Repeatable.",
        ),
    ] = None


@dataclass(frozen=True)
class SolverFlags:
    """The options of `run_dispatch`, but for the two of which `compare` takes several."""

    branch_limits: Annotated[
        str, choice("branch_limits", "How to treat the limits of lines and transformers.")
    ] = Options.branch_limits
    voltage: Annotated[str, choice("voltage", "Whether voltage setpoints may move.")] = (
        Options.voltage
    )
    seed: Annotated[int, Option(metavar="N", help="The seed of the genetic search.")] = Options.seed
    gap: Annotated[
        float, Option(metavar="SHARE", help="The relative gap that counts as optimal.")
    ] = Options.gap
    time_limit: Annotated[
        float | None,
        Option("--time-limit", "--time-limit-s", metavar="SECONDS", help="When to stop searching."),
    ] = Options.time_limit_s
    setting: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="A parameter of IGAMU, as in population=10. Repeatable."),
    ] = None
    pf_option: PfOptions = None
    certify: Annotated[
        bool, Option("--certify", help="Find a lower bound that holds for every AC power flow.")
    ] = Options.certify
    nminus1: Outages = None
    shedding: Shedding = None
    emission_eur_per_t: EmissionPrice = Options.emission_eur_per_t
    max_emission_t_per_h: EmissionCap = None
    commit: Annotated[bool, Option("--commit", help="Choose which units are on, too.")] = (
        Options.commit
    )

    def keywords(self) -> dict[str, Any]:
        """The checked keyword arguments for `run_dispatch`."""
        keywords: dict[str, Any] = {
            "branch_limits": self.branch_limits,
            "voltage": self.voltage,
            "seed": self.seed,
            "gap": self.gap,
            "time_limit_s": self.time_limit,
            "settings": _settings(assignments("--setting", self.setting)),
            "pf_options": assignments("--pf-option", self.pf_option),
            "certify": self.certify,
            "nminus1_cases": outage_cases(self.nminus1),
            "shedding_eur_per_mw": self.shedding,
            "emission_eur_per_t": self.emission_eur_per_t,
            "max_emission_t_per_h": self.max_emission_t_per_h,
            "commit": self.commit,
        }
        Options(**keywords)
        return keywords


@dataclass(frozen=True)
class OutputFlags:
    """Where results go, besides stdout."""

    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write results as .csv, .xlsx or .json. Repeatable.",
        ),
    ] = None
    report: Annotated[Path | None, Option(metavar="FILE", help="Write a report as .html.")] = None
    overwrite_input: Annotated[
        bool, Option("--overwrite-input", help="Allow an output to replace an input file.")
    ] = False


def assignments(flag: str, texts: list[str] | None) -> dict[str, Any] | None:
    """The values of NAME=VALUE flags: numbers, true, false, none, lists such as 1,2, or text."""
    values = {}
    for text in texts or ():
        name, equals, value = map(str.strip, text.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
        values[name.replace("-", "_")] = _value(value)
    return values or None


def outage_cases(texts: list[str] | None) -> str | dict[str, Any] | None:
    """The value of `nminus1_cases` that the flags --nminus1 stand for."""
    if not texts or texts == ["all"]:
        return "all" if texts else None
    cases: dict[str, Any] = {}
    for text in texts:
        et, _, listed = map(str.strip, text.partition("="))
        if not all(word.strip().isdecimal() for word in listed.split(",")):
            raise InputError(
                f"--nminus1 takes all on its own, or lists like line=1,2; not {text!r}"
            )
        cases.setdefault(et, {"index": []})["index"] += map(int, listed.split(","))
    return cases


def _value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    if "," in text:
        return [_value(item.strip()) for item in text.strip("[]()").split(",")]
    for parse in (json.loads, float):
        try:
            return parse(text)
        except ValueError:
            continue
    return text


def _settings(values: dict[str, Any] | None) -> IgamuSettings | None:
    if values is None:
        return None
    known = [field.name for field in fields(IgamuSettings)]
    raise_errors(unknown_option(name, known, "setting") for name in values if name not in known)
    return IgamuSettings(**values)
