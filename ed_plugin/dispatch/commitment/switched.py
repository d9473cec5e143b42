"""Nets and load flows in which the units that are off are out of service."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...errors import ConvergenceError, raise_errors
from ...grid.data.checks import shape_findings
from ...grid.data.columns import Net, require_net
from ...grid.data.rules.switched_off import switch_off, switch_on_again
from ...grid.data.units import Reading
from ...grid.loadflow.internals import working_copy
from ...grid.loadflow.runpp import chosen
from ...grid.loadflow.workspace import Workspace
from ...model.arrays import Floats
from ...model.fleet.units import Unit
from ...model.options import Options


def all_switched_on(net: Net) -> Net:
    """A copy in which the units that an earlier commitment left off are there to choose again."""
    require_net(net)
    raise_errors(shape_findings(net))
    switch_on_again(copy := working_copy(net))
    return copy


def switched_net(
    net: Net, reading: Reading, units: Sequence[Unit], options: Options
) -> tuple[Net, Reading]:
    """A copy of the net with these committed units, and those of them that stay in service."""
    is_distributed = chosen(net, options.pf_options or {}, "distributed_slack")
    copy = working_copy(net)
    switch_off(
        copy, [u.key for u in units if u.is_off], bool(is_distributed and options.losses == "ac")
    )
    kept = [
        unit
        for unit in units
        if not unit.is_sheddable
        and (not unit.is_off or copy[unit.et].at[unit.element, "in_service"])
    ]
    return copy, reading._replace(units=kept)


def run_load_flow_at(
    workspace: Workspace, run: Callable[[], bool], units: Sequence[Unit] | None, p: Floats
) -> None:
    """`run` the load flow at the injections `p`, with these units or the present ones."""
    if units is not None:
        workspace.set_units(units)
    workspace.write(p)
    if not run():
        raise ConvergenceError("The load flow does not converge with this commitment.")
