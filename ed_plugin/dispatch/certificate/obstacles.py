"""What the cone relaxation cannot hold, so that a net with it gets no certified bound."""

from __future__ import annotations

from collections.abc import Iterator

from ...errors import Finding
from ...grid.data.columns import Net, flags, numbers
from ...grid.loadflow.reactive import CONVERTERS
from ...grid.loadflow.runpp import chosen
from ...model.arrays import Bools
from ...model.options import Options

_ADAPTIVE_OPTIONS = {
    "enforce_q_lims": "with it the load flow decides which voltages are held",
    "tdpf": "with it the resistances depend on the flows",
}
_ZIP_SHARES = [f"const_{kind}_{power}_percent" for kind in "iz" for power in "pq"]


def no_bound(
    reason: str, table: str | None = None, index: int | None = None, column: str | None = None
) -> Finding:
    return Finding(
        f"there is no certified bound, because {reason}", table, index, column, "warning"
    )


def obstacles(net: Net, options: Options) -> Iterator[Finding]:
    """`net` has the setpoints from before the dispatch."""

    def is_on(option: str) -> bool:
        return bool(chosen(net, options.pf_options or {}, option))

    def in_service(name: str, is_meant: Bools | bool = True) -> list[int]:
        return net[name].index[flags(net[name], "in_service", True) & is_meant].tolist()

    for name in CONVERTERS:
        for index in in_service(name) if name in net else ():
            yield no_bound("the relaxation has no model of this element", name, index)
    for option, reason in _ADAPTIVE_OPTIONS.items():
        if is_on(option):
            yield no_bound(reason, column=option)
    for index in in_service("controller") if is_on("run_control") else ():
        yield no_bound("this may change the net for each dispatch", "controller", index)
    if is_on("distributed_slack"):
        for index in in_service("xward", numbers(net.xward, "slack_weight", 0.0) != 0):
            yield no_bound("its share of the imbalance has no cost", "xward", index, "slack_weight")
    for column in _ZIP_SHARES:
        for index in in_service("load", numbers(net.load, column, 0.0) < 0):
            yield no_bound("this share is negative", "load", index, column)
    if options.voltage == "optimize":
        for index in in_service("dcline", numbers(net.dcline, "p_mw") == 0):
            reason = "a DC line at 0 may run either way; give it a direction"
            yield no_bound(reason, "dcline", index, "p_mw")
