import copy

import pandapower as pp
import pytest
from support import nets

import ed_plugin as ed


@pytest.fixture(scope="module")
def congested():
    net = nets.case("case6ww")
    return net, ed.run_dispatch(net, branch_limits="hard")


def slope(net, change, step):
    costs = []
    for side in (-1, 1):
        change(changed := copy.deepcopy(net), side * step)
        costs.append(ed.run_dispatch(changed).cost)
    return (costs[1] - costs[0]) / (2 * step)


def test_bus_prices_are_the_cost_of_more_load(congested):
    net, result = congested
    assert result.prices.congestion.abs().max() > 0.1
    assert result.prices.loss.abs().max() > 0.1
    for bus in net.bus.index:
        measured = slope(net, lambda net, mw, bus=bus: pp.create_load(net, bus, mw), 0.02)
        assert net.res_bus.lam_p[bus] == pytest.approx(measured, rel=1e-4)


def test_a_shadow_price_is_the_saving_from_more_capacity(congested):
    net, result = congested
    line = result.branches.loc[result.branches.shadow_price.idxmax()].element
    ka_per_mw = 1 / (3**0.5 * net.bus.vn_kv[net.line.from_bus[line]])

    def widen(net, mw):
        net.line.loc[line, "max_i_ka"] += mw * ka_per_mw

    assert result.branches.shadow_price.max() == pytest.approx(-slope(net, widen, 0.01), rel=1e-3)
    assert (result.branches.query("loading_percent < 99").shadow_price == 0).all()


def test_free_units_have_equal_marginal_costs_after_losses():
    result = ed.run_dispatch(nets.case("case9"))
    delivered = result.units.marginal_cost * result.units.penalty_factor
    assert delivered.tolist() == pytest.approx([result.prices.energy[0]] * 3, rel=1e-6)
    assert result.units.penalty_factor.nunique() == 3


@pytest.mark.parametrize(("load_mw", "price"), [(49, 10), (50, 30), (100, 30)])
def test_where_many_prices_clear_it_is_that_of_the_next_mw_or_else_the_last(load_mw, price):
    net = nets.one_bus(load_mw)
    nets.add_gen(net, 0, 10, 50, slack=True)
    nets.add_gen(net, 0, 30, 50)
    assert ed.run_dispatch(net).prices.lam_p[0] == pytest.approx(price)
