"""How results print, as text and in a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

from .text import without_controls

if TYPE_CHECKING:
    import pandas as pd


ROWS_SHOWN = 20
_SCOPES = {
    "global": "for every {}",
    "network model": "for the network model at this solution, not globally",
}


class Summarised:
    """Prints as a few lines and tables, also in a notebook."""

    def _summary(self) -> tuple[list[str], dict[str, pd.DataFrame]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return without_controls(_as_text(*self._summary()))

    def _repr_html_(self) -> str:
        return without_controls(_as_html(*self._summary()))


def proof_sentence(bound: float | None, gap: float | None, scope: str | None, noun: str) -> str:
    if bound is None or scope is None:
        return f"No lower bound: a cheaper {noun} may exist."
    validity = _SCOPES[scope].format(noun)
    return f"Lower bound {format_amount(bound)} (gap {gap:.1e}), valid {validity}."


def with_certified_bound(proof: str, result: Any, noun: str) -> str:
    """`proof`, and what `certify=True` adds to it in the result of a dispatch or a schedule."""
    bound, gap = result.certified_bound, result.certified_gap
    if bound is None:
        is_missing = result.options.get("certify")
        return f"{proof} No certified bound; a warning says why." if is_missing else proof
    validity = f"no {noun} that keeps the limits in any AC power flow is cheaper"
    certified = f"Certified bound {format_amount(bound)} (gap {gap:.1e}): {validity}."
    return certified if result.lower_bound is None else f"{proof} {certified}"


def format_amount(value: float) -> str:
    """Two decimals, or four significant digits for what is too small for them."""
    return f"{value:,.2f}" if abs(value) >= 1 or abs(value) < 1e-9 else f"{value:.4g}"


def _as_text(lines: list[str], tables: dict[str, pd.DataFrame]) -> str:
    blocks = [
        f"{title}\n{table.to_string(index=False, max_rows=ROWS_SHOWN, float_format=format_amount)}"
        for title, table in tables.items()
        if len(table)
    ]
    return "\n\n".join(["\n".join(lines), *blocks])


def _as_html(lines: list[str], tables: dict[str, pd.DataFrame]) -> str:
    blocks = [
        f"<h4>{title}</h4>"
        + table.to_html(index=False, max_rows=ROWS_SHOWN, float_format=format_amount)
        for title, table in tables.items()
        if len(table)
    ]
    return f"<p><b>{escape(lines[0])}</b><br>{'<br>'.join(map(escape, lines[1:]))}</p>" + "".join(
        blocks
    )
