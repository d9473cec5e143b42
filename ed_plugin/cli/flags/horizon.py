"""How a schedule goes through its steps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

_time = partial(Option, rich_help_panel="Over time")


@dataclass(frozen=True)
class HorizonFlags:
    """Keyword arguments of `run_schedule`, under the same names."""

    window_h: Annotated[
        float,
        _time(
            metavar="HOURS",
            help="How long ramps, storage and starts are planned for at once; inf for all steps.",
        ),
    ] = 168
    lookahead_h: Annotated[
        float, _time(metavar="HOURS", help="How far past its end each window looks.")
    ] = 24
    end_soc_percent: Annotated[
        float | None,
        _time(metavar="PERCENT", help="The least that storage ends with. Default: as it starts."),
    ] = None
    max_emission_t: Annotated[
        float | None, _time(metavar="TONNES", help="The most that all steps may emit together.")
    ] = None
    workers: Annotated[int, _time(metavar="N", help="Processes for independent steps.")] = 1
    checkpoint: Annotated[
        Path | None, _time(metavar="FOLDER", help="Keep finished work here, and resume from it.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        return vars(self) | {"window_h": None if self.window_h == math.inf else self.window_h}
