"""The published methods at their published settings, through the public call."""

import pytest

import ed_plugin as ed


@pytest.mark.parametrize(
    ("name", "demand_mw", "optimum", "published"),
    [
        ("valve13", 2520, 24169.9177, 24385.4113),  # The paper's means,
        ("poz15", 2650, 32506.1394, 32530.5600),
        ("valve40", 10500, 121412.5355, 121819.2521),  # and its best.
    ],
)
def test_igamu_does_as_well_as_in_the_paper(name, demand_mw, optimum, published):
    result = ed.dispatch_units(ed.load_units(name), demand_mw, method="igamu-paper")
    assert optimum - 1e-3 <= result.cost <= published
    assert result.status == "feasible"
    assert result.units.p_mw.sum() == pytest.approx(demand_mw, abs=1e-6)
    assert len(result.history) == 30
