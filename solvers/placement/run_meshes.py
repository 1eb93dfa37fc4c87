"""The exact search for a prior's best placement, over the orders of a facility graph."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.siting import ANYWHERE, Siting
from capline.runtime.progress import Clock
from capline.solvers.placement.run_radius import serve_spans
from capline.solvers.placement.run_sweep import Boundaries, sweep_runs
from capline.solvers.placement.runs import Runs, fit_boundaries
from capline.solvers.placement.sited_runs import serve_sited_runs
from capline.solvers.prior_table.curve import places_of_masses, positions_at
from capline.solvers.prior_table.moments import SUM_ROUNDING
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.descent import Line, descend
from capline.solvers.search.facility_graph import FacilityGraph
from capline.solvers.search.mesh import Refinement

# Shares and cumulative masses are floats here; this absorbs their rounding.
MASS_SLACK = 1e-13
# The steps of local descent; the first is over the number of runs.
_FIRST_STEP = 1 / 16
_LAST_STEP = 1e-12


def search_meshes(
    table: PriorTable,
    graph: FacilityGraph[Fraction],
    best: Bracket[Runs],
    refinement: Refinement | None = None,
    *,
    siting: Siting = ANYWHERE,
) -> None:
    """``refinement`` has the candidates to start from, if some are already ruled out."""
    refinement = refinement or Refinement(table, graph.sizes, graph.states, best)
    rounding = 0.0 if len(table.tree) else SUM_ROUNDING * len(graph.sizes) * table.whole_moment
    while True:
        mesh = refinement.mesh
        ceiling = table.power_for(best.cost)
        boundaries = Boundaries(
            mesh.table_place,
            mesh.table_place,
            mesh.low,
            mesh.high,
            mesh.end_level,
            mesh.position,
            mesh.quantile,
            mesh.linked,
            ceiling,
            table.walls(ceiling),
        )
        swept = sweep_runs(
            table.integrand,
            graph,
            mesh.steps(graph.kinds),
            boundaries,
            refinement.candidates,
            best.clock,
            siting.rules(len(graph.sizes), table.centre, table.scale),
        )
        if swept.facilities:
            wanted = mesh.quantile[swept.points]
            offer_runs(table, graph.sizes, swept.facilities, wanted, best, siting)
        best.prove(table.bound_of(swept.value - rounding))
        if best.closed:
            return
        alive = swept.through <= table.power_for(best.cutoff()) + rounding
        refinement.refine(alive, 4 if alive.sum() < 5_000 else 2)


def offer_runs(
    table: PriorTable,
    shares: Sequence[Fraction],
    facilities: list[int],
    wanted: Floats,
    best: Bracket[Runs],
    siting: Siting = ANYWHERE,
) -> None:
    """Feasible boundaries near the wanted ones, and what local descent makes of them."""
    sizes = np.array([float(shares[j]) for j in facilities])
    ends = fit_boundaries(wanted, sizes, 1.0)
    best.offer(*serve(table, facilities, ends, siting))
    if best.clock.remaining > 0 and not siting:
        best.offer(*serve(table, facilities, _polish(table, ends, sizes, best.clock)))


def _places(table: PriorTable, ends: Floats) -> Floats:
    places = places_of_masses(table.rows, ends)
    places[ends >= 1] = table.end
    return places


def serve(
    table: PriorTable, facilities: list[int], ends: Floats, siting: Siting = ANYWHERE
) -> tuple[float, Runs]:
    rules = siting.rules(len(facilities), table.centre, table.scale)
    if table.cost.is_max:
        # A run that ends on a gap, up to rounding, stays on its own side.
        nudge = MASS_SLACK * ((ends > 0) & (ends < 1))
        starts = positions_at(table.rows, _places(table, ends + nudge)[:-1])
        stops = np.maximum(positions_at(table.rows, _places(table, ends - nudge)[1:]), starts)
        radius, sites = serve_spans(starts, stops, np.diff(ends) > 0, facilities, rules)
        return table.scale * radius, Runs(facilities, np.diff(ends), sites)
    power, sites = serve_sited_runs(
        *table.integrand, _places(table, ends), rules.fixed_at[facilities], rules.allowed
    )
    return table.cost_of(power), Runs(facilities, np.diff(ends), sites)


def _polish(table: PriorTable, ends: Floats, sizes: Floats, clock: Clock) -> Floats:
    inner = ends[1:-1]
    line = Line(inner, np.zeros(len(inner)), np.ones(len(inner)), sizes, of_runs=True)
    if len(inner):
        inner = descend(table.integrand, line, _FIRST_STEP / len(sizes), _LAST_STEP, clock)[1]
    return fit_boundaries(np.array([0, *inner, 1]), sizes, 1.0)
