"""The searches over sets of facilities on a priced grid: the beam, and the exact one."""

from functools import cached_property
from typing import Any

import numpy as np

from capline.models.arrays import Ints
from capline.models.layout import facilities_by
from capline.runtime.progress import Stopped
from capline.solvers.lagrangian.beam import Limits, Path, search_beam
from capline.solvers.lagrangian.branch_bracket import below
from capline.solvers.lagrangian.cost_to_go import CostToGo, cost_to_go_of, cost_to_go_rows
from capline.solvers.lagrangian.improving import Guess
from capline.solvers.lagrangian.priced_grid import MOST_VALUES, PricedGrid
from capline.solvers.lagrangian.sets import Found, search_sets
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph, count_states, some_orders

# A beam tries this many labels for each unit of effort.
_FIRST_BEAM_WORK = 2_000_000
_WIDEST_BEAM = 20_000
# A beam keeps one label to a set in each stretch of this part of a mean size.
_BEAM_STRETCH = 0.1
# The exact search has no hope beyond this many sets, nor room beyond this many scores.
_MOST_EXACT_STATES = 2**26
_MOST_EXACT_SCORES = 10_000_000
# The finish takes over at most this many pairs of a set and a point.
_MOST_ROWS = 2_000_000
# A first pool is left open if it needs this many times the largest facility.
_OPEN_FROM = 3.5
_MOST_OPEN_LABELS = 2_000_000
# Labels multiply, so the search leaves more of the gap that was asked for than ``cutoff`` would.
_ENOUGH = 0.85


class SetSearch:
    def __init__(self, grid: PricedGrid) -> None:
        self._grid = grid
        self._sizes = grid.relaxation.sizes
        self._rows = cost_to_go_rows(grid.pricing, grid.priced, grid.ceiling)

    @property
    def can_be_exact(self) -> bool:
        is_few = count_states(self._sizes) <= _MOST_EXACT_STATES
        return is_few and self._rows.size <= _MOST_EXACT_SCORES

    @cached_property
    def _cost_to_go(self) -> CostToGo:
        grid = self._grid
        return cost_to_go_of(grid.pricing, grid.rounded, grid.priced, self._rows, grid.best.clock)

    def improve(self, effort: int) -> None:
        """Look for better solutions."""
        grid = self._grid
        pricing, rounded = grid.pricing, grid.rounded
        paths = []
        if self._rows.size <= MOST_VALUES:
            choices = 2 * len(rounded.counts) + len(pricing.pairs) / len(pricing.low)
            width = min(effort * _FIRST_BEAM_WORK / len(self._sizes) / choices, _WIDEST_BEAM)
            stretch = max(int(_BEAM_STRETCH * rounded.mean_size), 1)
            limits = Limits(grid.ceiling, int(width) + 4, stretch)
            paths = search_beam(self._cost_to_go, limits, grid.best.clock)
        grid.relaxation.improve([*grid.guesses(), *map(self._guess, paths)], effort)

    def rule_out(self, target: float, labels: int) -> bool:
        """Whether a search of so many labels, and the finish, raise the bound to ``target``."""
        grid = self._grid
        best = below(grid.best, min(target, grid.best.cost * (1 - _ENOUGH * grid.best.gap)))
        if self._suits_open_pool():
            found = self._search(best, labels, open_first=True)
            # Closing the first pool multiplies the labels by its ways to be made up.
            if best.closed or found is None or found.labels > _MOST_OPEN_LABELS:
                return best.closed
        found = self._search(best, labels, open_first=False)
        if best.closed or found is None or found.rows is None:
            return best.closed
        if not 0 < len(found.rows) <= _MOST_ROWS:
            return best.closed
        try:
            grid.relaxation.under(best).finish(*self._orders_of(found.rows))
        except Stopped as stop:
            if str(stop) != "memory":
                raise
        return best.closed

    def _search(self, best: Bracket[Any], labels: int, *, open_first: bool) -> Found | None:
        table = self._grid.relaxation.table
        ceiling = table.power_for(best.cutoff()) + self._grid.priced.refund
        found = search_sets(self._cost_to_go, ceiling, labels, best.clock, open_first=open_first)
        if found is not None:
            best.prove(table.bound_of(found.bound))
        return found

    def _suits_open_pool(self) -> bool:
        grid = self._grid
        pricing, priced = grid.pricing, grid.priced
        firsts = pricing.low[priced.onward.starts < grid.ceiling]
        # With one site there would be no second for an open pool to lead to.
        one_site = (pricing.opening + pricing.closing).min() + priced.knapsack.cheapest[-1]
        is_large = firsts.min(initial=pricing.end) > _OPEN_FROM * grid.rounded.sizes[-1]
        return bool(is_large and grid.ceiling < one_site and grid.rounded.groups.pooling)

    def _orders_of(self, rows: Ints) -> tuple[FacilityGraph[Any], Candidates]:
        points = len(self._grid.pricing.low)
        graph, keys = some_orders(self._sizes, np.unique(rows[:, 0]))
        state = np.minimum(np.searchsorted(keys, rows[:, 0]), len(keys) - 1)
        kept = np.unique((state * points + rows[:, 1])[keys[state] == rows[:, 0]])
        first = np.searchsorted(kept, points * np.arange(len(keys) + 1))
        return graph, Candidates(first, kept % points)

    def _guess(self, path: Path) -> Guess:
        unused = list(facilities_by(self._sizes).values())
        pools = [[unused[kind].pop(0) for kind in pool] for pool in path.pools]
        return pools, self._grid.relaxation.quantiles(np.array(path.points))
