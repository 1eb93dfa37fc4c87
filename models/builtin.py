"""The record that defines a built-in mechanism, and the pieces that several rules share.

A rule works on a batch: each row holds one set of reports, sorted. Comments use the paper's ranks,
which count from 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints, as_positions
from capline.models.capacity import ExactList, as_capacities
from capline.models.errors import InputError
from capline.models.mechanism import Placement, assign_nearest
from capline.models.prior import Prior

# For each row: each facility's site, and each agent's facility. The second is None where everyone
# goes to a nearest site.
Batch = tuple[Floats, Ints | None]
Shares = Sequence[Fraction]


@dataclass(frozen=True)
class Limit:
    """Where the sites tend to as n grows. Each function gives nothing outside its ``needs``."""

    needs: str
    # For sites that tend to quantiles of any prior.
    quantiles: Callable[[Shares], Sequence[Fraction]] | None = None
    # For other sites: their sorted positions, in each of some equally likely cases.
    positions: Callable[[Prior, Shares], list[Floats]] | None = None


@dataclass(frozen=True)
class Builtin:
    name: str
    source: str
    # The cases that it is defined for: in words, and as a test of (agents, capacities).
    needs: str
    accepts: Callable[[int, Sequence[int]], bool]
    rule: Callable[[Floats, Sequence[int]], Batch]
    limit: Limit | None = None

    def batch(self, ordered: Floats, capacities: Sequence[int]) -> Batch:
        agents = ordered.shape[1]
        if not self.accepts(agents, capacities):
            raise InputError(
                f"{self.name} needs {self.needs}, but there are {agents} agents and "
                f"capacities {', '.join(map(str, capacities))}"
            )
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
