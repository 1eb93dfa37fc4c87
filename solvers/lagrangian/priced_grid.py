"""One relaxation on one grid, with the best prices that were found for it."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.progress import Stopped
from capline.solvers.lagrangian.ascent import Ascent
from capline.solvers.lagrangian.improving import Guess
from capline.solvers.lagrangian.master import Master, Planes, Priced
from capline.solvers.lagrangian.pricing import (
    PricingProblem,
    Survivors,
    arrival_rows,
    find_survivors,
)
from capline.solvers.lagrangian.relaxation import Relaxation
from capline.solvers.lagrangian.rounded_capacities import RoundedCapacities
from capline.solvers.lagrangian.rounding import mean_layouts
from capline.solvers.search.bracket import Bracket

# Values in a table of costs onward, of which there are four.
MOST_VALUES = 24_000_000


class Prices(NamedTuple):
    """Those of an earlier grid, to start from."""

    rounded: RoundedCapacities
    values: Floats
    levels_per_size: Fraction
    # The planes that gave them, and the places of the points on their paths.
    planes: Planes
    places: Floats


@dataclass(frozen=True)
class PricedGrid:
    relaxation: Relaxation
    best: Bracket[Any]
    pricing: PricingProblem
    rounded: RoundedCapacities
    priced: Priced
    # The master LP's solution: a mixture of paths.
    paths: list[Ints]
    weights: Floats
    # How many steps the pricing went over.
    work: int
    prices: Prices

    @property
    def dual(self) -> float:
        return self.relaxation.table.bound_of(self.priced.bound)

    @property
    def open_power(self) -> float:
        """The gap between the incumbent and the dual bound, in p-th powers."""
        return self.relaxation.table.power_for(self.best.cost) - self.priced.bound

    @property
    def ceiling(self) -> float:
        """A path that costs this much with its prices cannot matter to the gap."""
        return self.relaxation.table.power_for(self.best.cutoff()) + self.priced.refund

    def survivors(self) -> Survivors:
        clock = self.best.clock
        job = (self.pricing, self.priced.onward, self.priced.knapsack, self.ceiling, clock.halt)
        return clock.run([lambda: find_survivors(*job)])[0]

    def guesses(self) -> list[Guess]:
        if not self.paths:
            return []
        relaxation = self.relaxation
        lines = [relaxation.quantiles(path) for path in self.paths]
        how = {"of_runs": relaxation.of_runs, "pooling": relaxation.pooling}
        return list(mean_layouts(lines, self.weights, relaxation.shares, **how))


def price_grid(relaxation: Relaxation, best: Bracket[Any], earlier: Prices | None) -> PricedGrid:
    """Proves the dual bound as it rises."""
    table = relaxation.table
    pricing = relaxation.pricing()
    per_size = relaxation.levels_per_size()
    if arrival_rows(pricing).size > MOST_VALUES:
        raise Stopped("memory")
    counted = Counter(relaxation.sizes)
    exact = [kind * per_size for kind in counted]
    counts = np.array(list(counted.values()))
    rounded = RoundedCapacities.of(exact, counts, pricing.end, pooling=relaxation.pooling)
    power = table.power_for(best.cost if best.solution else table.scale * table.typical_cost)
    unit = power / len(relaxation.sizes)
    if earlier is None:
        by_size = unit * rounded.sizes / max(rounded.mean_size, 1)
        starts = [by_size, by_size / 10]
    elif earlier.levels_per_size == per_size:
        starts = [earlier.values]
    else:
        stretch = float(per_size / earlier.levels_per_size)
        starts = rounded.prices_like(earlier.rounded, earlier.values, stretch)

    master = Master(pricing, rounded, starts, unit, best.clock)
    if earlier and earlier.levels_per_size == per_size:
        master.add(_planes_left(earlier, pricing, relaxation.places()))
    ascent = Ascent(table, best, power)
    ascent.run(master)
    paths, weights = ([], np.empty(0)) if best.closed else master.mixture()
    priced = master.best
    prices = Prices(rounded, priced.knapsack.prices, per_size, master.planes, relaxation.places())
    return PricedGrid(
        relaxation, best, pricing, rounded, priced, paths, weights, ascent.work, prices
    )


def _planes_left(earlier: Prices, pricing: PricingProblem, places: Floats) -> Planes:
    """Those whose paths a branch still allows. They save rounds, and the bound rests on none."""
    points = np.minimum(np.searchsorted(places, earlier.places), len(places) - 1)
    is_left = places[points] == earlier.places
    kept, costs, paths = [], [], []
    for index, old in enumerate(earlier.planes.paths):
        path = points[old]
        if is_left[old].all() and (path[1:] <= pricing.last[path[:-1]]).all():
            cost = pricing.opening[path[0]] + pricing.closing[path[-1]]
            cost += pricing.pairs[pricing.base[path[:-1]] + path[1:]].sum()
            if cost < np.inf:
                kept.append(index)
                costs.append(cost)
                paths.append(path)
    return Planes(np.array(costs), earlier.planes.excess[kept], paths)
