"""The least priced cost onward from a pool that has a facility, by which labels are scored."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.solvers.shared.compiling import kernel
from capline.solvers.shared.prices.chain import (
    Chain,
    Onward,
    Rows,
    by_slack,
    fill_row,
    list_options,
    rows_between,
)
from capline.solvers.shared.prices.master import Priced
from capline.solvers.shared.prices.menu import Menu
from capline.solvers.shared.progress import Clock


class Scores(NamedTuple):
    chain: Chain
    # From a new site, and from one whose pool has a facility and is not the last.
    onward: Onward
    rows: Rows
    values: Floats
    # What reaching the line's end costs from each reach.
    finishing: Floats


@dataclass(frozen=True)
class Guide:
    scores: Scores
    menu: Menu
    priced: Priced


class Stock(NamedTuple):
    """For each kind: how many there are, its part of a set's key, and its two sizes and prices."""

    counts: Ints
    keys: Ints
    sizes: Ints
    prices: Floats


def stock_of(guide: Guide) -> Stock:
    """A set's key is its state in ``every_order``, or a hash where those are too many."""
    menu = guide.menu
    radix = guide.menu.counts + 1
    keys = np.random.default_rng(0).integers(2**62, size=len(radix))
    if math.prod(radix.tolist()) < 2**62:
        keys = np.cumprod(radix) // radix
    both = np.column_stack([menu.shorter, menu.longer])
    return Stock(menu.counts, keys, menu.sizes[both], guide.priced.tariff.prices[both])


def guide_rows(chain: Chain, priced: Priced, ceiling: float) -> Rows:
    """A first pool's reach starts at 0, and one beyond the furthest next site gains nothing."""
    least = np.where(priced.onward.starts < ceiling, 0, priced.onward.rows.least)
    return rows_between(least, np.maximum(chain.low[chain.last], chain.high))


def make_guide(chain: Chain, menu: Menu, priced: Priced, rows: Rows, clock: Clock) -> Guide:
    # Without pooling, a site that has its facility can buy no more.
    cheapest = priced.tariff.cheapest if menu.groups.pooling else np.full(chain.end + 1, np.inf)
    prices = by_slack(cheapest, int(rows.most.max()), 0.0)
    scores = Scores(chain, priced.onward, rows, np.empty(rows.size), prices)
    unending = scores._replace(chain=chain._replace(closing=np.full(len(chain.low), np.inf)))
    clock.run([partial(_fill, unending, half, clock.halt) for half in (0, 1)])
    return Guide(scores, menu, priced)


@kernel
def _fill(scores: Scores, half: int, halt: Ints) -> None:
    chain = scores.chain
    options = np.empty((chain.last - np.arange(len(chain.last))).max() + 1)
    for site in range(half, len(chain.low), 2):
        if halt[0]:
            return
        list_options(chain, scores.onward, site, options)
        fill_row(chain, scores.rows, site, options, scores.finishing, scores.values)
