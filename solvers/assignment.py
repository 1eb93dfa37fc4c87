"""The best assignment of agents to given sites within capacity, and the proof that it is best."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.mechanism import assign_runs
from capline.solvers.bisection import least_float

# The prices are added and taken off again, which loses at most this part of them.
_PRICE_ROUNDING = 4e-15


def assign_on_line(positions: Floats, sites: Floats, capacities: Sequence[int], cost: Cost) -> Ints:
    """Sorted agents go to sorted sites in runs, so only the boundaries are to be chosen. O(nm)."""
    order, facilities = np.argsort(positions), np.argsort(sites, kind="stable")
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

    slopes, minima = np.full(agents, np.inf), []
    there = powers(sites[0])
    for site, following, capacity in zip(sites, [*sites[1:], sites[-1]], seats, strict=True):
        lowest = int(np.count_nonzero(slopes < 0))
        minima.append(lowest)
        slopes = np.concatenate([slopes[:lowest], np.zeros(capacity), slopes[lowest:]])[:agents]
        here, there = there, powers(following)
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


@dataclass(frozen=True)
class Certificate:
    """Why no assignment to these sites costs less than ``bound``.

    For l_p costs, ``prices`` solve the dual of the transport LP, with distances measured in
    ``unit``: no assignment has Σ d^p below Σ_i min_j (d_ij^p + price_j) − Σ_j capacity_j price_j.
    For the maximum cost, ``crowd`` agents have only ``facilities`` nearer than the bound, and those
    have fewer seats.
    """

    bound: float
    prices: tuple[float, ...] = ()
    unit: float = 1.0
    facilities: tuple[int, ...] = ()
    crowd: int = 0


def certify(
    positions: Floats, sites: Floats, capacities: Sequence[int], cost: Cost, assignment: Ints
) -> Certificate:
    """A valid bound for any assignment; it meets the cost when the assignment is the best."""
    seats = np.minimum(capacities, len(positions))
    reached = cost.of(positions - sites[assignment])
    if reached == 0:
        return Certificate(0.0)
    if cost.is_max:
        return _crowd(positions, sites, seats, reached)

    def powers(x: Floats, site: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(np.abs((x - site) / reached) ** cost.p, 1e300)

    # The least prices at which nobody envies another facility. Each run's two ends decide that.
    lowest, highest = np.full(len(sites), np.inf), np.full(len(sites), -np.inf)
    np.minimum.at(lowest, assignment, positions)
    np.maximum.at(highest, assignment, positions)
    used = np.flatnonzero(lowest <= highest)
    envy = np.maximum(
        *(
            powers(end[used], sites[used])[:, None] - powers(end[used, None], sites)
            for end in (lowest, highest)
        )
    )
    prices = np.zeros(len(sites))
    for _ in sites:
        prices, before = np.maximum(prices, (prices[used, None] + envy).max(axis=0)), prices
        if np.array_equal(prices, before):
            break
    cheapest = np.full(len(positions), np.inf)
    for site, price in zip(sites, prices, strict=True):
        np.minimum(cheapest, powers(positions, site) + price, out=cheapest)
    charged = float(seats @ prices) * (1 + _PRICE_ROUNDING)
    power = max(float(cheapest.sum()) - charged, 0.0) / len(positions)
    return Certificate(reached * min(power, 1.0) ** (1 / cost.p), tuple(prices.tolist()), reached)


def _crowd(positions: Floats, sites: Floats, seats: Ints, radius: float) -> Certificate:
    """Hall's condition: the stretch of sites that is shortest of seats below this radius."""
    order = np.argsort(sites, kind="stable")
    first, end = np.zeros((2, len(positions)), dtype=np.int64)
    for site in sites:
        first += positions - site >= radius
        end += site - positions < radius
    if (stranded := int(np.count_nonzero(first >= end))) > 0:
        return Certificate(radius, crowd=stranded)
    size = len(sites) + 1
    counts = np.bincount(first * size + end, minlength=size**2).reshape(size, size)
    within = counts[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    before = np.append(0, np.cumsum(seats[order]))
    shortfall = np.triu(within - (before - before[:, None]))
    low, high = np.unravel_index(np.argmax(shortfall), shortfall.shape)
    if shortfall[low, high] <= 0:
        return Certificate(0.0)
    return Certificate(
        radius, facilities=tuple(order[low:high].tolist()), crowd=int(within[low, high])
    )
