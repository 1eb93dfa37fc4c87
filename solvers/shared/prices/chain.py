"""The cheapest path along the line when each facility can be bought again and again.

A pool's *reach* starts at the level of the site before it, and grows by each facility's size. With
C(r) the least price of a pool that spans r, the least cost onward from a new site c is

    H(c, reach) = min over d ≥ c of  C(low[d] − reach) + pair(c, d) + H(d, high[c]),

or C(end − reach) + closing(c) for the last site. Runs are the same with H(d, high[d]).
"""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.solvers.shared.compiling import kernel
from capline.solvers.shared.prices.menu import Groups, Tariff, count_uses

LAST_SITE = -1


class Chain(NamedTuple):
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


def arrival_rows(chain: Chain) -> Rows:
    """Every reach with which a pool can start, the first pool aside."""
    if chain.of_runs:
        return rows_between(chain.high, chain.high)
    earliest = np.searchsorted(chain.last, np.arange(len(chain.last)))
    return rows_between(chain.high[earliest], chain.high)


@kernel
def reach_on_arrival(chain: Chain, site: int, following: int) -> int:
    return int(chain.high[following] if chain.of_runs else chain.high[site])


@kernel
def by_slack(cheapest: Floats, most_reach: int, when_enough: float) -> Floats:
    """C(level − reach) at index end + reach − level, so that a row of reaches reads it in order."""
    end = len(cheapest) - 1
    prices = np.full(end + max(most_reach, end) + 1, when_enough)
    prices[:end] = cheapest[:0:-1]
    return prices


@kernel
def solve_onward(chain: Chain, rows: Rows, tariff: Tariff, values: Floats, halt: Ints) -> Onward:
    """Fill ``values`` with H, from the right."""
    prices = by_slack(tariff.cheapest, chain.high[-1], tariff.cheapest[0])
    onward = Onward(rows, values, np.full(len(chain.low), np.inf))
    options = np.empty((chain.last - np.arange(len(chain.last))).max() + 1)
    for site in range(len(chain.low) - 1, -1, -1):
        if halt[0]:
            break
        list_options(chain, onward, site, options)
        # Staying on this point leads to its own highest reach, from which one must move on.
        options[0] = np.inf
        again = _least(chain, site, chain.high[site], options, prices)[0]
        options[0] = chain.pairs[chain.base[site] + site] + again
        if chain.of_runs:
            values[rows.base[site] + chain.high[site]] = again
        else:
            fill_row(chain, rows, site, options, prices, values)
        if chain.opening[site] < np.inf:
            onward.starts[site] = chain.opening[site] + _least(chain, site, 0, options, prices)[0]
    return onward


@kernel
def list_options(chain: Chain, onward: Onward, site: int, options: Floats) -> None:
    """options[d − c] = pair(c, d) + H on arriving at d."""
    pairs = chain.pairs
    values = onward.values
    base = onward.rows.base
    high = chain.high
    offset = chain.base[site]
    own = high[site]
    of_runs = chain.of_runs
    for following in range(site, chain.last[site] + 1):
        reach = high[following] if of_runs else own
        options[following - site] = pairs[offset + following] + values[base[following] + reach]


@kernel
def fill_row(
    chain: Chain, rows: Rows, site: int, options: Floats, prices: Floats, values: Floats
) -> None:
    least = rows.least[site]
    width = rows.most[site] - rows.least[site] + 1
    row = values[rows.base[site] + least :][:width]
    row[:] = np.inf
    low = chain.low
    cheapest = np.inf
    for following in range(site, chain.last[site] + 2):
        if following <= chain.last[site]:
            option = options[following - site]
            level = low[following]
        else:
            option = chain.closing[site]
            level = chain.end
        # Going further costs no less, so it must lead to something cheaper.
        if option < cheapest:
            cheapest = option
            shifted = prices[chain.end + least - level :]
            for i in range(width):
                row[i] = min(row[i], shifted[i] + option)


@kernel
def _least(
    chain: Chain, site: int, reach: int, options: Floats, prices: Floats
) -> tuple[float, int]:
    """H for one reach, and the next site that gives it."""
    least = chain.closing[site] + prices[reach]
    best = LAST_SITE
    low = chain.low
    offset = chain.end + reach
    for following in range(site, chain.last[site] + 1):
        value = options[following - site] + prices[offset - low[following]]
        if value < least:
            least, best = value, following
    return least, best


@kernel
def trace_paths(
    chain: Chain, onward: Onward, groups: Groups, tariff: Tariff, firsts: Ints
) -> tuple[Floats, Floats, Ints]:
    """The best path from each first site: its cost without prices, its uses, and its sites."""
    prices = by_slack(tariff.cheapest, chain.high[-1], tariff.cheapest[0])
    options = np.empty((chain.last - np.arange(len(chain.last))).max() + 1)
    costs = np.empty(len(firsts))
    uses = np.zeros((len(firsts), len(tariff.prices)))
    visits = np.zeros((len(firsts), len(chain.low)), dtype=np.int64)
    for path in range(len(firsts)):
        site = firsts[path]
        reach = 0
        stayed = False
        costs[path] = chain.opening[site]
        while site != LAST_SITE:
            list_options(chain, onward, site, options)
            visits[path, site] += 1
            if stayed:
                options[0] = np.inf
            following = _least(chain, site, reach, options, prices)[1]
            if following == LAST_SITE:
                count_uses(groups, tariff, chain.end - reach, uses[path])
                costs[path] += chain.closing[site]
            else:
                count_uses(groups, tariff, chain.low[following] - reach, uses[path])
                costs[path] += chain.pairs[chain.base[site] + following]
                reach = reach_on_arrival(chain, site, following)
            site, stayed = following, following == site
    return costs, uses, visits


@kernel
def find_survivors(
    chain: Chain, onward: Onward, tariff: Tariff, ceiling: float, halt: Ints
) -> Survivors:
    """Go forwards, and keep what lies on a path whose priced cost is below ``ceiling``."""
    points = len(chain.low)
    rows = onward.rows
    low = chain.low
    prices = by_slack(tariff.cheapest, chain.high[-1], tariff.cheapest[0])
    found = Survivors(
        np.zeros(points, dtype=np.bool_),
        onward.starts < ceiling,
        np.zeros(points, dtype=np.bool_),
        np.arange(points),
    )
    spent = np.full(rows.size, np.inf)
    widest = (chain.last - np.arange(points)).max() + 1
    options = np.empty(widest)
    leaving = np.empty(widest + 1)
    for site in range(points):
        if halt[0]:
            break
        width = chain.last[site] - site + 1
        leaving[: width + 1] = np.inf
        # The first pool comes first, and the highest reach last, as staying here leads to that.
        for index in range(rows.least[site] - 1, rows.most[site] + 1):
            reach = 0
            before = chain.opening[site] if found.first[site] else np.inf
            if index >= rows.least[site]:
                reach = index
                before = spent[rows.base[site] + index]
                if index == rows.most[site]:
                    before = min(before, leaving[0] + chain.pairs[chain.base[site] + site])
                if not before + onward.values[rows.base[site] + index] < ceiling:
                    continue
            if before < np.inf:
                found.alive[site] = True
                for i in range(width):
                    leaving[i] = min(leaving[i], before + prices[chain.end + reach - low[site + i]])
                leaving[width] = min(leaving[width], before + prices[reach])
        if not found.alive[site]:
            continue
        found.final[site] = leaving[width] + chain.closing[site] < ceiling
        list_options(chain, onward, site, options)
        for following in range(site + 1, site + width):
            if leaving[following - site] + options[following - site] < ceiling:
                found.last[site] = following
                slot = rows.base[following] + reach_on_arrival(chain, site, following)
                cost = leaving[following - site] + chain.pairs[chain.base[site] + following]
                spent[slot] = min(spent[slot], cost)
    return found
