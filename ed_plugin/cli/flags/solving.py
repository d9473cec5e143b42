"""What to solve, and how."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from typer import Option

from ...model.options import CHOICES, Options
from .values import assignments, igamu_settings, outage_cases

_problem = partial(Option, rich_help_panel="The problem")
_search = partial(Option, rich_help_panel="The search")


def method_flag(text: str) -> Any:
    return _search(metavar="NAME", help=f"{text} {_one_of('method')}")


def losses_flag(text: str) -> Any:
    return _problem(metavar="NAME", help=f"{_one_of('losses')} {text}")


def _one_of(name: str) -> str:
    return f"One of: {', '.join(CHOICES[name])}."


Method = Annotated[str, method_flag("How to search.")]
LOSSES_OF_GRID = f"{_one_of('losses')} Default: ac, or kron if the grid stores loss coefficients."
Losses = Annotated[
    str | None, _problem(metavar="NAME", help=f"{LOSSES_OF_GRID} A unit table has none.")
]
Voltage = Annotated[
    str, _problem(metavar="NAME", help=f"Whether voltage setpoints may move. {_one_of('voltage')}")
]
Commit = Annotated[bool, _problem("--commit", help="Choose which units are on, too.")]
Shedding = Annotated[
    float | None,
    _problem(
        "--shedding-eur-per-mw",
        "--shedding",
        metavar="PRICE",
        help="Let load be shed at this price.",
    ),
]
PfOptions = Annotated[
    list[str] | None,
    _problem(
        metavar="NAME=VALUE", help="An option of runpp, as in enforce_q_lims=true. Repeatable."
    ),
]
Outages = Annotated[
    list[str] | None,
    _problem(
        "--nminus1",
        "--nminus1-cases",
        metavar="CASES",
        help="Outages to withstand: all (every branch), or as in line=1,2 or gen=0. Repeatable.",
    ),
]


@dataclass(frozen=True)
class LimitFlags:
    """The options that say which limits and costs count, also where nothing is dispatched."""

    voltage: Voltage = Options.voltage
    nminus1: Outages = None
    emission_eur_per_t: Annotated[
        float, _problem(metavar="PRICE", help="The cost of each tonne emitted.")
    ] = Options.emission_eur_per_t
    max_emission_t_per_h: Annotated[
        float | None,
        _problem(metavar="TONNES", help="The most that all units may emit in an hour."),
    ] = None
    pf_option: PfOptions = None

    def keywords(self) -> dict[str, Any]:
        """The checked keyword arguments."""
        keywords = self._unchecked()
        Options(**keywords)
        return keywords

    def _unchecked(self) -> dict[str, Any]:
        return {
            "voltage": self.voltage,
            "nminus1_cases": outage_cases(self.nminus1),
            "emission_eur_per_t": self.emission_eur_per_t,
            "max_emission_t_per_h": self.max_emission_t_per_h,
            "pf_options": assignments("--pf-option", self.pf_option),
        }


@dataclass(frozen=True)
class SolverFlags(LimitFlags):
    """The options of `run_dispatch`, but for the two of which `compare` takes several."""

    branch_limits: Annotated[
        str,
        _problem(
            metavar="NAME",
            help="Whether the limits of lines and transformers are kept if possible (soft), kept "
            "or else an error (hard), or left out (ignore).",
        ),
    ] = Options.branch_limits
    shedding: Shedding = None
    commit: Commit = Options.commit
    gap: Annotated[
        float, _search(metavar="SHARE", help="The gap that counts as optimal; 0.01 is 1%.")
    ] = Options.gap
    time_limit: Annotated[
        float | None,
        _search(
            "--time-limit",
            "--time-limit-s",
            metavar="SECONDS",
            help="When to stop searching; inf for never.",
        ),
    ] = Options.time_limit_s
    certify: Annotated[
        bool, _search("--certify", help="Find a lower bound that holds for every AC power flow.")
    ] = Options.certify
    seed: Annotated[int, _search(metavar="N", help="The seed of the genetic search.")] = (
        Options.seed
    )
    setting: Annotated[
        list[str] | None,
        _search(
            metavar="NAME=VALUE", help="A parameter of IGAMU, as in population=10. Repeatable."
        ),
    ] = None

    def _unchecked(self) -> dict[str, Any]:
        return super()._unchecked() | {
            "branch_limits": self.branch_limits,
            "shedding_eur_per_mw": self.shedding,
            "commit": self.commit,
            "gap": self.gap,
            "time_limit_s": self.time_limit,
            "certify": self.certify,
            "seed": self.seed,
            "settings": igamu_settings(self.setting),
        }
