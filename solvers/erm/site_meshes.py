"""The exact search for the optimal ERM, over the orders of a facility graph.

Each round sweeps a mesh for a bound, polishes the best path into a feasible layout, discards the
points through which no better layout can pass, and refines the rest.
"""

import copy
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.layout import Layout, merge_pools
from capline.models.priors.history import History
from capline.runtime.progress import Stopped, relative_gap
from capline.solvers.erm.history.exact import finish_exactly
from capline.solvers.erm.incumbent import (
    GAP_CLEARANCE,
    offer_layout,
    savings,
)
from capline.solvers.erm.pair_bounds import pair_costs
from capline.solvers.erm.site_sweep import Levels, sweep_sites
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph
from capline.solvers.search.mesh import THIRDS, Mesh, Refinement

# A rounded reach is within one cell, and a point's own third of one, of the true reach.
_ROUNDED_REACH = THIRDS + 1
# A dive follows so many rows, for at most so many rounds. It pays only where far more survive.
_DIVE_ROWS = 8_000
_DIVE_ROUNDS = 5
_DIVE_GROWTH = 2.5
_ROWS_WORTH_A_DIVE = 3 * _DIVE_ROWS
# Work counts pairs of points, and a row takes as long as so many pairs.
_WORK_A_ROW = 20
# A sweep with less work than this is brief, so the next mesh can be three times as fine, not twice.
_BRIEF_WORK = 100_000
# True quantiles are whole levels of about this many bits, which floats hold with room for sums.
_LEVEL_BITS = 43
# The bound has stalled when two rounds close less than this part of the gap.
_STALL_PART = 1e-3
# Below this gap, and up to so many facilities, each pool of the incumbent has its own multiplier.
_OWN_MULTIPLIERS_GAP = 1e-4
_MOST_OWN_MULTIPLIERS = 16
_LEAST_EXACT_WORK = 100_000
_EXACT_WORK_RATIO = 20
_SIDES = np.array([[-1], [1]])


def search_meshes(
    table: PriorTable,
    pooling: bool,
    graph: FacilityGraph[Fraction],
    best: Bracket[Layout],
    refinement: Refinement | None = None,
) -> None:
    """``refinement`` has the candidates to start from, if some are already ruled out."""
    _Search(table, pooling, graph, best).run(refinement)


class _Round(NamedTuple):
    # Lower bounds in p-th powers: on everything that is left, and on what passes each row.
    bound: float
    through: Floats
    window: Floats
    path: Floats
    work: int


@dataclass(frozen=True)
class _Search:
    table: PriorTable
    pooling: bool
    graph: FacilityGraph[Fraction]
    best: Bracket[Layout]

    @property
    def cutoff(self) -> float:
        return self.table.power_for(self.best.cutoff())

    def run(self, refinement: Refinement | None) -> None:
        if refinement is None:
            states = self.graph.states
            everywhere = (np.arange(states), np.zeros(states), np.full(states, self.table.end))
            self._try_to_finish(everywhere, 0)
            if self.best.closed:
                return
            refinement = Refinement(self.table, self.graph.sizes, states, self.best)
            self._offer_exact_path(refinement.mesh, refinement.candidates, None)
        bounds: list[float] = []
        while not self.best.closed:
            swept = self._sweep(refinement)
            self.best.prove(self.table.bound_of(swept.bound))
            bounds.append(self.best.bound)
            if (swept.through < self.cutoff).sum() > _ROWS_WORTH_A_DIVE:
                self._dive(copy.copy(refinement), swept)
            open_gap = self.best.cost - bounds[-1]
            stalled = len(bounds) > 4 and bounds[-1] - bounds[-3] < _STALL_PART * open_gap
            if not self.best.closed:
                self._try_to_finish(refinement.stretches(swept.through < self.cutoff), swept.work)
            if self.best.closed:
                return
            is_history = isinstance(self.table.prior, History)
            if stalled and not is_history and self.table.on_gap(swept.path).any():
                # The bound lets such a site take its better side, and no finer mesh changes that.
                raise Stopped("gap in the support")
            growth = 3 if swept.work < _BRIEF_WORK else 2
            refinement.refine(swept.through < self.cutoff, growth, swept.window)

    def _try_to_finish(self, stretches: tuple[Ints, Floats, Floats], swept_work: int) -> None:
        """A history has an exact programme. It gets about the time that the last mesh took."""
        if isinstance(self.table.prior, History):
            work = _LEAST_EXACT_WORK + _EXACT_WORK_RATIO * swept_work
            finish_exactly(self.table, self.pooling, self.graph, stretches, work, self.best)

    def _dive(self, refinement: Refinement, swept: _Round) -> None:
        """Follow only the most promising rows.

        It proves nothing, but a better incumbent prunes more.
        """
        for _ in range(_DIVE_ROUNDS):
            if swept.bound >= self.cutoff:
                return
            rows = min(_DIVE_ROWS, len(swept.through) - 1)
            last = np.partition(swept.through, rows)[rows]
            alive = swept.through < min(last, self.cutoff)
            if not alive.any():
                return
            refinement.refine(alive, _DIVE_GROWTH, swept.window)
            swept = self._sweep(refinement)

    def _sweep(self, refinement: Refinement) -> _Round:
        mesh = refinement.mesh
        candidates = refinement.candidates
        clock = self.best.clock
        pairs = pair_costs(self.table, mesh, candidates, clock)
        levels, refund = _relaxed_levels(self.table, self.graph, mesh, self.best)
        swept = sweep_sites(
            self.graph,
            candidates,
            levels,
            pairs,
            self.pooling,
            clock,
            ceiling=self.cutoff + refund,
            window=_in_levels(refinement.window, mesh.end_level, _ROUNDED_REACH),
        )
        through = swept.through - refund
        path = mesh.quantile[swept.points]
        window = (swept.window + _SIDES * _ROUNDED_REACH) / mesh.end_level
        if swept.pools:
            feasible = self._offer_path(swept.pools, path)
            hopeful = through < self.cutoff
            steep = (mesh.steep[swept.points] | mesh.steep[swept.points - 1]).any()
            if (steep or not feasible) and 0 < hopeful.sum() <= _ROWS_WORTH_A_DIVE:
                self._offer_exact_path(mesh, candidates.only(hopeful), window[:, hopeful])
        work = len(pairs.values) + _WORK_A_ROW * len(through)
        return _Round(swept.value - refund, through, window, path, work)

    def _offer_exact_path(self, mesh: Mesh, candidates: Candidates, window: Floats | None) -> None:
        """Sweep the points at their true quantiles and costs, so that the best path is feasible."""
        table = self.table
        clock = self.best.clock
        unit = mesh.grid << max(_LEVEL_BITS - mesh.grid.bit_length(), 0)
        side = np.isin(mesh.table_place, table.gaps + 1).astype(np.int64) - np.isin(
            mesh.table_place, table.gaps
        )
        level = np.rint((mesh.quantile + GAP_CLEARANCE * side) * unit).astype(np.int64)
        level = np.clip(np.maximum.accumulate(level), 0, unit)
        steps = np.array([math.floor(share * unit) for share in self.graph.kinds])
        swept = sweep_sites(
            self.graph,
            candidates,
            Levels(level, level, 0, unit, steps),
            pair_costs(table, mesh, candidates, clock, exact=True),
            self.pooling,
            clock,
            window=_in_levels(window, unit, 0),
            both_ways=False,
        )
        if swept.pools:
            self._offer_path(swept.pools, level[swept.points] / unit)

    def _offer_path(self, pools: list[list[int]], quantiles: Floats) -> bool:
        if self.pooling:
            # Pools on one quantile are freer as one pool.
            pools, spots = merge_pools(pools, quantiles.tolist())
            quantiles = np.array(spots)
        return offer_layout(self.table, self.graph.sizes, pools, quantiles, self.best)


def _relaxed_levels(
    table: PriorTable, graph: FacilityGraph[Fraction], mesh: Mesh, best: Bracket[Layout]
) -> tuple[Levels, float]:
    """The constraints on a mesh, and the amount to take off every path's cost.

    Rounding turns a share that is off the grid into the next whole number of cells only as often
    as its fractional part. So that step can be charged any multiplier, and its mean refunded. One
    near the worth of a cell cancels most of what the relaxation gives away.
    """
    longer = mesh.steps(graph.kinds)
    fractions = np.array([float(share * mesh.grid % 1) for share in graph.sizes])
    if not fractions.any():
        return Levels(mesh.low, mesh.high, 0, mesh.end_level, longer), 0.0
    kind = np.array([graph.kinds.index(share) for share in graph.sizes])
    rounding_multipliers = np.zeros(len(longer))
    if best.solution is not None:
        # While many layouts compete, one multiplier for all suits them best.
        is_near_end = relative_gap(best.cost, best.bound) < _OWN_MULTIPLIERS_GAP
        by_pool = is_near_end and len(graph.sizes) <= _MOST_OWN_MULTIPLIERS
        worth = 2 * savings(table, graph.sizes, best.solution, 0.5 / mesh.grid, by_pool=by_pool)
        rounding_multipliers = np.bincount(kind, worth * (fractions > 0)) / np.bincount(kind)
    # Here a point inside a cell must stand for both of the cell's ends.
    low = mesh.low - (mesh.low % THIRDS == 1)
    high = mesh.high + (mesh.high % THIRDS == 2)
    refund = float(rounding_multipliers[kind] @ fractions)
    return Levels(low, high, 0, mesh.end_level, longer, rounding_multipliers, THIRDS), refund


def _in_levels(window: Floats | None, unit: int, margin: int) -> Ints | None:
    return None if window is None else np.rint(window * unit + _SIDES * margin).astype(np.int64)
