"""The optimal ERM, with a lower bound over every order, pooling and quantile.

Each round sweeps a mesh for a bound, polishes the best path into a feasible layout, discards the
points through which no better layout can pass, and refines the rest.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout
from capline.solvers.bracket import Bracket
from capline.solvers.erm_search.incumbent import GAP_CLEARANCE, offer_layout
from capline.solvers.erm_search.pair_bounds import pair_costs
from capline.solvers.erm_search.pair_table import Band
from capline.solvers.erm_search.radius import search_radius
from capline.solvers.erm_search.sweep import Levels, sweep_sites
from capline.solvers.facility_graph import FacilityGraph
from capline.solvers.ladder import search_orders
from capline.solvers.prior_table.curve import masses_at, places_of_positions
from capline.solvers.prior_table.mesh import Refinement
from capline.solvers.prior_table.moments import best_site
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Stopped


def search_erm(table: PriorTable, shares: Sequence[Fraction], pooling: bool, best: Bracket[Layout]) -> None:
    if pooling:
        # One pool is always feasible, so every early stop has an answer.
        offer_layout(table, shares, [list(range(len(shares)))], _single_site(table), best, polish=False)
    search_orders(shares, partial(search_radius if table.cost.is_max else _search, table, pooling), best)


def _single_site(table: PriorTable) -> Floats:
    if table.cost.is_max:
        site = table.rows[[0, -1], 0].mean()
    else:
        site = best_site(table.rows, table.tree, table.p, 0.0, table.end)[1]
    return masses_at(table.rows, places_of_positions(table.rows, np.array([site])))


def _search(table: PriorTable, pooling: bool, graph: FacilityGraph[Fraction], best: Bracket[Layout]) -> None:
    refinement = Refinement(table, graph.sizes, graph.states)
    bounds = []
    while not best.closed:
        mesh, candidates = refinement.mesh, refinement.candidates
        band = Band.covering(candidates, len(mesh.place))
        levels = Levels(mesh.low, mesh.high, 0, mesh.end_level, mesh.steps(graph.kinds))
        swept = sweep_sites(graph, candidates, levels, pair_costs(table, mesh, band, best.clock), pooling, best.clock)
        if swept.pools:
            _offer_path(table, graph, swept.pools, mesh.u[swept.points], pooling, best)
        best.prove(table.bound_of(swept.value))
        if not best.closed and (mesh.steep[swept.points] | mesh.steep[swept.points - 1]).any():
            _offer_exact_path(table, graph, refinement, band, pooling, best)
        bounds.append(best.bound)
        stalled = len(bounds) > 4 and bounds[-1] - bounds[-3] < 1e-3 * (best.cost - bounds[-1])
        if stalled and table.on_gap(mesh.u[swept.points]).any():
            # The bound lets such a site take its better side, and no finer mesh changes that.
            raise Stopped("gap in the support")
        if not best.closed:
            alive = (swept.through <= table.power_for(best.cutoff())) & (swept.through < np.inf)
            refinement.refine(alive, 3 if band.size + 20 * alive.sum() < 100_000 else 2)


def _offer_path(
    table: PriorTable, graph: FacilityGraph[Fraction], pools: list[list[int]], quantiles: Floats, pooling: bool, best: Bracket[Layout]
) -> None:
    if pooling:
        # Pools on one quantile are freer as one pool.
        quantiles, site = np.unique(quantiles, return_inverse=True)
        merged: list[list[int]] = [[] for _ in quantiles]
        for pool, index in zip(pools, site, strict=True):
            merged[index] += pool
        pools = merged
    offer_layout(table, graph.sizes, pools, quantiles, best)


def _offer_exact_path(
    table: PriorTable, graph: FacilityGraph[Fraction], refinement: Refinement, band: Band, pooling: bool, best: Bracket[Layout]
) -> None:
    """Where the quantile function is steep, the relaxed path may be far from any feasible one.

    So sweep the same points again at their true quantiles and costs.
    """
    mesh = refinement.mesh
    unit = mesh.grid << max(43 - mesh.grid.bit_length(), 0)
    side = np.isin(mesh.place, table.gaps + 1).astype(np.int64) - np.isin(mesh.place, table.gaps)
    level = np.rint((mesh.u + GAP_CLEARANCE * side) * unit).astype(np.int64)
    level = np.clip(np.maximum.accumulate(level), 0, unit)
    steps = np.array([math.floor(share * unit) for share in graph.kinds])
    pairs = pair_costs(table, mesh, band, best.clock, exact=True)
    swept = sweep_sites(graph, refinement.candidates, Levels(level, level, 0, unit, steps), pairs, pooling, best.clock, both_ways=False)
    if swept.pools:
        _offer_path(table, graph, swept.pools, level[swept.points] / unit, pooling, best)
