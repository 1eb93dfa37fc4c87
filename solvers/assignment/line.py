"""The best assignment of agents to given sites within capacity, by the order on the line.

minimise    Σ_i |x_i − y_a(i)|^p   over the assignment a
subject to  |{i : a(i) = j}| ≤ c_j
"""

import bisect
from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.mechanism import assign_runs
from capline.solvers.search.bisection import least_float


def assign_on_line(positions: Floats, sites: Floats, capacities: Sequence[int], cost: Cost) -> Ints:
    """Sorted agents go to sorted sites in runs, so only the boundaries are to be chosen. O(nm)."""
    order = np.argsort(positions)
    facilities = np.argsort(sites, kind="stable")
    seats = [min(capacities[j], len(positions)) for j in facilities]
    ordered, spots = positions[order], sites[facilities]
    radius, ends = _least_radius(ordered, spots, seats)
    if radius > 0 and not cost.is_max:
        ends = _least_power_ends(ordered, spots, seats, cost.p, radius)
    return assign_runs(order, facilities, np.diff(ends))


def _least_power_ends(
    ordered: Floats, sites: Floats, seats: list[int], p: float, radius: float
) -> list[int]:
    """The cost so far is convex in the boundary, so it is kept as its sorted slopes.

    A facility that may take up to c agents inserts c zero slopes at the minimum. In units of the
    least ``radius``, the best Σ d^p lies between 1 and n: what underflows cannot matter, and a
    larger term is forbidden outright, as its rounding would swamp the others.
    """
    agents = len(ordered)

    def powers(site: float) -> Floats:
        with np.errstate(over="ignore"):
            terms = (np.abs(ordered - site) / radius) ** p
        terms[terms > 2 * agents] = np.inf
        return terms

    slopes = np.full(agents, np.inf)
    minima = []
    there = powers(sites[0])
    for site, following, capacity in zip(sites, [*sites[1:], sites[-1]], seats, strict=True):
        lowest = int(np.count_nonzero(slopes < 0))
        minima.append(lowest)
        slopes = np.concatenate([slopes[:lowest], np.zeros(capacity), slopes[lowest:]])[:agents]
        here = there
        there = powers(following)
        # The boundary lies after agents too far left for the next site, and before those too far
        # right for this one.
        start = np.count_nonzero(np.isinf(there[: np.searchsorted(ordered, following)]))
        end = agents - np.count_nonzero(np.isinf(here[np.searchsorted(ordered, site) :]))
        slopes[:start] = -np.inf
        slopes[start:end] += here[start:end] - there[start:end]
        slopes[end:] = np.inf
    ends = [agents]
    for lowest, capacity in zip(minima[::-1], seats[::-1], strict=True):
        ends.append(min(max(lowest, ends[-1] - capacity), ends[-1]))
    return ends[::-1]


def _least_radius(ordered: Floats, sites: Floats, seats: list[int]) -> tuple[float, list[int]]:
    """The least longest distance, and boundaries that have it."""

    def fill(radius: float) -> list[int]:
        ends = [0]
        for site, capacity in zip(sites, seats, strict=True):
            start = end = ends[-1]
            if start < len(ordered) and site - ordered[start] <= radius:
                limit = min(start + capacity, len(ordered))
                end = bisect.bisect_right(ordered, radius, start, limit, key=site.__rsub__)
            ends.append(end)
        return ends

    least = least_float(lambda radius: fill(radius)[-1] == len(ordered))
    return least, fill(least)
