"""The options of a dispatch, checked. This module loads nothing heavy."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from ..errors import Finding, raise_errors
from .outage_cases import OutageCases, checked_cases

CHOICES = {
    "method": ("igamu", "exact", "igamu-paper", "ga-mu", "lambda"),
    "losses": ("ac", "none", "kron"),
    "branch_limits": ("soft", "hard", "ignore"),
    "voltage": ("fixed", "optimize"),
}

# For each field, whether it is in order, and what it must be.
Demands = dict[str, tuple[bool, str]]


@dataclass(frozen=True)
class IgamuSettings:
    """The parameters of IGAMU. The defaults are the published values, where there are any.

    Attributes:
        population: How many individuals there are.
        rounds: How often the multipliers are updated.
        generations: How many generations make a round.
        direction_steps: Trials of the evolutionary direction operator in each generation.
        direction_weights: How far a trial moves away from the second and the third best.
        direction_factor: What multiplies these weights after a trial that failed.
        reproduction: The chances that a child copies the best, second and third individual.
            Any other child is drawn at random.
        crossover: The chance that a gene is taken from a mate.
        mutation: The chance that a gene takes a random step.
        mutation_decades: Steps are log-uniform over this many decades below the unit's range.
        min_diversity: The population migrates when a smaller share of its genes is diverse.
        gene_tolerance: A gene is diverse when it is off the best's by more than this, relatively.
        patience: The population also migrates after this many generations without a better best.
        required_progress: The factor by which a round must cut the worst violation.
        penalty_growth: What multiplies the penalties of lagging constraints when it does not.
        first_penalty: The penalty to begin with, in units of typical price over demand.
        max_penalty: The most that a penalty grows to, in the same units.
    """

    population: int = 5
    rounds: int = 30
    generations: int = 3000
    direction_steps: int = 4
    direction_weights: tuple[float, float] = (1.0, 1.0)
    direction_factor: float = -0.5
    reproduction: tuple[float, float, float] = (0.35, 0.25, 0.15)
    crossover: float = 0.3
    mutation: float = 0.03
    mutation_decades: float = 4.0
    min_diversity: float = 0.05
    gene_tolerance: float = 0.05
    patience: int = 500
    required_progress: float = 4.0
    penalty_growth: float = 10.0
    first_penalty: float = 0.5
    max_penalty: float = 1e6

    def __post_init__(self) -> None:
        raise_errors(unmet_demands(self, self._demands()))
        # Lists, as JSON gives them, would leave the settings open to change.
        for name in ("direction_weights", "reproduction"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))

    def _demands(self) -> Demands:
        def whole(value: Any, least: int) -> tuple[bool, str]:
            is_whole = is_number(value) and isinstance(value, Integral)
            return is_whole and value >= least, f"a whole number from {least}"

        def number(value: Any, least: float, most: float = math.inf) -> tuple[bool, str]:
            span = f"from {least:g}" + (f" to {most:g}" if most < math.inf else "")
            return is_number(value) and least <= value <= most, f"a number {span}"

        def are_numbers(values: Any, count: int) -> bool:
            is_list = isinstance(values, tuple | list)
            return is_list and len(values) == count and all(map(is_number, values))

        chances = self.reproduction
        has_penalty = is_number(self.first_penalty) and self.first_penalty > 0
        return {
            "population": whole(self.population, 3),
            "rounds": whole(self.rounds, 1),
            "generations": whole(self.generations, 1),
            "direction_steps": whole(self.direction_steps, 0),
            "direction_weights": (are_numbers(self.direction_weights, 2), "two numbers"),
            "direction_factor": number(self.direction_factor, -1, 1),
            "reproduction": (
                are_numbers(chances, 3) and min(chances) >= 0 and math.fsum(chances) <= 1,
                "three chances that add up to at most 1",
            ),
            "crossover": number(self.crossover, 0, 1),
            "mutation": number(self.mutation, 0, 1),
            "mutation_decades": number(self.mutation_decades, 0),
            "min_diversity": number(self.min_diversity, 0, 1),
            "gene_tolerance": number(self.gene_tolerance, 0),
            "patience": whole(self.patience, 1),
            "required_progress": number(self.required_progress, 1),
            "penalty_growth": number(self.penalty_growth, 1),
            "first_penalty": (has_penalty, "a positive number"),
            "max_penalty": number(self.max_penalty, self.first_penalty if has_penalty else 0),
        }


@dataclass(frozen=True)
class Progress:
    """What a callback is told between rounds. Returning True stops the search."""

    stage: str
    round: int
    cost: float
    lower_bound: float | None
    time_s: float


Callback = Callable[[Progress], object]


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `run_dispatch` that say what to solve and how."""

    method: str = "igamu"
    losses: str = "ac"
    branch_limits: str = "soft"
    voltage: str = "fixed"
    seed: int = 0
    gap: float = 1e-6
    time_limit_s: float | None = 60
    settings: IgamuSettings | None = None
    pf_options: Mapping[str, Any] | None = None
    callback: Callback | None = None
    certify: bool = False
    nminus1_cases: OutageCases = None
    shedding_eur_per_mw: float | None = None
    emission_eur_per_t: float = 0.0
    max_emission_t_per_h: float | None = None
    commit: bool = False

    def __post_init__(self) -> None:
        raise_errors(unmet_demands(self, self._demands()))
        object.__setattr__(self, "nminus1_cases", checked_cases(self.nminus1_cases))

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any], others: Sequence[str] = ()) -> Options:
        """`others` are the caller's own keywords, which a misspelt one may have meant."""
        known = [field.name for field in fields(cls)]
        hints = [*known, *others]
        raise_errors(unknown_option(name, hints) for name in keywords if name not in known)
        return cls(**keywords)

    @property
    def proves(self) -> bool:
        """Whether the method goes on to a bound, unlike the published ones."""
        return self.method in ("igamu", "exact")

    @property
    def sheds(self) -> bool:
        return self.shedding_eur_per_mw is not None

    @property
    def counts_emissions(self) -> bool:
        """Whether they have a price or a cap."""
        return bool(self.emission_eur_per_t) or self.max_emission_t_per_h is not None

    def skipping_igamu(self) -> Options:
        """The options for a further search, in which the default method does not evolve again."""
        return replace(self, method="exact") if self.proves else self

    def for_the_record(self) -> dict[str, Any]:
        """The options that reproduce a result."""
        record = {field.name: getattr(self, field.name) for field in fields(self)}
        del record["callback"]
        return record | {"pf_options": dict(self.pf_options) if self.pf_options else None}

    def _demands(self) -> Demands:
        limit, shedding = self.time_limit_s, self.shedding_eur_per_mw
        return {
            name: (getattr(self, name) in choices, "one of " + ", ".join(map(repr, choices)))
            for name, choices in CHOICES.items()
        } | {
            "seed": (isinstance(self.seed, Integral) and self.seed >= 0, "a whole number from 0"),
            "gap": (is_number(self.gap) and self.gap >= 0, "a number from 0"),
            "time_limit_s": (
                limit is None or (isinstance(limit, Real) and limit > 0),
                "a positive number, or None for no limit",
            ),
            "settings": (isinstance(self.settings, IgamuSettings | None), "an IgamuSettings"),
            "pf_options": (isinstance(self.pf_options, Mapping | None), "a dict"),
            "callback": (self.callback is None or callable(self.callback), "a function"),
            "certify": (isinstance(self.certify, bool), "True or False"),
            "commit": (isinstance(self.commit, bool), "True or False"),
            "shedding_eur_per_mw": (
                shedding is None or (is_number(shedding) and shedding > 0),
                "a positive number, or None for no shedding",
            ),
            "emission_eur_per_t": (
                is_number(self.emission_eur_per_t) and self.emission_eur_per_t >= 0,
                "a number from 0",
            ),
            "max_emission_t_per_h": (
                self.max_emission_t_per_h is None
                or (is_number(self.max_emission_t_per_h) and self.max_emission_t_per_h >= 0),
                "a number from 0, or None for no cap",
            ),
        }


def unmet_demands(owner: object, demands: Demands) -> Iterator[Finding]:
    for name, (is_met, demand) in demands.items():
        if not is_met:
            yield Finding(f"{name} must be {demand}, not {getattr(owner, name)!r}")


def is_number(value: object) -> bool:
    """Whether `value` is a finite real number."""
    # The test for float comes first only because it is much the quicker.
    return isinstance(value, float | Real) and not isinstance(value, bool) and math.isfinite(value)


def reject_unknown(keywords: Mapping[str, object], function: Callable[..., object]) -> None:
    """Refuse the keywords that `function` caught only to say what was meant."""
    if keywords:
        parameters = inspect.signature(function).parameters.values()
        known = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
        raise_errors(unknown_option(name, known) for name in keywords)


def unknown_option(name: str, known: list[str], kind: str = "option") -> Finding:
    close = [option for option in known if option.startswith(f"{name}_")]
    close += get_close_matches(str(name), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the known ones are {', '.join(known)}"
    return Finding(f"unknown {kind} {name!r}; {hint}")
