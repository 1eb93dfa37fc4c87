"""The pricing problem: the path of least reduced cost, with no limit on each facility's uses.

A pool's *reach* starts at the level of the site before it, and grows by each facility's size. With
C(r) the least price of a pool that spans r, the least cost onward from a new site c is

    H(c, reach) = min over d ≥ c of  C(low[d] − reach) + pair(c, d) + H(d, high[c]),

or C(end − reach) + closing(c) for the last site. Runs are the same with H(d, high[d]).
"""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.kernels.arrays import copy_into
from capline.runtime.kernels.kernel import kernel
from capline.solvers.lagrangian.rounded_capacities import Groups, KnapsackTable, count_uses

LAST_SITE = -1


class PricingProblem(NamedTuple):
    """Point c stands for the levels from ``low[c]`` to ``high[c]``. All three index arrays rise."""

    low: Ints
    high: Ints
    end: int
    # The next site after c is one of c to ``last[c]``, and d costs ``pairs[base[c] + d]``.
    last: Ints
    base: Ints
    pairs: Floats
    opening: Floats
    closing: Floats
    # Whether the points are the starts of runs, whose reach starts at their own level.
    of_runs: bool
    # The points from ``alike_from[c]`` to c have the same costs, so the furthest is the best.
    alike_from: Ints


class Rows(NamedTuple):
    """Point c has values for reaches from ``least[c]`` to ``most[c]``, at ``base[c] + reach``."""

    least: Ints
    most: Ints
    base: Ints
    size: int


class Onward(NamedTuple):
    """H, and the least cost of a whole path from each first site."""

    rows: Rows
    values: Floats
    starts: Floats


class Survivors(NamedTuple):
    """What lies on some path below the ceiling."""

    alive: Bools
    first: Bools
    final: Bools
    # The furthest next site after each point; the point itself if there is none.
    last: Ints


def rows_between(least: Ints, most: Ints) -> Rows:
    ends = np.cumsum(most - least + 1)
    return Rows(least, most, ends - most - 1, int(ends[-1]))


def arrival_rows(pricing: PricingProblem) -> Rows:
    """Every reach with which a pool can start, the first pool aside."""
    if pricing.of_runs:
        return rows_between(pricing.high, pricing.high)
    earliest = np.searchsorted(pricing.last, np.arange(len(pricing.last)))
    return rows_between(pricing.high[earliest], pricing.high)


@kernel
def reach_on_arrival(pricing: PricingProblem, site: int, following: int) -> int:
    return int(pricing.high[following] if pricing.of_runs else pricing.high[site])


@kernel
def by_slack(cheapest: Floats, most_reach: int, when_enough: float) -> Floats:
    """C(level − reach) at index end + reach − level, so that a row of reaches reads it in order."""
    end = len(cheapest) - 1
    prices = np.full(end + max(most_reach, end) + 1, when_enough)
    copy_into(prices, cheapest[:0:-1])
    return prices


@kernel
def solve_onward(
    pricing: PricingProblem, rows: Rows, knapsack: KnapsackTable, values: Floats, halt: Ints
) -> Onward:
    """Fill ``values`` with H, from the right."""
    prices = by_slack(knapsack.cheapest, pricing.high[-1], knapsack.cheapest[0])
    onward = Onward(rows, values, np.full(len(pricing.low), np.inf))
    options = np.empty((pricing.last - np.arange(len(pricing.last))).max() + 1)
    for site in range(len(pricing.low) - 1, -1, -1):
        if halt[0]:
            break
        list_options(pricing, onward, site, options)
        # Staying on this point leads to its own highest reach, from which one must move on.
        options[0] = np.inf
        again = _least(pricing, site, pricing.high[site], options, prices)[0]
        options[0] = pricing.pairs[pricing.base[site] + site] + again
        if pricing.of_runs:
            values[rows.base[site] + pricing.high[site]] = again
        else:
            fill_row(pricing, rows, site, options, prices, values)
        if pricing.opening[site] < np.inf:
            onward.starts[site] = (
                pricing.opening[site] + _least(pricing, site, 0, options, prices)[0]
            )
    return onward


@kernel
def list_options(pricing: PricingProblem, onward: Onward, site: int, options: Floats) -> None:
    """options[d − c] = pair(c, d) + H on arriving at d."""
    pairs = pricing.pairs
    values = onward.values
    base = onward.rows.base
    high = pricing.high
    offset = pricing.base[site]
    own = high[site]
    of_runs = pricing.of_runs
    for following in range(site, pricing.last[site] + 1):
        reach = high[following] if of_runs else own
        options[following - site] = pairs[offset + following] + values[base[following] + reach]


@kernel
def fill_row(
    pricing: PricingProblem, rows: Rows, site: int, options: Floats, prices: Floats, values: Floats
) -> None:
    least = rows.least[site]
    width = rows.most[site] - rows.least[site] + 1
    row = values[rows.base[site] + least :][:width]
    row[:] = np.inf
    low = pricing.low
    cheapest = np.inf
    for following in range(site, pricing.last[site] + 2):
        if following <= pricing.last[site]:
            option = options[following - site]
            level = low[following]
        else:
            option = pricing.closing[site]
            level = pricing.end
        # Going further costs no less, so it must lead to something cheaper.
        if option < cheapest:
            cheapest = option
            shifted = prices[pricing.end + least - level :]
            for i in range(width):
                row[i] = min(row[i], shifted[i] + option)


@kernel
def _least(
    pricing: PricingProblem, site: int, reach: int, options: Floats, prices: Floats
) -> tuple[float, int]:
    """H for one reach, and the next site that gives it."""
    least = pricing.closing[site] + prices[reach]
    best = LAST_SITE
    low = pricing.low
    offset = pricing.end + reach
    for following in range(site, pricing.last[site] + 1):
        value = options[following - site] + prices[offset - low[following]]
        if value < least:
            least, best = value, following
    return least, best


@kernel
def trace_paths(
    pricing: PricingProblem, onward: Onward, groups: Groups, knapsack: KnapsackTable, firsts: Ints
) -> tuple[Floats, Floats, Ints]:
    """The best path from each first site: its cost without prices, its uses, and its sites."""
    prices = by_slack(knapsack.cheapest, pricing.high[-1], knapsack.cheapest[0])
    options = np.empty((pricing.last - np.arange(len(pricing.last))).max() + 1)
    costs = np.empty(len(firsts))
    uses = np.zeros((len(firsts), len(knapsack.prices)))
    visits = np.zeros((len(firsts), len(pricing.low)), dtype=np.int64)
    for path in range(len(firsts)):
        site = firsts[path]
        reach = 0
        stayed = False
        costs[path] = pricing.opening[site]
        while site != LAST_SITE:
            list_options(pricing, onward, site, options)
            visits[path, site] += 1
            if stayed:
                options[0] = np.inf
            following = _least(pricing, site, reach, options, prices)[1]
            if following == LAST_SITE:
                count_uses(groups, knapsack, pricing.end - reach, uses[path])
                costs[path] += pricing.closing[site]
            else:
                count_uses(groups, knapsack, pricing.low[following] - reach, uses[path])
                costs[path] += pricing.pairs[pricing.base[site] + following]
                reach = reach_on_arrival(pricing, site, following)
            site, stayed = following, following == site
    return costs, uses, visits


@kernel
def find_survivors(
    pricing: PricingProblem, onward: Onward, knapsack: KnapsackTable, ceiling: float, halt: Ints
) -> Survivors:
    """Go forwards, and keep what lies on a path whose priced cost is below ``ceiling``."""
    points = len(pricing.low)
    rows = onward.rows
    low = pricing.low
    prices = by_slack(knapsack.cheapest, pricing.high[-1], knapsack.cheapest[0])
    found = Survivors(
        np.zeros(points, dtype=np.bool_),
        onward.starts < ceiling,
        np.zeros(points, dtype=np.bool_),
        np.arange(points),
    )
    spent = np.full(rows.size, np.inf)
    widest = (pricing.last - np.arange(points)).max() + 1
    options = np.empty(widest)
    leaving = np.empty(widest + 1)
    for site in range(points):
        if halt[0]:
            break
        width = pricing.last[site] - site + 1
        leaving[: width + 1] = np.inf
        # The first pool comes first, and the highest reach last, as staying here leads to that.
        for index in range(rows.least[site] - 1, rows.most[site] + 1):
            reach = 0
            before = pricing.opening[site] if found.first[site] else np.inf
            if index >= rows.least[site]:
                reach = index
                before = spent[rows.base[site] + index]
                if index == rows.most[site]:
                    before = min(before, leaving[0] + pricing.pairs[pricing.base[site] + site])
                if not before + onward.values[rows.base[site] + index] < ceiling:
                    continue
            if before < np.inf:
                found.alive[site] = True
                for i in range(width):
                    leaving[i] = min(
                        leaving[i], before + prices[pricing.end + reach - low[site + i]]
                    )
                leaving[width] = min(leaving[width], before + prices[reach])
        if not found.alive[site]:
            continue
        found.final[site] = leaving[width] + pricing.closing[site] < ceiling
        list_options(pricing, onward, site, options)
        for following in range(site + 1, site + width):
            if leaving[following - site] + options[following - site] < ceiling:
                found.last[site] = following
                slot = rows.base[following] + reach_on_arrival(pricing, site, following)
                cost = leaving[following - site] + pricing.pairs[pricing.base[site] + following]
                spent[slot] = min(spent[slot], cost)
    return found
