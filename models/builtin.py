"""The records that define a built-in mechanism, and the pieces that several rules share.

A rule works on a batch: each row holds one set of reports, sorted. Comments use the paper's ranks,
which count from 1.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints, as_positions
from capline.models.capacity import ExactList, as_capacities
from capline.models.lottery import Lottery
from capline.models.mechanism import Placement, assign_nearest
from capline.models.priors.prior import Prior
from capline.runtime.errors import InputError

# For each row: each facility's site, and each agent's facility. The second is None where everyone
# goes to a nearest site.
Batch = tuple[Floats, Ints | None]
Shares = Sequence[Fraction]
# A probability, and each facility's site.
Chance = tuple[float, list[float]]

ONE_FACILITY = "one facility that can hold everyone"
# Each outcome assigns everyone, so a list of more takes seconds.
_MOST_OUTCOMES = 2_500


@dataclass(frozen=True)
class Limit:
    """Where the sites tend to as n grows. Each function gives nothing outside its ``needs``."""

    needs: str
    # For sites that tend to quantiles of any prior.
    quantiles: Callable[[Shares], Sequence[Fraction]] | None = None
    # For other sites: their sorted positions, in each of some equally likely cases.
    positions: Callable[[Prior, Shares], list[Floats]] | None = None


class TooManyOutcomes(InputError):
    """A lottery is too large to list."""


@dataclass(frozen=True)
class Defined:
    """What every built-in has."""

    name: str
    source: str
    # The cases that it is defined for: in words, and as a test of (agents, capacities).
    needs: str
    accepts: Callable[[int, Sequence[int]], bool]
    # Whether it can build beyond the outermost reports.
    may_leave_range: bool = field(default=False, kw_only=True)

    def require_case(self, agents: int, capacities: Sequence[int]) -> None:
        if not self.accepts(agents, capacities):
            raise InputError(
                f"{self.name} needs {self.needs}, but there are {agents} agents and "
                f"capacities {', '.join(map(str, capacities))}"
            )


@dataclass(frozen=True)
class Builtin(Defined):
    rule: Callable[[Floats, Sequence[int]], Batch]
    limit: Limit | None = None

    def batch(self, ordered: Floats, capacities: Sequence[int]) -> Batch:
        self.require_case(ordered.shape[1], capacities)
        return self.rule(ordered, capacities)

    def __call__(self, positions: ArrayLike, capacities: ExactList) -> Placement:
        reports = as_positions(positions)
        seats = as_capacities(capacities, len(reports))
        sites, chosen = self.batch(np.sort(reports)[None], seats)
        if chosen is None:
            return Placement(sites[0], assign_nearest(reports, sites[0], seats))
        order = np.argsort(reports, kind="stable")
        assignment = np.empty_like(order)
        assignment[order] = chosen[0]
        return Placement(sites[0], assignment)


@dataclass(frozen=True)
class RandomBuiltin(Defined):
    """A lottery over sites, at which everyone goes to a nearest one."""

    # From one set of sorted reports.
    outcomes: Callable[[Floats], Iterator[Chance]]
    # From a batch and a number in [0, 1) for each row: the sites that the number draws from those
    # outcomes. It need not list them, which can take n² entries.
    draw: Callable[[Floats, Floats], Floats]

    def batch(self, ordered: Floats, capacities: Sequence[int], chances: Floats) -> Floats:
        self.require_case(ordered.shape[1], capacities)
        return self.draw(ordered, chances)

    def drawn(self, positions: Floats, capacities: Sequence[int], chance: float) -> Placement:
        sites = self.batch(np.sort(positions)[None], capacities, np.array([chance]))[0]
        return Placement(sites, assign_nearest(positions, sites, capacities))

    def __call__(self, positions: ArrayLike, capacities: ExactList) -> Lottery:
        reports = as_positions(positions)
        seats = as_capacities(capacities, len(reports))
        self.require_case(len(reports), seats)
        listed = list(itertools.islice(self.outcomes(np.sort(reports)), _MOST_OUTCOMES + 1))
        if len(listed) > _MOST_OUTCOMES:
            raise TooManyOutcomes(
                f"{self.name} has over {_MOST_OUTCOMES:,} outcomes for {len(reports):,} agents, "
                "which are too many to list: place and simulate can still draw from it"
            )
        return Lottery(
            (probability, sites, assign_nearest(reports, np.array(sites), seats))
            for probability, sites in listed
        )


def has_one_facility(agents: int, capacities: Sequence[int]) -> bool:
    return len(capacities) == 1 and capacities[0] >= agents


def in_blocks(ordered: Floats, facilities: ArrayLike, loads: ArrayLike) -> Ints:
    """In every row, consecutive agents fill these facilities with these loads."""
    return np.broadcast_to(np.repeat(facilities, np.asarray(loads)), ordered.shape)


def larger_first(capacities: Sequence[int]) -> tuple[int, int]:
    """Of two facilities, the larger and the other."""
    return (0, 1) if capacities[0] >= capacities[1] else (1, 0)


def two_sites(left: Floats, right: Floats, left_facility: Ints) -> Floats:
    """Each facility's site, where each row says which of the two stands on the left."""
    return np.where(left_facility[:, None] == np.arange(2), left[:, None], right[:, None])


def _median_of_halves(shares: Shares) -> list[Fraction]:
    half = Fraction(1, 2)
    return [half] if list(shares) == [half, half] else []


MEDIAN_OF_HALVES = Limit("shares 1/2, 1/2", quantiles=_median_of_halves)
