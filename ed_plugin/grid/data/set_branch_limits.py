"""Add limits of branches to a net. Each function checks everything before it changes anything."""

from __future__ import annotations

from ...errors import Finding, InputError
from . import stored_format
from .arguments import given_limits, require_element
from .columns import TWO_ENDED_TABLES, Net


def set_apparent_power_limit(
    net: Net,
    element: int,
    et: str,
    max_s_mva: float | None,
    max_s_mva_nminus1: float | None = None,
) -> None:
    """Limit the apparent power at both ends of a line, trafo or impedance; None lifts the limit.

    In a DC flow it limits the MW. A `max_loading_percent` on the same branch holds as well. After
    an outage the limit is `max_s_mva_nminus1`, or else the same.
    """
    require_element(net, element, et, TWO_ENDED_TABLES)
    limits = {"max_s_mva": max_s_mva, "max_s_mva_nminus1": max_s_mva_nminus1}
    given = given_limits(et, element, **limits)
    for name, limit in limits.items():
        if limit is not None and limit <= 0:
            raise InputError(Finding(f"must be positive, not {limit:g}", et, element, name))
    values = {
        stored_format.MAX_S: given.get("max_s_mva"),
        stored_format.MAX_S_NMINUS1: given.get("max_s_mva_nminus1"),
    }
    stored_format.store(net[et], element, values)


def set_angle_limits(
    net: Net, element: int, et: str, min_degree: float | None, max_degree: float | None
) -> None:
    """Limit the voltage angle at a branch's from (or hv) bus less that at its other bus.

    None is no limit. The difference includes a transformer's phase shift.
    """
    require_element(net, element, et, TWO_ENDED_TABLES)
    given = given_limits(et, element, min_degree=min_degree, max_degree=max_degree)
    if min_degree is not None and max_degree is not None and min_degree > max_degree:
        raise InputError(Finding("is above max_degree", et, element, "min_degree"))
    values = {
        stored_format.MIN_ANGLE: given.get("min_degree"),
        stored_format.MAX_ANGLE: given.get("max_degree"),
    }
    stored_format.store(net[et], element, values)
