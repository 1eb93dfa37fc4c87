"""The proof that no assignment to given sites costs less."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost

# The prices are added and taken off again, which loses at most this part of them.
_PRICE_ROUNDING = 4e-15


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
    positions: Floats,
    sites: Floats,
    capacities: Sequence[int],
    cost: Cost,
    assignment: Ints,
    counts: Ints | None = None,
) -> Certificate:
    """A valid bound for any assignment; it meets the cost when the assignment is the best.

    ``counts`` has the agents at each position, who all go to its facility.
    """
    agents = len(positions) if counts is None else int(counts.sum())
    seats = np.minimum(capacities, agents)
    reached = cost.of(positions - sites[assignment], counts)
    if reached == 0:
        return Certificate(0.0)
    if cost.is_max:
        return _crowd(positions, sites, seats, reached, counts)

    def powers(x: Floats, site: Floats | float) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(np.abs((x - site) / reached) ** cost.p, 1e300)

    # The least prices at which nobody envies another facility. Each run's two ends decide that.
    lowest = np.full(len(sites), np.inf)
    highest = np.full(len(sites), -np.inf)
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
    if counts is not None:
        cheapest *= counts
    power = max(float(cheapest.sum()) - charged, 0.0) / agents
    return Certificate(reached * min(power, 1.0) ** (1 / cost.p), tuple(prices.tolist()), reached)


def _crowd(
    positions: Floats, sites: Floats, seats: Ints, radius: float, counts: Ints | None
) -> Certificate:
    """Hall's condition: the stretch of sites that is shortest of seats below this radius."""
    order = np.argsort(sites, kind="stable")
    first, end = np.zeros((2, len(positions)), dtype=np.int64)
    for site in sites:
        first += positions - site >= radius
        end += site - positions < radius
    size = len(sites) + 1
    by_reach = np.bincount(first * size + end, counts, size**2).reshape(size, size)
    if (stranded := int(np.tril(by_reach).sum())) > 0:
        return Certificate(radius, crowd=stranded)
    within = by_reach.astype(np.int64)[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    before = np.append(0, np.cumsum(seats[order]))
    shortfall = np.triu(within - (before - before[:, None]))
    low, high = np.unravel_index(np.argmax(shortfall), shortfall.shape)
    if shortfall[low, high] <= 0:
        return Certificate(0.0)
    return Certificate(
        radius, facilities=tuple(order[low:high].tolist()), crowd=int(within[low, high])
    )
