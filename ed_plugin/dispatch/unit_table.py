"""Dispatch units against one demand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, NoReturn

import pandas as pd

from ..errors import InfeasibleError, InputError, listing, warn_about
from ..files.decoding import FilePath
from ..files.units.read import as_unit_table
from ..files.units.to_units import units_from_table
from ..grid.data.columns import flags
from ..model.fleet.units import Emissions, Unit, build_curves, scale_of, signs, unlimited_mw
from ..model.monitor import Monitor
from ..model.options import Callback, IgamuSettings, Options, is_number, reject_unknown
from ..model.problem import Problem, single_balance, tangent
from ..model.results.dispatch import DispatchResult
from ..model.rules.emissions import with_emission_costs
from ..solvers.global_search import solve
from .explain.infeasible import explained, require_bounded
from .explain.violations import violation_findings
from .result_tables import (
    ValidatedDispatch,
    build_result,
    build_validation,
)
from .shedding.demand import shed_demand_as_unit, with_lossless_unit, with_shed_demand
from .table.balance import loss_model, measure_balance, price_balance
from .table.emission_cap import TableCap
from .table.reserve import TableReserve, required_reserve
from .verdict import Proof


def dispatch_units(
    table: pd.DataFrame | FilePath,
    demand_mw: float,
    *,
    method: str = "igamu",
    losses: str | None = None,
    loss_coefficients: tuple[Any, ...] | None = None,
    seed: int = 0,
    gap: float = 1e-6,
    time_limit_s: float | None = 60,
    settings: IgamuSettings | None = None,
    callback: Callback | None = None,
    shedding_eur_per_mw: float | None = None,
    emission_eur_per_t: float = 0.0,
    max_emission_t_per_h: float | None = None,
    reserve_up_mw: float = 0.0,
    reserve_down_mw: float = 0.0,
    **unknown: NoReturn,
) -> DispatchResult:
    """Find the cheapest outputs of a table's units that meet one demand, with no network.

    Args:
        table: A unit table, or the path of a CSV or Excel file that holds one.
        demand_mw: What the units must supply, losses aside.
        losses: "none" or "kron"; by default "kron" if there are `loss_coefficients`.
        loss_coefficients: Kron's `(b, b0, b00)` in MW, in the order of the table's rows.
        reserve_up_mw, reserve_down_mw: The reserve that the units must hold together.

    The other arguments, the result and the errors are those of `run_dispatch`.
    `result.units` keeps the table's order, with 0 MW for a unit that is out of service.
    """
    reject_unknown(unknown, dispatch_units)
    options = Options(
        method=method,
        losses=losses or ("none" if loss_coefficients is None else "kron"),
        seed=seed,
        gap=gap,
        time_limit_s=time_limit_s,
        settings=settings,
        callback=callback,
        shedding_eur_per_mw=shedding_eur_per_mw,
        emission_eur_per_t=emission_eur_per_t,
        max_emission_t_per_h=max_emission_t_per_h,
    )
    reserve_mw = reserve_up_mw, reserve_down_mw
    return dispatch_table(as_unit_table(table), demand_mw, options, loss_coefficients, reserve_mw)


def dispatch_table(
    table: pd.DataFrame,
    demand_mw: float,
    options: Options,
    loss_coefficients: Any = None,
    reserve_mw: Sequence[float] = (0.0, 0.0),
) -> DispatchResult:
    """Dispatch a clean unit table."""
    if not is_number(demand_mw):
        raise InputError(f"demand_mw must be a finite number, not {demand_mw!r}")
    required_mw = required_reserve(reserve_mw)
    record = options.for_the_record() | {f"reserve_{way}_mw": x for way, x in required_mw.items()}
    if options.shedding_eur_per_mw is not None and not options.proves:
        # A published method ends only near its optimum, and would shed a trifle for no reason.
        with suppress(InfeasibleError):
            whole = replace(options, shedding_eur_per_mw=None)
            result = dispatch_table(table, demand_mw, whole, loss_coefficients, reserve_mw)
            if result.prices["lam_p"].iloc[0] <= options.shedding_eur_per_mw:
                return replace(result, options=record)
    units, demand_mw = _priced_units(table, options), float(demand_mw)
    losses = loss_model(len(units), options, loss_coefficients)
    if options.shedding_eur_per_mw is not None:
        units = [*units, shed_demand_as_unit(demand_mw, options.shedding_eur_per_mw)]
        losses = losses and with_lossless_unit(losses)
    sign = signs(units)
    monitor = Monitor(options.time_limit_s, options.callback)
    unlimited = unlimited_mw(units, demand_mw)
    curves = build_curves(units, unlimited)
    rows = single_balance(len(units), demand_mw, losses and losses.by_injection(sign))
    problem = Problem(curves, rows, scale_of(units, curves, demand_mw))
    cap_t_per_h = options.max_emission_t_per_h
    cap = None if cap_t_per_h is None else TableCap(units, cap_t_per_h)
    reserve = TableReserve(units, len(table), required_mw, demand_mw) if required_mw else None
    solver = reserve.solve if reserve else solve
    with _naming_stopped_units(table, units), explained(units):
        solution = (partial(cap.solve, solver) if cap else solver)(problem, options, monitor)
    require_bounded(units, solution.p, unlimited)

    tolerance_mw = 1e3 * problem.scale.tolerance_mw
    measured = measure_balance(units, sign * solution.p, demand_mw, losses, tolerance_mw)
    rules = [rule for rule in (cap, reserve) if rule is not None]
    measured.violations.extend(broken for rule in rules for broken in rule.violations(solution.p))
    is_proved = any(rule.is_out_of_reach for rule in rules)
    findings = violation_findings(measured.broken, units, options, is_proved=is_proved)
    warn_about(findings)
    pricing = price_balance(solution.multipliers[0], 1 / tangent(rows, solution.p).matrix[0])
    for rule in rules:
        pricing = rule.added_to_prices(pricing, solution)
    costs, columns = reserve.by_unit(solution.p) if reserve else (0.0, {})
    validation = build_validation("balance", units, measured, (costs, 0.0), columns)
    proof = Proof(solution.lower_bound, "global", problem.scale)
    result = build_result(
        ValidatedDispatch(units, validation, pricing, proof), options, monitor, findings
    )
    result.options.update(record)
    return with_shed_demand(result) if options.sheds else result


def _priced_units(table: pd.DataFrame, options: Options) -> list[Unit]:
    if options.counts_emissions and table.filter(Emissions._fields).isna().all(axis=None):
        raise InputError(
            "no unit has emissions to price or to cap; give them in a column such as t_per_mwh, "
            "or CO2 (kg/MWh)"
        )
    return with_emission_costs(units_from_table(table), options.emission_eur_per_t)


@contextmanager
def _naming_stopped_units(table: pd.DataFrame, units: Sequence[Unit]) -> Iterator[None]:
    """The units that are out of service may be why there is no dispatch."""
    try:
        yield
    except InfeasibleError as error:
        stopped = [unit.label for unit in compress(units, ~flags(table, "in_service", True))]
        if not stopped:
            raise
        message = f"{error} Out of service: {listing(stopped)}."
        raise InfeasibleError(message, error.amount_mw) from None
