"""A chart is two axes and a list of marks. It knows no plotting library.

All text is plain, and it is for a renderer to keep it so. A mark with a `label` is in the legend.
`notes` are what the pointer shows at each of its points, with a line break between their lines.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...model.arrays import Floats
from ...model.results.text import shortened, without_controls

_LONGEST_LABEL = 30
_MOST_NAMED_TICKS = 60

Symbol: TypeAlias = Literal["dot", "ring", "up", "down", "cross", "tick", "dash"]


@dataclass(frozen=True)
class Axis:
    """`names` stand for the positions 0, 1, 2 and so on. Times are in days since 1970."""

    title: str = ""
    limits: tuple[float, float] | None = None
    names: Sequence[str] = ()
    is_time: bool = False
    is_whole: bool = False
    has_ticks: bool = True

    @property
    def names_every_tick(self) -> bool:
        return 0 < len(self.names) <= _MOST_NAMED_TICKS


@dataclass(frozen=True)
class Shades:
    """Values that are shown as colours. Those beyond `limits` get the colour at that end."""

    title: str
    values: Floats
    limits: tuple[float, float]
    colours: Sequence[str]


@dataclass(frozen=True)
class Line:
    """A NaN breaks the line. A stepped one holds each value half-way to its neighbours."""

    label: str
    x: Floats
    y: Floats
    colour: str
    width: float = 2.0
    is_dashed: bool = False
    is_stepped: bool = False
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Dots:
    label: str
    x: Floats
    y: Floats
    colour: str | Shades
    symbol: Symbol = "dot"
    size: float = 8.0
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Ranges:
    """Upright bars from `low` to `high`."""

    label: str
    x: Floats
    low: Floats
    high: Floats
    colour: str
    width: float


@dataclass(frozen=True)
class Layer:
    """Upright bars that stand on those of the layers before, or hang below them if negative."""

    label: str
    x: Floats
    y: Floats
    colour: str
    width: float
    is_in_legend: bool = True


@dataclass(frozen=True)
class Bars:
    """Lying bars of the lengths `x`, in the rows `y`."""

    label: str
    x: Floats
    y: Floats
    colour: str
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Cells:
    """For each row that the y axis names and each `x`, how much of the time a state holds."""

    x: Floats
    percent: Floats
    width: float
    # What the pointer shows for 0% and for 100%.
    states: tuple[str, str]


@dataclass(frozen=True)
class Captions:
    """Text beside points."""

    x: Floats
    y: Floats
    texts: Sequence[str]


Mark: TypeAlias = Line | Dots | Ranges | Layer | Bars | Cells | Captions


@dataclass(frozen=True)
class CloseUp:
    """Finer marks, which take over once a zoom has left no more than `most_columns` of them."""

    marks: Sequence[Mark]
    most_columns: int
    period: str


@dataclass(frozen=True)
class Chart:
    """Without marks, the `caption` says why there are none. `height` is in pixels."""

    title: str
    caption: str
    marks: Sequence[Mark] = ()
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    height: int = 380
    # A map has one scale in both directions, and no axes.
    is_map: bool = False
    # All charts over a schedule's steps zoom together.
    is_over_steps: bool = False
    # A report leaves out a chart that has nothing to say, such as a flat line.
    is_telling: bool = True
    # What a column stands for if that is several steps, such as "week".
    period: str = ""
    # The finest first.
    close_ups: Sequence[CloseUp] = ()


def rows_axis(names: Sequence[str], fewest: int = 1) -> Axis:
    """A row for each name, the first at the top."""
    return Axis(names=names, limits=(max(len(names), fewest) - 0.4, -0.6))


def rows_height(count: int) -> int:
    return 100 + min(21 * count, 800)


def varies(values: ArrayLike, part: float = 1e-6) -> bool:
    """Whether the values differ by more than this part of their size. Round-off is no pattern."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    return bool(known.size and np.ptp(known) > part * np.abs(known).max())


def as_label(name: str) -> str:
    """A user's text on one line, and short enough for an axis or a legend."""
    one_line = without_controls(name).replace("\n", " ").replace("\t", " ")
    return shortened(one_line, _LONGEST_LABEL)
