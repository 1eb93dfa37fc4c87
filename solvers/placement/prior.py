"""The best placement for a prior: the denominator of the limit ratio."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Floats
from capline.solvers.bracket import Bracket
from capline.solvers.confirming import confirm_runs
from capline.solvers.descent import Line, descend
from capline.solvers.equals import first_pools, tie_tolerance
from capline.solvers.facility_graph import FacilityGraph
from capline.solvers.ladder import search_orders
from capline.solvers.placement.radius import search_radius
from capline.solvers.placement.runs import Runs, fit_boundaries, serve_runs
from capline.solvers.placement.sweep import Boundaries, sweep_runs
from capline.solvers.prior_table.curve import (
    masses_at,
    places_of_masses,
    places_of_positions,
    positions_at,
)
from capline.solvers.prior_table.integrand import Integrand
from capline.solvers.prior_table.mesh import Refinement
from capline.solvers.prior_table.moments import SUM_ROUNDING
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Clock

# Shares and cumulative masses are floats here; this absorbs their rounding.
_MASS_SLACK = 1e-13
_LOAD_DECIMALS, _LOAD_ROUNDING = 13, Fraction(1, 10**12)
# The steps of local descent; the first is over the number of runs.
_FIRST_STEP, _LAST_STEP = 1 / 16, 1e-12


def solve_prior_optimum(
    table: PriorTable, shares: Sequence[Fraction], gap: float, clock: Clock
) -> Bracket[Runs]:
    """The solution's sites are in the table's working units."""
    best = Bracket[Runs]("optimum", gap, clock)
    facilities = list(range(len(shares)))
    sizes = np.array([float(share) for share in shares])
    even = fit_boundaries(np.linspace(0, 1, len(shares) + 1), sizes, 1.0)
    best.offer(*_serve(table, facilities, even))
    if table.cost.is_max:
        # Without the rows of gaps, no run starts or ends inside one.
        solve = partial(
            search_radius,
            np.delete(table.rows, table.gaps, axis=0),
            scale=table.scale,
            margin=table.distance,
            slack=_MASS_SLACK,
        )
    else:
        solve = partial(_search, table)
    search_orders(shares, solve, best)
    if table.stopped_by:
        best.stop(table.stopped_by)
    _choose_among_equals(table, shares, best)
    confirm_runs(table, best)
    return best


def _choose_among_equals(
    table: PriorTable, shares: Sequence[Fraction], best: Bracket[Runs]
) -> None:
    """By the rule of ``equals``."""
    runs = best.solution
    assert runs is not None
    options = [runs]
    ends = np.minimum(np.append(0.0, np.cumsum(runs.loads[::-1])), 1.0)
    cost, mirror = _serve(table, runs.facilities[::-1], ends)
    if abs(cost - best.cost) <= tie_tolerance(best.gap) * best.cost:
        options.append(mirror)
    renumbered = []
    for option in options:
        needs = [Fraction(f"{load:.{_LOAD_DECIMALS}f}") - _LOAD_ROUNDING for load in option.loads]
        pools = first_pools([[j] for j in option.facilities], needs, shares, pooling=False)
        renumbered.append(replace(option, facilities=[pool[0] for pool in pools]))
    first = min(renumbered, key=lambda each: (each.facilities, each.loads.round(5).tolist()))
    best.exchange(best.cost, first)


def _search(table: PriorTable, graph: FacilityGraph[Fraction], best: Bracket[Runs]) -> None:
    refinement = Refinement(table, graph.sizes, graph.states, best)
    rounding = 0.0 if len(table.tree) else SUM_ROUNDING * len(graph.sizes) * table.whole_moment
    while True:
        mesh = refinement.mesh
        ceiling = table.power_for(best.cost)
        boundaries = Boundaries(
            mesh.place,
            mesh.place,
            mesh.low,
            mesh.high,
            mesh.end_level,
            mesh.x,
            mesh.u,
            mesh.linked,
            ceiling,
            table.walls(ceiling),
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
    if table.cost.is_max:
        # A run that ends on a gap, up to rounding, stays on its own side.
        nudge = _MASS_SLACK * ((ends > 0) & (ends < 1))
        starts = positions_at(table.rows, _places(table, ends + nudge)[:-1])
        stops = np.maximum(positions_at(table.rows, _places(table, ends - nudge)[1:]), starts)
        runs = Runs(facilities, np.diff(ends), (starts + stops) / 2)
        return table.scale * float((stops - starts).max()) / 2, runs
    power, sites = serve_runs(table.rows, table.tree, table.p, _places(table, ends))
    return table.cost_of(power), Runs(facilities, np.diff(ends), sites)


def _polish(table: PriorTable, ends: Floats, sizes: Floats) -> Floats:
    inner = ends[1:-1]
    line = Line(inner, np.zeros(len(inner)), np.ones(len(inner)), sizes, of_runs=True)
    if len(inner):
        inner = descend(Integrand.of(table), line, _FIRST_STEP / len(sizes), _LAST_STEP)[1]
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
