"""The best placement for a prior: the denominator of the limit ratio."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Floats
from capline.solvers.bracket import Bracket
from capline.solvers.descent import descend
from capline.solvers.facility_graph import FacilityGraph
from capline.solvers.ladder import search_orders
from capline.solvers.placement.radius import search_radius
from capline.solvers.placement.runs import Runs, fit_boundaries, serve_runs
from capline.solvers.placement.sweep import Boundaries, sweep_runs
from capline.solvers.prior_table.curve import (
    LEFT,
    masses_at,
    places_of_masses,
    places_of_positions,
    positions_at,
)
from capline.solvers.prior_table.mesh import Refinement
from capline.solvers.prior_table.moments import SUM_ROUNDING
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Clock

# Shares and cumulative masses are floats here; this absorbs their rounding.
_MASS_SLACK = 1e-13


def solve_prior_optimum(
    table: PriorTable, shares: Sequence[Fraction], gap: float, clock: Clock
) -> Bracket[Runs]:
    """The solution's sites are in the table's working units."""
    best = Bracket[Runs]("optimum", gap, clock)
    facilities = list(range(len(shares)))
    sizes = np.array([float(share) for share in shares])
    even = fit_boundaries(np.linspace(0, 1, len(shares) + 1), sizes, 1.0)
    if table.cost.is_max:
        ends = positions_at(table.rows, places_of_masses(table.rows, even))
        ends[-1] = table.rows[-1, LEFT]
        first = Runs(facilities, np.diff(even), (ends[:-1] + ends[1:]) / 2)
        best.offer(table.scale * float(np.diff(ends).max()) / 2, first)
        # Without the rows of gaps, no run starts or ends inside one.
        solve = partial(
            search_radius,
            np.delete(table.rows, table.gaps, axis=0),
            scale=table.scale,
            margin=table.distance,
            slack=_MASS_SLACK,
        )
    else:
        best.offer(*_serve(table, facilities, even))
        solve = partial(_search, table)
    search_orders(shares, solve, best)
    return best


def _search(table: PriorTable, graph: FacilityGraph[Fraction], best: Bracket[Runs]) -> None:
    refinement = Refinement(table, graph.sizes, graph.states, best)
    rounding = 0.0 if len(table.tree) else SUM_ROUNDING * len(graph.sizes) * table.whole_moment
    while True:
        mesh = refinement.mesh
        boundaries = Boundaries(
            mesh.place, mesh.place, mesh.low, mesh.high, mesh.end_level, mesh.x, mesh.u, mesh.linked
        )
        swept = sweep_runs(
            (table.rows, table.tree, table.p),
            graph,
            mesh.steps(graph.kinds),
            boundaries,
            refinement.candidates,
            best.clock,
        )
        if swept.facilities:
            sizes = np.array([float(graph.sizes[j]) for j in swept.facilities])
            ends = fit_boundaries(mesh.u[swept.points], sizes, 1.0)
            best.offer(*_serve(table, swept.facilities, ends))
            best.offer(*_serve(table, swept.facilities, _polish(table, ends, sizes)))
        best.prove(table.bound_of(swept.value - rounding))
        if best.closed:
            return
        alive = swept.through <= table.power_for(best.cutoff()) + rounding
        refinement.refine(alive, 4 if alive.sum() < 5_000 else 2)


def _places(table: PriorTable, ends: Floats) -> Floats:
    places = places_of_masses(table.rows, ends)
    places[ends >= 1] = table.end
    return places


def _serve(table: PriorTable, facilities: list[int], ends: Floats) -> tuple[float, Runs]:
    power, sites = serve_runs(table.rows, table.tree, table.p, _places(table, ends))
    return table.cost_of(power), Runs(facilities, np.diff(ends), sites)


def _polish(table: PriorTable, ends: Floats, sizes: Floats) -> Floats:
    def objective(inner: Floats) -> tuple[float, Floats]:
        places = _places(table, np.maximum.accumulate([0, *inner, 1]))
        power, sites = serve_runs(table.rows, table.tree, table.p, places)
        x = positions_at(table.rows, places[1:-1])
        return power, np.abs(x - sites[:-1]) ** table.p - np.abs(x - sites[1:]) ** table.p

    loads = np.diff(np.eye(len(ends)), axis=0)
    matrix, limits = np.vstack([loads, -loads]), np.append(sizes, 0 * sizes)
    box = (np.full(len(ends) - 2, 1e-12), np.full(len(ends) - 2, 1 - 1e-12))
    inner = descend(
        objective, np.clip(ends[1:-1], *box), matrix[:, 1:-1], limits - matrix[:, -1], box
    )
    return fit_boundaries(np.array([0, *inner, 1]), sizes, 1.0)


def settled_sites(table: PriorTable, runs: Runs, shares: Sequence[Fraction]) -> Floats:
    """The sites in the prior's units, after Lloyd's steps.

    Comparing costs pins a site only to the root of their rounding; the fixed point pins it fully.
    """
    if not table.cost.is_max:
        sizes = np.array([float(shares[j]) for j in runs.facilities])
        cost = _serve(
            table, runs.facilities, fit_boundaries(np.cumsum([0, *runs.loads]), sizes, 1.0)
        )[0]
        for _ in range(200):
            middles = places_of_positions(table.rows, (runs.sites[:-1] + runs.sites[1:]) / 2)
            ends = fit_boundaries(np.array([0, *masses_at(table.rows, middles), 1]), sizes, 1.0)
            moved_cost, moved = _serve(table, runs.facilities, ends)
            if moved_cost > cost * (1 + 1e-12) or np.abs(moved.sites - runs.sites).max() < 1e-10:
                break
            runs = moved
    return table.centre + table.scale * runs.sites
