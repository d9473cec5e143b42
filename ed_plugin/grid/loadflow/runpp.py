"""Run pandapower's load flow, quietly, and turn its failures into this package's errors."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import (
    ControllerNotConverged,
    LoadflowNotConverged,
    NetCalculationNotConverged,
)

from ...errors import ConvergenceError, Finding, InputError
from ...model.options import unknown_option
from ..data.columns import Net, flags, numbers
from ..data.diagnosis import schema_findings
from .internals import options_used, solved_values
from .resistive import NoReactance, resistive_findings

FLAT_START = {"init": "flat", "init_vm_pu": None, "init_va_degree": None}

_DC_OPTIONS = (
    "trafo_model",
    "trafo_loading",
    "check_connectivity",
    "switch_rx_ratio",
    "trafo3w_losses",
)
# What `runpp` takes through **kwargs, where it would ignore a misspelling.
_UNDECLARED_OPTIONS = (
    *("lightsim2grid", "numba", "switch_rx_ratio", "delta_q", "trafo3w_losses", "v_debug"),
    *("init_vm_pu", "init_va_degree", "neglect_open_switch_branches", "tdpf_update_r_theta"),
    *("use_umfpack", "permc_spec", "max_iter"),
)
_KNOWN_OPTIONS = [*list(inspect.signature(pp.runpp).parameters)[1:-1], *_UNDECLARED_OPTIONS]
_STARTS = ("init", "init_vm_pu", "init_va_degree")
# These make `runpp` skip changes to the net, or its result tables.
_SHORTCUTS = ("recycle", "only_v_results")

# With these a load flow does more than solve fixed equations.
_ADAPTIVE_OPTIONS = (
    *("enforce_q_lims", "enforce_p_lims", "distributed_slack", "tdpf", "voltage_depend_loads"),
)
_ADAPTIVE_TABLES = ("svc", "ssc", "tcsc", "bus_dc")


def option_findings(net: Net, pf_options: Mapping[str, Any]) -> Iterator[Finding]:
    for name in pf_options:
        if not takes_option(name):
            yield unknown_option(name, _KNOWN_OPTIONS, "entry of pf_options")
    is_shared = chosen(net, pf_options, "distributed_slack") and _has_weighted_gens(net)
    if is_shared and chosen(net, pf_options, "enforce_p_lims"):
        message = "would clip the setpoints that make up for a distributed slack; switch it off"
        yield Finding(f"{message}, as the dispatch keeps the limits", column="enforce_p_lims")
    for name in _SHORTCUTS:
        if net.get("user_pf_options", {}).get(name):
            message = "a dispatch is validated by a whole load flow; remove this option"
            yield Finding(message, "user_pf_options", column=name)


def takes_option(name: str) -> bool:
    return name in _KNOWN_OPTIONS


def chosen(net: Net, pf_options: Mapping[str, Any], name: str) -> Any:
    """An option as the user gave it, in the call or on the net; None if in neither."""
    if not takes_option(name):  # A net may come from a later pandapower than this.
        return None
    return pf_options.get(name, net.get("user_pf_options", {}).get(name))


def solves_fixed_equations(net: Net) -> bool:
    """Whether the last load flow did no more than solve its matrices, controllers aside."""
    if any(len(net[name]) for name in _ADAPTIVE_TABLES):
        return False
    used = options_used(net)
    # An option that pandapower takes, but does not report, may be on.
    is_adaptive = any(used.get(name, takes_option(name)) for name in _ADAPTIVE_OPTIONS)
    return not used["ac"] or (used.get("algorithm") == "nr" and not is_adaptive)


def run_ac(net: Net, pf_options: Mapping[str, Any]) -> bool:
    """Run `runpp`, and return whether it converged."""
    # pandapower's own kernels compile for seconds in every process, and save milliseconds.
    options: dict[str, Any] = {"numba": False} if chosen(net, pf_options, "numba") is None else {}
    options |= pf_options
    if chosen(net, pf_options, "run_control"):
        options["run_control"] = True
    if chosen(net, pf_options, "distributed_slack") and _has_weighted_gens(net):
        options["lightsim2grid"] = False  # It fails on weighted gens.
    if not len(net.vsc) and all(chosen(net, pf_options, name) is None for name in _STARTS):
        options["init_vm_pu"] = _mean_setpoint(net)
    # `runpp` would let the net's options beat an argument that equals its default.
    stored = net.get("user_pf_options", {})
    net["user_pf_options"] = {name: stored[name] for name in stored if name not in options}
    try:
        return _run(pp.runpp, net, options)
    finally:
        net["user_pf_options"] = stored


def set_up_ac(net: Net, pf_options: Mapping[str, Any]) -> None:
    """Have `runpp` build its matrices, and stop before its first iteration."""
    no_iteration = {"algorithm": "nr", "max_iteration": 0}
    no_extras = dict.fromkeys(("lightsim2grid", "run_control", "enforce_q_lims"), False)
    run_ac(net, {**pf_options, **FLAT_START, **no_iteration, **no_extras})


def _mean_setpoint(net: Net) -> float:
    """The voltage that `runpp` would start from anyway, but takes slow table queries to find."""
    tables = (net.ext_grid, net.gen)
    setpoints = [numbers(table, "vm_pu")[flags(table, "in_service", True)] for table in tables]
    return float(sum(part.sum() for part in setpoints) / sum(map(len, setpoints)))


def _has_weighted_gens(net: Net) -> bool:
    return bool(numbers(net.gen, "slack_weight", 0).any())


def shifts_phases(net: Net) -> bool:
    shifts = (("trafo", "shift_degree"), *(("trafo3w", f"shift_{w}_degree") for w in ("mv", "lv")))
    return any(numbers(net[name], column, 0).any() for name, column in shifts)


def run_dc(net: Net, pf_options: Mapping[str, Any]) -> None:
    options = {name: value for name, value in pf_options.items() if name in _DC_OPTIONS}
    if not _run(pp.rundcpp, net, options):
        raise ConvergenceError(
            "The DC load flow has no solution: a reactance is 0 or NaN, or some cancel."
        )


def _run(load_flow: Callable[..., None], net: Net, options: Mapping[str, Any]) -> bool:
    gens = len(net.gen)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            load_flow(net, **options)
    except (LoadflowNotConverged, NetCalculationNotConverged, np.linalg.LinAlgError):
        return False
    except ControllerNotConverged as error:
        raise ConvergenceError(f"The net's controllers do not settle: {error}") from error
    except Exception as error:  # pandapower reports bad data with errors of many kinds.
        if isinstance(error, FloatingPointError) and (findings := resistive_findings(net)):
            raise NoReactance(findings) from error
        first_line = str(error).strip().partition("\n")[0]
        reason = f"{type(error).__name__}: {first_line}"
        refusal = Finding(f"pandapower's load flow cannot run on this net ({reason})")
        raise InputError([*schema_findings(net, str(error)), refusal]) from error
    finally:
        if len(net.gen) > gens:  # The temporary gens of DC lines outlive a failure.
            net["gen"] = net.gen.iloc[:gens].copy()
    return all(np.isfinite(values).all() for values in solved_values(net))
