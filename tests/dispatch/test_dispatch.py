"""What `run_dispatch` promises whatever the net."""

import dataclasses
import subprocess
import sys
import warnings

import numpy as np
import pandapower as pp
import pytest
from support import nets

import ed_plugin as ed

BRIEF = ed.IgamuSettings(rounds=8, generations=200)


def test_the_net_gets_setpoints_and_results():
    net = nets.case("case9")
    result = ed.run_dispatch(net)
    assert net.gen.p_mw.tolist() == result.units.p_mw[1:].tolist()
    assert (net.res_cost, net.converged) == (result.cost, True)
    assert net.res_bus.lam_p.tolist() == result.prices.lam_p.tolist()
    pp.runpp(net, numba=False, init="results")
    assert net.res_ext_grid.p_mw[0] == pytest.approx(result.units.p_mw[0])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.cost = 0


@pytest.mark.parametrize("options", [{}, {"losses": "none"}, {"voltage": "optimize"}])
def test_the_net_is_untouched_without_write_and_after_ctrl_c(options):
    net = nets.case("case9", ripple=True)
    pp.create_dcline(net, 3, 6, 10, 1, 0, 1.0, 1.0)
    pp.runpp(net, numba=False)
    before = nets.snapshot(net)
    ed.run_dispatch(net, write=False, **options)

    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ed.run_dispatch(net, callback=interrupt, **options)
    nets.assert_unchanged(net, before)


def test_a_warning_points_at_the_callers_line():
    net = nets.case("case9")
    net.gen["min_p_mw"] = np.nan
    with pytest.warns(ed.DispatchWarning, match="min_p_mw") as warned:
        ed.run_dispatch(net)
    assert {one.filename for one in warned if one.category is ed.DispatchWarning} == {__file__}


def test_a_warning_turned_into_an_error_leaves_the_net_alone():
    net = nets.case("case30")
    before = nets.snapshot(net)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ed.DispatchWarning)
        with pytest.raises(ed.DispatchWarning):
            ed.run_dispatch(net)
    nets.assert_unchanged(net, before)


@pytest.mark.parametrize("stop", [{"time_limit_s": 1e-9}, {"callback": lambda progress: True}])
def test_a_search_cut_short_gives_a_validated_dispatch_and_its_true_gap(stop):
    net = ed.load_case("case118_valve")
    optimum = ed.run_dispatch(net, write=False).cost
    result = ed.run_dispatch(net, **stop)
    assert (result.status, result.validation.ok) == ("feasible", True)
    assert result.lower_bound < optimum <= result.cost * (1 + 1e-6)
    assert result.gap == pytest.approx(1 - result.lower_bound / result.cost)
    nets.replay(net, result)


@pytest.mark.parametrize("method", ["igamu-paper", "ga-mu"])
def test_published_methods_keep_ac_losses_and_branch_limits(method):
    net = nets.case("case6ww", ripple=True)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (
        ed.run_dispatch(net, method=method, settings=BRIEF, write=w) for w in (False, True)
    )
    assert (first.status, first.lower_bound, len(first.history)) == ("feasible", None, 8)
    assert first.cost == second.cost
    assert 3198.44 < first.cost < 3300
    assert nets.worst_overload(nets.replay(net, second)) < 1e-3
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_lambda_iteration_with_ac_losses():
    result = ed.run_dispatch(nets.case("case14"), method="lambda")
    assert (result.status, result.cost) == ("feasible", pytest.approx(8079.9855))


def test_a_convex_problem_ends_with_its_relaxation():
    result = ed.run_dispatch(nets.case("case9"))
    assert result.stages.stage.tolist() == ["load flow", "relaxation", "validation"]
    assert result.history.empty


def test_what_a_lossless_dispatch_really_costs():
    net = nets.case("case14")
    with_losses, lossless = ed.run_dispatch(net), ed.run_dispatch(net, losses="none")
    before = nets.snapshot(net)
    truth = ed.validate_dispatch(net)
    nets.assert_unchanged(net, before)
    pp.runpp(net, numba=False)
    assert truth.cost == pytest.approx(nets.polynomial_cost(net))
    assert lossless.cost < with_losses.cost < truth.cost


def test_validation_lists_what_the_setpoints_break():
    net = nets.case("case9")
    ed.create_prohibited_zone(net, 1, "gen", 80, 100)
    ed.set_ramp_limits(net, 0, "gen", 10, 10, initial_p_mw=100)
    net.ext_grid["max_p_mw"], net.bus.loc[8, "min_vm_pu"] = 50.0, 0.99
    validation = ed.validate_dispatch(net)
    assert not validation.ok
    assert validation.violations[
        ["et", "element", "quantity", "limit", "enforced"]
    ].values.tolist() == [
        ["ext_grid", 0, "p_mw", 50, True],
        ["gen", 0, "ramp", 110, True],
        ["gen", 1, "prohibited_zone", 80, True],
        ["bus", 8, "vm_pu", 0.99, False],
    ]


def test_a_result_prints_a_summary_and_keeps_names_as_text(capsys):
    net = nets.case("case9")
    net.gen["name"] = ["<b>north</b>", "south"]
    result = ed.run_dispatch(net)
    assert capsys.readouterr().out == ""
    for part in ("optimal", "5,316.04", "not globally", "<b>north</b>"):
        assert part in str(result)
    assert "&lt;b&gt;north" in result._repr_html_()


def loaded_by(code):
    script = f"import sys, ed_plugin as ed; {code}; print(*sys.modules)"
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()


def test_heavy_libraries_load_only_when_needed():
    assert not {"numpy", "pandas", "numba", "pandapower"} & {*loaded_by("ed.InputError")}
    assert "pandapower" not in loaded_by("ed.dispatch_units(ed.load_units('valve3'), 850)")


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(ed, name).__doc__ for name in ed.__all__)
