"""Extended Ranking Mechanisms: by quantile for any n, and by rank for a known n."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.capacity import (
    ExactList,
    as_capacities,
    as_counts,
    as_quantiles,
    as_ranks,
    as_shares,
    exact_text,
    rank_of,
    seats_for,
)
from capline.models.layout import facilities_by
from capline.models.mechanism import Placement, assign_nearest
from capline.models.member import ByQuantiles, ByRanks, Origin, require_one_each
from capline.runtime.errors import naming

Spot = TypeVar("Spot", Fraction, int)


@dataclass(frozen=True, init=False)
class ERM(ByQuantiles):
    """Facility j stands at the report of rank ⌊v_j (n − 1)⌋ + 1; agents go to a nearest one.

    ``shares`` and ``quantiles`` are in the same order, so they fix the paper's permutation, and
    facilities on one quantile pool their seats. It is truthful when ``violations()`` is empty.
    An infeasible one can be built and run, so that its overload can be shown.
    Calling it on positions gives ``(sites, assignment)``.

    Parameters
    ----------
    shares : list or str
        The part of all agents that each facility can hold.
    quantiles : list or str
        Each facility's quantile v_j, from 0 to 1.
    origin : Origin, optional
        What it was designed for, as ``design`` records it.

    Examples
    --------
    >>> ERM([0.8, 0.4], [0.6, 0.8])([5, 1, 4, 2, 3, 6]).sites.tolist()
    [4.0, 5.0]
    """

    family = "erm"

    shares: tuple[Fraction, ...]
    quantiles: tuple[Fraction, ...]
    origin: Origin | None = field(compare=False)

    def __init__(
        self, shares: ExactList, quantiles: ExactList, *, origin: Origin | None = None
    ) -> None:
        self._set(shares=as_shares(shares), quantiles=as_quantiles(quantiles), origin=origin)
        require_one_each(len(self.shares), len(self.quantiles), "quantiles")

    def violations(self) -> tuple[str, ...]:
        """The broken inequalities v_{s+1} − v_{s−1} ≤ Q_s, one for each pool that has one."""
        broken = []
        for pool, before, after in pools_along(self.quantiles, Fraction(0), Fraction(1)):
            share = sum((self.shares[j] for j in pool), Fraction(0))
            if after - before > share:
                broken.append(
                    f"{named_pool(pool)} at quantile {exact_text(self.quantiles[pool[0]])}: "
                    f"{exact_text(after)} - {exact_text(before)} = {exact_text(after - before)} "
                    f"exceeds the share {exact_text(share)}"
                )
        return tuple(broken)

    def for_agents(self, agents: int, capacities: ExactList | None = None) -> "RankERM":
        """The ranks at this n, with the paper's seats unless ``capacities`` are given."""
        seats = seats_for(self.shares, agents) if capacities is None else capacities
        ranks = [rank_of(quantile, agents) - 1 for quantile in self.quantiles]
        return RankERM(seats, ranks, agents, origin=self.origin)

    def __call__(self, positions: ArrayLike, capacities: ExactList | None = None) -> Placement:
        reports = as_positions(positions)
        seats = (
            seats_for(self.shares, len(reports))
            if capacities is None
            else as_capacities(capacities, len(reports))
        )
        require_one_each(len(seats), len(self.quantiles), "quantiles")
        return _at_ranks(
            reports, [rank_of(quantile, len(reports)) - 1 for quantile in self.quantiles], seats
        )


@dataclass(frozen=True, init=False)
class RankERM(ByRanks):
    """Facility j stands at ``sorted(reports)[ranks[j]]``, among exactly ``agents`` reports.

    Agents go to a nearest facility. ``violations()``, files and commands count ranks from 1.

    Parameters
    ----------
    capacities : list or str
        Each facility's seats.
    ranks : list or str
        Each facility's index into the sorted reports, from 0.
    agents : int
        The number of reports.
    origin : Origin, optional
        What it was designed for, as ``design`` records it.
    """

    family = "erm"

    capacities: tuple[int, ...]
    ranks: tuple[int, ...]
    agents: int
    origin: Origin | None = field(compare=False)

    def __init__(
        self, capacities: ExactList, ranks: ExactList, agents: int, *, origin: Origin | None = None
    ) -> None:
        with naming("agents"):
            agents = as_counts([agents], "number of agents")[0]
        seats = as_capacities(capacities, agents)
        self._set(capacities=seats, ranks=as_ranks(ranks, agents), agents=agents, origin=origin)
        require_one_each(len(self.capacities), len(self.ranks), "ranks")

    def violations(self) -> tuple[str, ...]:
        """The broken inequalities r_{s+1} − r_{s−1} − 1 ≤ seats, one for each pool."""
        broken = []
        for pool, before, after in pools_along(
            [rank + 1 for rank in self.ranks], 0, self.agents + 1
        ):
            seats = sum(self.capacities[j] for j in pool)
            if after - before - 1 > seats:
                broken.append(
                    f"{named_pool(pool)} at rank {self.ranks[pool[0]] + 1}: "
                    f"{after} - {before} - 1 = {after - before - 1} agents can come, "
                    f"which exceeds the {seats} seats"
                )
        return tuple(broken)

    def for_agents(self, agents: int, capacities: ExactList | None = None) -> "RankERM":
        """Itself, with other seats if ``capacities`` are given. Another n is refused."""
        self._require_agents(agents)
        if capacities is None:
            return self
        return RankERM(capacities, self.ranks, agents, origin=self.origin)

    def __call__(self, positions: ArrayLike, capacities: ExactList | None = None) -> Placement:
        reports = as_positions(positions)
        return _at_ranks(
            reports, list(self.ranks), self.for_agents(len(reports), capacities).capacities
        )


def _at_ranks(reports: Floats, ranks: list[int], seats: Sequence[int]) -> Placement:
    sites = np.sort(reports)[ranks]
    return Placement(sites, assign_nearest(reports, sites, seats))


def pools_along(
    spots: Sequence[Spot], start: Spot, end: Spot
) -> Iterator[tuple[list[int], Spot, Spot]]:
    """Left to right: the facilities on each spot, and the spots before and after it."""
    pools = facilities_by(spots)
    line = sorted(pools)
    line.insert(0, start)
    line.append(end)
    for before, spot, after in zip(line, line[1:], line[2:], strict=False):
        yield pools[spot], before, after


def named_pool(pool: list[int]) -> str:
    numbers = ", ".join(str(facility + 1) for facility in pool)
    return f"facility {numbers}" if len(pool) == 1 else f"facilities {numbers}"
