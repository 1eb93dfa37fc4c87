"""Branch and price: a best-first search over nodes, each with its own grid and its own prices.

A node is priced, and then takes the step that promises most. It moves to a finer grid, branches
on where a site stands, or searches the sets of facilities that its prices leave.
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capline.runtime.progress import Stopped, relative_gap
from capline.solvers.lagrangian.branch_bracket import BranchBracket
from capline.solvers.lagrangian.branching import Stretch, inner_stretch, outer_stretch
from capline.solvers.lagrangian.priced_grid import MOST_VALUES, PricedGrid, Prices, price_grid
from capline.solvers.lagrangian.relaxation import Relaxation
from capline.solvers.lagrangian.set_search import SetSearch
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.facility_graph import DIRECT_STATES, count_states

# Up to this many steps between sets of facilities, searching them all is quicker than pricing.
_MOST_DIRECT_STEPS = 3_000
_GROWTH = 3.0
_LEAST_GROWTH = 1.5
# With fewer cells than this for each facility, several grids in a row prove next to nothing.
_FEW_CELLS = 20
# What the last refinement gained, over the gap that it left, says what the next may gain. Above
# these, a finer grid comes before branching; before a long exact search; and before giving up.
_GAIN_OVER_BRANCHING = 1.0
_GAIN_OVER_EXACT = 0.3
_LEAST_GAIN = 0.03
# A branching must have this part of the gap at stake.
_LEAST_OUTER_STAKE = 0.15
_LEAST_INNER_STAKE = 0.3
# An exact search's labels on the first grid, of which later ones get more; and at most.
_FEW_LABELS = 300_000
_SOME_LABELS = 8_000_000
_MANY_LABELS = 400_000_000
# Among many sets, each exact search rules out this much more of the gap, as labels multiply.
_STAGE = 0.3
# A poor incumbent says little about where the best lies. Steps then double from this part of the
# dual bound, unless the incumbent is so many times that.
_FIRST_STEP = 0.03
_HOPELESS = 1_000
# The k-th search for better solutions waits for k times this much pricing work.
_WORK_BEFORE_IMPROVING = 5_000_000
# A node is given up after this many searches in a row that find nothing better.
_FRUITLESS_ROUNDS = 4


def needs_relaxation(sizes: Sequence[Any]) -> bool:
    return count_states(sizes) * len(sizes) > _MOST_DIRECT_STEPS


def lagrangian_search(relaxation: Relaxation, best: Bracket[Any]) -> None:
    _Tree(best).search(relaxation)


@dataclass(frozen=True)
class _Node:
    relaxation: Relaxation
    bound: float = 0.0
    depth: int = 0
    refinements: int = 0
    # The parent's prices and dual bound.
    prices: Prices | None = None
    dual: float = 0.0
    # What the last refinement added to the dual bound. None while this node's is yet to be priced.
    gain: float | None = None
    # Whether better solutions were sought since the last branching on an outer site.
    is_improved: bool = False
    # The node to go back to, if this finer grid turns out to be too large; which is then final.
    coarser: "_Node | None" = None
    is_finest: bool = False


class _Tree:
    def __init__(self, best: Bracket[Any]) -> None:
        self._best = best
        self._open: list[tuple[float, int, _Node]] = []
        self._arrivals = itertools.count()
        # The least bound of the nodes that were closed or given up.
        self._finished = math.inf
        self._improvements = 0
        self._work_since_improving = 0

    def search(self, relaxation: Relaxation) -> None:
        self._open.append((0.0, next(self._arrivals), _Node(relaxation)))
        while self._open and not self._best.closed:
            node = heapq.heappop(self._open)[-1]
            best = BranchBracket(self._best, node.bound, self._bound_elsewhere)
            children = [] if best.closed else self._visit(node, best)
            if not children:
                self._finished = min(self._finished, best.bound)
            for child in children:
                entry = (best.bound, next(self._arrivals), replace(child, bound=best.bound))
                heapq.heappush(self._open, entry)
            self._best.prove(self._bound_elsewhere())
        if not self._best.closed:
            raise Stopped("memory")

    def _bound_elsewhere(self) -> float:
        return min(self._finished, self._open[0][0] if self._open else math.inf)

    def _visit(self, node: _Node, best: Bracket[Any]) -> list[_Node]:
        """The nodes that hold what is left of this one. None are, if it is closed or given up."""
        try:
            grid = price_grid(node.relaxation.under(best), best, node.prices)
        except Stopped as stop:
            if str(stop) != "memory" or node.coarser is None:
                raise
            return [replace(node.coarser, is_finest=True)]
        if best.closed:
            return []
        gain = _gain_of(node, grid) if node.gain is None else node.gain
        node = replace(node, prices=grid.prices, dual=grid.dual, gain=gain, coarser=None)
        sets = SetSearch(grid)
        stretch = _early_stretch(node, grid)

        self._work_since_improving += grid.work
        is_due = self._work_since_improving >= self._improvements * _WORK_BEFORE_IMPROVING
        if is_due or node.depth == 0:
            self._improvements += 1
            self._work_since_improving = 0
            sets.improve(self._improvements)
        elif not (stretch or node.is_improved):
            sets.improve(1)
        # Among few sets, a brief exact search often spares the pricing of two more nodes.
        if stretch and sets.can_be_exact and _has_few_sets(grid) and not best.closed:
            sets.rule_out(best.cutoff(), _FEW_LABELS)
        if best.closed:
            return []
        if stretch:
            return _branches(replace(node, is_improved=False), grid, stretch)
        return self._deepen(replace(node, is_improved=True), grid, sets)

    def _deepen(self, node: _Node, grid: PricedGrid, sets: SetSearch) -> list[_Node]:
        """For a node whose outer sites are settled, or whose grid is too rough to tell."""
        best = grid.best
        labels = _labels_for(node, grid) if sets.can_be_exact else 0
        while labels and not best.closed:
            if not sets.rule_out(_next_target(grid), labels):
                break
            if best.bound > self._bound_elsewhere() and not best.closed:
                return [node]
        if best.closed:
            return []
        # A finer grid than an exact one gains so little that any outer branching comes first.
        stretch = outer_stretch(grid) if labels and grid.relaxation.is_exact() else None
        if stretch and stretch.stake > 0:
            return _branches(node, grid, stretch)
        is_worth_refining = sets.can_be_exact or _has_gained(node, grid, _LEAST_GAIN)
        if is_worth_refining and not node.is_finest and (finer := _refined(grid)):
            count = node.refinements + 1
            return [replace(node, relaxation=finer, refinements=count, gain=None, coarser=node)]
        if node.gain:
            # No finer grid will come, so branching and the exact search no longer wait for one.
            return [replace(node, gain=0.0, is_finest=True)]
        stretch = inner_stretch(grid)
        if stretch and stretch.stake > _LEAST_INNER_STAKE * grid.open_power:
            return _branches(node, grid, stretch)
        return [node] if self._improves(grid, sets) else []

    def _improves(self, grid: PricedGrid, sets: SetSearch) -> bool:
        """The last resort: ever longer searches for a better solution."""
        best = grid.best
        before = best.cost
        for _ in range(_FRUITLESS_ROUNDS):
            self._improvements *= 2
            sets.improve(self._improvements)
            if best.closed or relative_gap(before, best.cost) > best.gap / 10:
                return not best.closed
        self._improvements //= 2**_FRUITLESS_ROUNDS
        return False


def _gain_of(node: _Node, grid: PricedGrid) -> float:
    relaxation = grid.relaxation
    if relaxation.is_exact():
        return 0.0
    is_coarse = grid.pricing.end < _FEW_CELLS * len(relaxation.sizes)
    if node.prices is None or is_coarse or not relaxation.is_settled():
        return math.inf
    return grid.dual - node.dual


def _has_gained(node: _Node, grid: PricedGrid, part: float) -> bool:
    return node.gain == math.inf or (node.gain or 0.0) > part * (grid.best.cost - grid.dual)


def _has_few_sets(grid: PricedGrid) -> bool:
    return count_states(grid.relaxation.sizes) <= DIRECT_STATES


def _early_stretch(node: _Node, grid: PricedGrid) -> Stretch | None:
    """Where to branch before anything else is tried."""
    if _has_gained(node, grid, _GAIN_OVER_BRANCHING):
        return None
    stretch = outer_stretch(grid)
    return stretch if stretch and stretch.stake > _LEAST_OUTER_STAKE * grid.open_power else None


def _labels_for(node: _Node, grid: PricedGrid) -> int:
    if not _has_gained(node, grid, _GAIN_OVER_EXACT):
        return _MANY_LABELS
    # For runs, the first two grids narrow the gap sooner than the finish would.
    if grid.pricing.of_runs and node.refinements < 2:
        return 0
    return int(min(_FEW_LABELS * 8**node.refinements, _SOME_LABELS))


def _next_target(grid: PricedGrid) -> float:
    """The bound that the next exact search is to prove."""
    best = grid.best
    stage = 1.0 if _has_few_sets(grid) else _STAGE
    step = stage * (best.cutoff() - grid.dual)
    if best.solution is not None and grid.dual > best.cost / _HOPELESS:
        step = min(step, max(_FIRST_STEP * grid.dual, best.bound - grid.dual))
    return best.bound + max(step, best.gap * best.cost / 4)


def _branches(node: _Node, grid: PricedGrid, stretch: Stretch) -> list[_Node]:
    branches = grid.relaxation.branches(grid.survivors(), stretch.start, stretch.end)
    if not branches:
        grid.best.prove(grid.best.cutoff())
    return [replace(node, relaxation=branch, depth=node.depth + 1) for branch in branches]


def _refined(grid: PricedGrid) -> Relaxation | None:
    survivors = grid.survivors()
    steps = (survivors.last - np.arange(len(survivors.last)))[survivors.alive].sum()
    # The margins around survivors, and the choice of a grid, add to what is planned here.
    growth = min(_GROWTH, (MOST_VALUES / 2 / max(steps, 1)) ** 0.5)
    if growth < _LEAST_GROWTH:
        return None
    try:
        return grid.relaxation.refine(survivors, growth)
    except Stopped as stop:
        if str(stop) in ("memory", "precision"):
            return None
        raise
