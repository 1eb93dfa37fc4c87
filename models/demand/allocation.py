"""Who is served where, whether agents go whole, rows are split, or some of them wait."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capline.models.arrays import Bools, Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.rows import Demand, SplitPlacement
from capline.models.mechanism import Placement

# The facility of those who wait.
WAITS = -1


@dataclass(frozen=True, eq=False)
class Allocation:
    """Part k sends ``agent[k]``, or ``weight[k]`` of it, to ``facility[k]``. Agents ascend."""

    sites: Floats
    agent: Ints
    facility: Ints
    # These two are integers where they count agents.
    loads: NDArray[Any]
    weight: NDArray[Any] | None = None

    @classmethod
    def of(cls, placement: Placement) -> "Allocation":
        sites, assignment = placement
        return cls(sites, np.arange(len(assignment)), assignment, placement.loads())

    @classmethod
    def of_admitted(cls, placement: Placement, admitted: Ints, agents: int) -> "Allocation":
        facility = np.full(agents, WAITS)
        facility[admitted] = placement.assignment
        return cls(placement.sites, np.arange(agents), facility, placement.loads())

    @classmethod
    def of_split(cls, split: SplitPlacement, demand: Demand, weights: Floats) -> "Allocation":
        """In the weights' own unit. What the placement leaves of a row waits."""
        counts = demand.units.counts
        left = counts - np.bincount(split.row, split.units, len(counts)).astype(np.int64)
        waiting = np.flatnonzero(left)
        row = np.append(split.row, waiting)
        facility = np.append(split.facility, np.full(len(waiting), WAITS))
        units = np.append(split.units, left[waiting])
        # Rounding can leave a sliver of a row at a neighbour.
        kept = np.flatnonzero((units > demand.slack) | (units * len(split.sites) >= counts[row]))
        kept = kept[np.lexsort((facility[kept] % (len(split.sites) + 1), row[kept]))]
        row, facility, units = row[kept], facility[kept], units[kept]
        loads = np.bincount(facility + 1, units, len(split.sites) + 1)[1:].astype(np.int64)
        if demand.is_counted:
            return cls(split.sites, row, facility, loads, units)
        if not demand.units.is_rounded:
            amounts = demand.units.amounts
            return cls(split.sites, row, facility, amounts(loads), amounts(units))
        weight = weights[row] * (units / np.bincount(row, units)[row])
        sums = np.bincount(facility + 1, weight, len(split.sites) + 1)[1:]
        # A load that fits in whole units must not show as too large in its last digits.
        most = np.where(loads <= demand.seats, list(map(float, demand.capacities)), np.inf)
        return cls(split.sites, row, facility, np.minimum(sums, most), weight)

    def only(self, kept: Bools) -> "Allocation":
        weight = None if self.weight is None else self.weight[kept]
        return replace(self, agent=self.agent[kept], facility=self.facility[kept], weight=weight)

    def served(self) -> "Allocation":
        return self if self.facility.min() > WAITS else self.only(self.facility > WAITS)

    def distances(self, positions: Floats) -> Floats:
        """For each part; NaN for one that waits."""
        offsets = np.append(self.sites, np.nan)[self.facility]
        offsets -= positions[self.agent]
        return np.asarray(np.abs(offsets, out=offsets))

    def cost(self, positions: Floats, cost: Cost) -> float:
        """Of those who are served."""
        served = self.served()
        return cost.of(served.distances(positions), served.weight)

    def assignment(self) -> NDArray[Any]:
        """For each agent, the facility that takes the most of it, or None if all of it waits."""
        facility = self.facility
        if self.weight is not None:
            by_size = np.lexsort((-self.weight, facility == WAITS, self.agent))
            facility = facility[by_size[np.unique(self.agent, return_index=True)[1]]]
        if facility.min() > WAITS:
            return facility
        with_gaps = facility.astype(object)
        with_gaps[facility == WAITS] = None
        return with_gaps
