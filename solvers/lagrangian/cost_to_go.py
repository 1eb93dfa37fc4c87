"""The cost to go: the least reduced cost onward from a pool that has a facility."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock
from capline.solvers.lagrangian.master import Priced
from capline.solvers.lagrangian.pricing import (
    Onward,
    PricingProblem,
    Rows,
    by_slack,
    fill_row,
    list_options,
    rows_between,
)
from capline.solvers.lagrangian.rounded_capacities import RoundedCapacities


class Scores(NamedTuple):
    pricing: PricingProblem
    # From a new site, and from one whose pool has a facility and is not the last.
    onward: Onward
    rows: Rows
    values: Floats
    # What reaching the line's end costs from each reach.
    finishing: Floats


@dataclass(frozen=True)
class CostToGo:
    scores: Scores
    rounded: RoundedCapacities
    priced: Priced


class FacilityCounts(NamedTuple):
    """For each kind: how many there are, its part of a set's key, and its two sizes and prices."""

    counts: Ints
    keys: Ints
    sizes: Ints
    prices: Floats


def facility_counts_of(cost_to_go: CostToGo) -> FacilityCounts:
    """A set's key is its state in ``every_order``, or a hash where those are too many."""
    rounded = cost_to_go.rounded
    radix = cost_to_go.rounded.counts + 1
    keys = np.random.default_rng(0).integers(2**62, size=len(radix))
    if math.prod(radix.tolist()) < 2**62:
        keys = np.cumprod(radix) // radix
    both = np.column_stack([rounded.shorter, rounded.longer])
    return FacilityCounts(
        rounded.counts, keys, rounded.sizes[both], cost_to_go.priced.knapsack.prices[both]
    )


def cost_to_go_rows(pricing: PricingProblem, priced: Priced, ceiling: float) -> Rows:
    """A first pool's reach starts at 0, and one beyond the furthest next site gains nothing."""
    least = np.where(priced.onward.starts < ceiling, 0, priced.onward.rows.least)
    return rows_between(least, np.maximum(pricing.low[pricing.last], pricing.high))


def cost_to_go_of(
    pricing: PricingProblem, rounded: RoundedCapacities, priced: Priced, rows: Rows, clock: Clock
) -> CostToGo:
    # Without pooling, a site that has its facility can buy no more.
    cheapest = (
        priced.knapsack.cheapest if rounded.groups.pooling else np.full(pricing.end + 1, np.inf)
    )
    prices = by_slack(cheapest, int(rows.most.max()), 0.0)
    scores = Scores(pricing, priced.onward, rows, np.empty(rows.size), prices)
    unending = scores._replace(pricing=pricing._replace(closing=np.full(len(pricing.low), np.inf)))
    clock.run([partial(_fill, unending, half, clock.halt) for half in (0, 1)])
    return CostToGo(scores, rounded, priced)


@kernel
def _fill(scores: Scores, half: int, halt: Ints) -> None:
    pricing = scores.pricing
    options = np.empty((pricing.last - np.arange(len(pricing.last))).max() + 1)
    for site in range(half, len(pricing.low), 2):
        if halt[0]:
            return
        list_options(pricing, scores.onward, site, options)
        fill_row(pricing, scores.rows, site, options, scores.finishing, scores.values)
