"""The Lagrangian search: on ever finer grids, a dual bound, and solutions from its paths.

Each grid keeps only the points and steps that the last one could not rule out. Once the prices
leave few enough sets of facilities, the exact search takes over on just those.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.layout import facilities_by
from capline.runtime.progress import Stopped, relative_gap
from capline.solvers.lagrangian.beam import Limits, Path, search_beam
from capline.solvers.lagrangian.cost_to_go import CostToGo, cost_to_go_of, cost_to_go_rows
from capline.solvers.lagrangian.improving import Guess
from capline.solvers.lagrangian.master import Master, Priced
from capline.solvers.lagrangian.pricing import (
    PricingProblem,
    Survivors,
    arrival_rows,
    find_survivors,
)
from capline.solvers.lagrangian.rounded_capacities import RoundedCapacities
from capline.solvers.lagrangian.rounding import mean_layouts
from capline.solvers.lagrangian.sets import search_sets
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph, count_states, some_orders

# Up to this many steps between sets of facilities, searching them all is quicker than pricing.
_MOST_DIRECT_STEPS = 3_000
# Values in a table of costs onward, of which there are four.
_MOST_VALUES = 24_000_000
_GROWTH = 3.0
_LEAST_GROWTH = 1.5
# A finer grid is pointless once the last narrowed the gap by less than this part.
_LEAST_GAIN = 0.03
# The prices are good enough when they could close no more than this part of the gap.
_PRICE_TOLERANCE = 0.03
_MOST_ROUNDS = 400
# A grid's prices may take this part of the time that is left.
_PRICING_TIME = 0.4
# The first beam tries this many labels, and each later one twice as many as the last.
_FIRST_BEAM_WORK = 2_000_000
_WIDEST_BEAM = 20_000
# A beam keeps one label to a set in each stretch of this part of a mean size.
_BEAM_STRETCH = 0.1
# The exact search has no hope beyond this many sets, nor room beyond this many scores.
_MOST_EXACT_STATES = 2**26
_MOST_EXACT_SCORES = 10_000_000
# Its labels on a grid that finer ones will improve on much, and on the others.
_FEW_LABELS = 300_000
_MANY_LABELS = 400_000_000
# A grid's rounding no longer dominates the gap if it closed less than this part of it.
_SETTLED_GAIN = 0.85
# The exact search first rules out these parts of the gap, each far quicker than the next.
_DEPTHS: Sequence[float] = (0.3, 0.6, 1.0)
# The finish takes over at most this many pairs of a set and a point.
_MOST_ROWS = 2_000_000
_ROUNDING = 1e-12
# A search that was too large is tried again below this part of its slack.
_RETRY_BELOW = 0.8
# A first pool is left open if it needs this many times the largest facility.
_OPEN_FROM = 2
_MOST_OPEN_LABELS = 2_000_000
# For runs, the first two priced grids narrow the gap sooner than the finish would.
_EFFORT_FOR_RUNS = 4
# On the finest grid, the search gives up after this many rounds that find nothing better.
_FRUITLESS_ROUNDS = 4


class Relaxation(Protocol):
    """A problem on a grid that can be refined."""

    table: PriorTable
    pooling: bool
    of_runs: bool
    sizes: Sequence[Any]
    shares: Floats

    def pricing(self) -> PricingProblem: ...

    def levels_per_size(self) -> Fraction: ...

    def is_settled(self) -> bool:
        """False if this grid is known to give much away, whatever it gained over the last."""

    def quantiles(self, points: Ints) -> Floats: ...

    def refine(self, survivors: Survivors, growth: float) -> "Relaxation":
        """The same on a finer grid. Raises Stopped if there is none."""

    def improve(self, guesses: list[Guess], effort: int) -> None:
        """Offer feasible solutions, starting from these guesses."""

    def finish(self, graph: FacilityGraph[Any], candidates: Candidates) -> None:
        """Search these orders exactly, with their sites beside these points."""


def needs_relaxation(sizes: Sequence[Any]) -> bool:
    return count_states(sizes) * len(sizes) > _MOST_DIRECT_STEPS


@dataclass(frozen=True)
class _Grid:
    relaxation: Relaxation
    pricing: PricingProblem
    rounded: RoundedCapacities
    priced: Priced
    # Layouts from the master LP's solution.
    guesses: list[Guess]


def lagrangian_search(relaxation: Relaxation, best: Bracket[Any]) -> None:
    _Search(relaxation, best).run(relaxation)


class _Search:
    def __init__(self, relaxation: Relaxation, best: Bracket[Any]) -> None:
        self._best = best
        self._table = relaxation.table
        self._sizes = relaxation.sizes
        counted = Counter(relaxation.sizes)
        self._kinds = list(counted)
        self._counts = np.array(list(counted.values()))
        self._effort = 1
        # What the last exact search took.
        self._labels = 0
        # For each kind of exact search, the slack from which it is no use on this grid.
        self._too_deep: dict[tuple[bool, int], float] = {}

    def run(self, relaxation: Relaxation) -> None:
        best = self._best
        grid = self._price(relaxation, None)
        gain = 1.0
        while not best.closed:
            self._search_sets(grid, settled=gain < _SETTLED_GAIN)
            finer = self._refine(grid) if gain > _LEAST_GAIN and not best.closed else None
            if finer is None:
                break
            before, after = (self._table.bound_of(each.priced.bound) for each in (grid, finer))
            # With more facilities than cells, several grids in a row prove next to nothing.
            is_coarse = (
                finer.pricing.end < 20 * len(self._sizes) or not finer.relaxation.is_settled()
            )
            gain = 1.0 if is_coarse else (after - before) / max(best.cost - before, 1e-300)
            grid = finer
            self._too_deep = {}
        fruitless = 0
        while not best.closed:
            before = best.cost
            self._search_sets(grid, settled=True)
            fruitless = 0 if relative_gap(before, best.cost) > best.gap / 10 else fruitless + 1
            if fruitless == _FRUITLESS_ROUNDS and not best.closed:
                raise Stopped("memory")

    def _ceiling(self, priced: Priced) -> float:
        return self._table.power_for(self._best.cutoff()) + priced.refund

    def _refine(self, grid: _Grid) -> _Grid | None:
        clock = self._best.clock
        priced = grid.priced
        job = (grid.pricing, priced.onward, priced.knapsack, self._ceiling(priced), clock.halt)
        (survivors,) = clock.run([lambda: find_survivors(*job)])
        steps = (survivors.last - np.arange(len(survivors.last)))[survivors.alive].sum()
        # The margins around survivors, and the choice of a grid, add to what is planned here.
        growth = min(_GROWTH, (_MOST_VALUES / 2 / max(steps, 1)) ** 0.5)
        if growth < _LEAST_GROWTH:
            return None
        try:
            return self._price(grid.relaxation.refine(survivors, growth), grid)
        except Stopped as stop:
            if str(stop) in ("memory", "precision"):
                return None
            raise

    def _price(self, relaxation: Relaxation, coarser: _Grid | None) -> _Grid:
        best = self._best
        table = self._table
        pricing = relaxation.pricing()
        per_size = relaxation.levels_per_size()
        if arrival_rows(pricing).size > _MOST_VALUES:
            raise Stopped("memory")
        exact = [kind * per_size for kind in self._kinds]
        rounded = RoundedCapacities.of(exact, self._counts, pricing.end, pooling=relaxation.pooling)
        power = table.power_for(best.cost if best.solution else table.scale * table.typical_cost)
        unit = power / len(self._sizes)
        if coarser is None:
            by_size = unit * rounded.sizes / max(rounded.mean_size, 1)
            starts = [by_size, by_size / 10]
        else:
            stretch = float(per_size / coarser.relaxation.levels_per_size())
            starts = rounded.prices_like(coarser.rounded, coarser.priced.knapsack.prices, stretch)

        master = Master(pricing, rounded, starts, unit, best.clock)
        deadline = best.clock.remaining * (1 - _PRICING_TIME)
        for _ in range(_MOST_ROUNDS):
            best.prove(table.bound_of(master.best.bound))
            if best.closed or best.clock.remaining < deadline:
                break
            cap = power if best.solution else 2 * abs(master.best.bound) + power
            if not master.improve(cap, _PRICE_TOLERANCE * (cap - master.best.bound)):
                break
        best.prove(table.bound_of(master.best.bound))

        paths, weights = ([], np.empty(0)) if best.closed else master.mixture()
        lines = [relaxation.quantiles(path) for path in paths]
        how = {"of_runs": relaxation.of_runs, "pooling": relaxation.pooling}
        guesses = list(mean_layouts(lines, weights, relaxation.shares, **how)) if paths else []
        return _Grid(relaxation, pricing, rounded, master.best, guesses)

    def _search_sets(self, grid: _Grid, *, settled: bool) -> None:
        """Look for better solutions, and then try to rule out the rest; harder than last time."""
        pricing = grid.pricing
        rounded = grid.rounded
        priced = grid.priced
        best = self._best
        effort = self._effort
        self._effort = 2 * self._effort
        rows = cost_to_go_rows(pricing, priced, self._ceiling(priced))
        if rows.size > _MOST_VALUES:
            grid.relaxation.improve(grid.guesses, effort)
            return
        cost_to_go = cost_to_go_of(pricing, rounded, priced, rows, best.clock)
        choices = 2 * len(self._kinds) + len(pricing.pairs) / len(pricing.low)
        width = int(min(effort * _FIRST_BEAM_WORK / len(self._sizes) / choices, _WIDEST_BEAM)) + 4
        stretch = max(int(_BEAM_STRETCH * rounded.mean_size), 1)
        paths = search_beam(cost_to_go, Limits(self._ceiling(priced), width, stretch), best.clock)
        guesses = [self._guess(grid.relaxation, path) for path in paths]
        grid.relaxation.improve([*grid.guesses, *guesses], effort)
        if count_states(self._sizes) <= _MOST_EXACT_STATES and rows.size <= _MOST_EXACT_SCORES:
            self._search_exactly(grid, cost_to_go, settled, effort)

    def _search_exactly(
        self, grid: _Grid, cost_to_go: CostToGo, settled: bool, effort: int
    ) -> None:
        pricing, priced = grid.pricing, grid.priced
        firsts = pricing.low[priced.onward.starts < self._ceiling(priced)]
        # With one site there would be no second for an open pool to lead to.
        has_two = (
            self._ceiling(priced)
            < (pricing.opening + pricing.closing).min() + priced.knapsack.cheapest[-1]
        )
        is_large = firsts.min(initial=pricing.end) > _OPEN_FROM * grid.rounded.sizes[-1]
        if settled and is_large and has_two and grid.rounded.groups.pooling:
            self._deepen(grid, cost_to_go, _DEPTHS, _MANY_LABELS, open_first=True)
            # Closing the first pool multiplies the labels by its ways to be made up.
            if self._labels > _MOST_OPEN_LABELS:
                return
        depths, labels = _DEPTHS, _MANY_LABELS
        if not settled and pricing.of_runs and effort < _EFFORT_FOR_RUNS:
            return
        if not settled:
            depths = _DEPTHS[-1:]
            labels = min(_FEW_LABELS * effort**3, _MANY_LABELS // 10)
        rows = self._deepen(grid, cost_to_go, depths, labels, open_first=False)
        if rows is None:
            return
        graph, candidates = self._orders_of(rows, len(pricing.low))
        try:
            grid.relaxation.finish(graph, candidates)
        except Stopped as stop:
            if str(stop) != "memory":
                raise

    def _deepen(
        self,
        grid: _Grid,
        cost_to_go: CostToGo,
        depths: Sequence[float],
        labels: int,
        *,
        open_first: bool,
    ) -> Ints | None:
        """Rule out ever more of the gap. Gives the rows of the paths left, if they are few."""
        best = self._best
        priced = grid.priced
        rows = None
        floor = priced.bound + priced.refund
        for depth in depths:
            slack = depth * (self._ceiling(priced) - floor)
            # It would fail again, unless the gap has narrowed since.
            if best.closed or slack >= self._too_deep.get((open_first, labels), np.inf):
                return None
            if depth < 1 and self._table.bound_of(priced.bound + slack) < best.bound:
                continue
            found = search_sets(
                cost_to_go, floor + slack, labels, best.clock, open_first=open_first
            )
            self._labels = found.labels if found else labels
            if found is not None:
                best.prove(self._table.bound_of(found.bound))
                rows = found.rows
                # Once there is a path, only the finish can raise the bound, and it needs the rows.
                has_path = found.bound < priced.bound + slack - _ROUNDING * floor
                if not has_path or (rows is not None and len(rows) < _MOST_ROWS * depth**3):
                    continue
            self._too_deep[open_first, labels] = slack * _RETRY_BELOW
            return None
        return None if best.closed else rows

    def _orders_of(self, rows: Ints, points: int) -> tuple[FacilityGraph[Any], Candidates]:
        graph, keys = some_orders(self._sizes, np.unique(rows[:, 0]))
        state = np.minimum(np.searchsorted(keys, rows[:, 0]), len(keys) - 1)
        kept = np.unique((state * points + rows[:, 1])[keys[state] == rows[:, 0]])
        first = np.searchsorted(kept, points * np.arange(len(keys) + 1))
        return graph, Candidates(first, kept % points)

    def _guess(self, relaxation: Relaxation, path: Path) -> Guess:
        unused = list(facilities_by(self._sizes).values())
        pools = [[unused[kind].pop(0) for kind in pool] for pool in path.pools]
        return pools, relaxation.quantiles(np.array(path.points))
