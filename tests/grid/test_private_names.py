"""A private name that pandapower drops changes no answer, or is named in a clear error."""

import importlib
import re
from functools import reduce
from operator import getitem

import numpy as np
import pandapower as pp
import pytest
from support import nets
from support.schedules import scaled_loads

import ed_plugin as ed

NET = nets.case("case9")
PROFILES = scaled_loads(NET, [0.8, 0.9, 1.0])
CLEAR_ERROR = re.escape(f"pandapower {pp.__version__} lacks")


@pytest.fixture(scope="module")
def costs():
    return {
        losses: ed.run_schedule(NET, PROFILES, losses=losses).steps.cost
        for losses in ("ac", "none")
    }


def after_each_load_flow(monkeypatch, action):
    def followed(load_flow):
        def run(net, **options):
            load_flow(net, **options)
            action(net)

        return run

    for name in ("runpp", "rundcpp"):
        monkeypatch.setattr(pp, name, followed(getattr(pp, name)))


def drop(monkeypatch, path):
    *owners, key = path.split(".")
    after_each_load_flow(monkeypatch, lambda net: reduce(getitem, owners, net).pop(key, None))


@pytest.mark.parametrize("losses", ["ac", "none"])
def test_the_installed_pandapower_lets_a_schedule_recycle(losses, monkeypatch):
    whole_load_flows = []
    after_each_load_flow(monkeypatch, whole_load_flows.append)
    ed.run_schedule(NET, PROFILES, losses=losses)
    assert len(whole_load_flows) == 1


@pytest.mark.parametrize(
    ("path", "losses"),
    [
        ("build_bus._calc_pq_elements_and_add_on_ppc", "ac"),
        ("pf.run_newton_raphson_pf._run_newton_raphson_pf", "ac"),
        ("pf.run_dc_pf._run_dc_pf", "none"),
        ("pypower.pfsoln._update_p", "ac"),
    ],
)
def test_a_schedule_does_without_a_private_function(path, losses, costs, monkeypatch):
    """The function is there only while pandapower's own load flow runs."""
    module_name, _, name = path.rpartition(".")
    module = importlib.import_module(f"pandapower.{module_name}")
    function, runpp = getattr(module, name), pp.runpp

    def with_the_function(net, **options):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, function, raising=False)
            runpp(net, **options)

    monkeypatch.delattr(module, name)
    monkeypatch.setattr(pp, "runpp", with_the_function)
    found = ed.run_schedule(NET, PROFILES, losses=losses).steps.cost
    np.testing.assert_allclose(found, costs[losses], rtol=1e-7)


@pytest.mark.parametrize(
    "path",
    [
        *("_gen_order", "_gen_order.gen", "_gen_order.ext_grid", "_is_elements.gen"),
        *("_ppc.gen", "_ppc.internal.Sbus", "_ppc.internal.gen_is", "_ppc.internal.ref_gens"),
        *("_options.algorithm", "_options.enforce_q_lims"),
    ],
)
def test_a_schedule_does_without_a_key_that_only_recycling_needs(path, costs, monkeypatch):
    drop(monkeypatch, path)
    np.testing.assert_allclose(ed.run_schedule(NET, PROFILES).steps.cost, costs["ac"], rtol=1e-7)


@pytest.mark.parametrize(
    ("path", "losses"),
    [
        *((path, "ac") for path in ("_ppc", "_ppc.bus", "_ppc.internal.branch_is")),
        *((path, "ac") for path in ("_ppc.internal.Yf", "_options", "_options.tolerance_mva")),
        *((path, "ac") for path in ("_pd2ppc_lookups.bus", "_pd2ppc_lookups.branch.line")),
        ("_ppc.internal.Bbus", "none"),
    ],
)
def test_a_key_that_every_dispatch_needs_is_named_with_the_version(path, losses, monkeypatch):
    drop(monkeypatch, path)
    with pytest.raises(ed.DispatchError, match=f"{CLEAR_ERROR}.*{path.split('.')[-1]}"):
        ed.run_dispatch(nets.case("case9"), losses=losses)
