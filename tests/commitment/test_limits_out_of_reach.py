"""A step whose limits no commitment can keep must not spoil the others."""

import pandas as pd
import pytest
from support import nets

import ed_plugin as ed


@pytest.mark.parametrize("losses", ["ac", "none"])
def test_a_unit_still_starts_for_the_overloads_that_it_can_prevent(losses):
    net = nets.two_buses(load_mw=30.0, max_i_ka=0.3)
    net.gen[["min_p_mw", "max_p_mw"]] = 10.0, 20.0
    ed.set_commitment(net, 0, "gen", start_up_eur=100, initial_h=-5)
    profiles = {("load", "p_mw"): pd.DataFrame({1: [30.0, 57.5, 30.0, 100.0, 60.0]})}
    schedule = ed.run_schedule(net, profiles, commit=True, losses=losses)
    assert (schedule.steps.status == "violated").tolist() == [False, False, False, True, False]
    assert schedule.on["gen", 0].tolist() == [False, True, False, True, True]
    assert schedule.steps.cause[3].startswith("No dispatch was found that keeps every")
