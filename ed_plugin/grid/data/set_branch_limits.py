"""Add limits of branches to a net. Each function checks everything before it changes anything."""

from __future__ import annotations

from ...errors import Finding, InputError
from . import stored_format
from .arguments import given_limits, require_element
from .columns import TWO_ENDED_TABLES, Net


def set_apparent_power_limit(net: Net, element: int, et: str, max_s_mva: float | None) -> None:
    """Limit the apparent power at both ends of a line, trafo or impedance; None lifts the limit.

    In a DC flow it limits the MW. A `max_loading_percent` on the same branch holds as well.
    """
    require_element(net, element, et, TWO_ENDED_TABLES)
    limit = given_limits(et, element, max_s_mva=max_s_mva).get("max_s_mva")
    if max_s_mva is not None and max_s_mva <= 0:
        raise InputError(Finding(f"must be positive, not {max_s_mva:g}", et, element, "max_s_mva"))
    stored_format.store(net[et], element, {stored_format.MAX_S: limit})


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
