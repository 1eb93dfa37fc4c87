"""The best assignment of agents to given sites within capacity, by the order on the line.

minimise    Σ_i |x_i − y_a(i)|^p   over the assignment a
subject to  |{i : a(i) = j}| ≤ c_j
"""

import bisect
from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.repeated import Ordered, agents_before, edges_of, values_of
from capline.models.demand.rows import Demand, SplitPlacement
from capline.models.mechanism import assign_runs
from capline.runtime.kernels.kernel import kernel
from capline.solvers.search.bisection import least_float


def assign_on_line(positions: Floats, sites: Floats, capacities: Sequence[int], cost: Cost) -> Ints:
    order = np.argsort(positions)
    return assign_runs(order, *_best_runs(positions[order], sites, capacities, cost))


def assign_demand(demand: Demand, sites: Floats, cost: Cost) -> SplitPlacement:
    return demand.in_runs(sites, *_best_runs(demand.ordered, sites, demand.seats, cost))


def _best_runs(
    ordered: Ordered, sites: Floats, capacities: Sequence[int], cost: Cost
) -> tuple[Ints, Ints]:
    """Sorted agents go to sorted sites in runs, so only the loads are to be chosen."""
    facilities = np.argsort(sites, kind="stable")
    seats = [min(capacities[j], len(ordered)) for j in facilities]
    spots = sites[facilities]
    radius, ends = _least_radius(ordered, spots, seats)
    if radius > 0 and not cost.is_max:
        minima = np.zeros(len(seats), dtype=np.int64)
        line = values_of(ordered), edges_of(ordered)
        _find_minima(*line, spots, np.array(seats), float(cost.p), radius, minima)
        ends = [len(ordered)]
        for lowest, capacity in zip(minima[::-1].tolist(), seats[::-1], strict=True):
            ends.insert(0, min(max(lowest, ends[0] - capacity), ends[0]))
    return facilities, np.diff(ends)


@kernel
def _find_minima(
    values: Floats, edges: Ints, sites: Floats, seats: Ints, p: float, radius: float, minima: Ints
) -> None:
    """``minima[j]`` is the best start for run j, if sites from j on have no limit. O(m² log² n).

    The cost so far is convex in the boundary, so its least is where its slope turns. A facility
    with c seats inserts c zero slopes at that minimum. In units of the least ``radius``, the best
    Σ d^p lies between 1 and n: what underflows cannot matter, and a larger term is forbidden
    outright, as its rounding would swamp the others.
    """
    farthest = radius * (2.0 * edges[-1]) ** (1 / p)
    for last in range(1, len(sites)):
        low, high = 0, edges[-1]
        while low < high:
            middle = agent = (low + high) // 2
            slope = 0.0
            for j in range(last - 1, -2, -1):
                x = values[np.searchsorted(edges, agent, side="right") - 1]
                if j < 0 or x - sites[j] > farthest:
                    slope = np.inf
                    break
                if sites[j + 1] - x > farthest:
                    slope = -np.inf
                    break
                slope += (abs(x - sites[j]) / radius) ** p - (abs(x - sites[j + 1]) / radius) ** p
                if agent >= minima[j] + seats[j]:
                    agent -= seats[j]
                elif agent >= minima[j]:
                    break
            low, high = (middle + 1, high) if slope < 0 else (low, middle)
        minima[last] = low


def _least_radius(ordered: Ordered, sites: Floats, seats: list[int]) -> tuple[float, list[int]]:
    """The least longest distance, and boundaries that have it."""

    values = values_of(ordered)

    def fill(radius: float) -> list[int]:
        ends = [0]
        for site, capacity in zip(sites, seats, strict=True):
            start = end = ends[-1]
            if start < len(ordered) and site - ordered[start] <= radius:
                within = bisect.bisect_right(values, radius, key=site.__rsub__)
                end = max(min(agents_before(ordered, within), start + capacity), start)
            ends.append(end)
        return ends

    least = least_float(lambda radius: fill(radius)[-1] == len(ordered))
    return least, fill(least)
