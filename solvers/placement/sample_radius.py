"""The least maximum cost for given agents. Whole boundaries keep a full facility exact."""

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.demand.repeated import Ordered, edges_of, values_of
from capline.models.siting import SiteRules
from capline.runtime.kernels.kernel import kernel
from capline.solvers.placement.run_radius import last_served, serve_spans
from capline.solvers.placement.runs import Runs, run_spans
from capline.solvers.search.bisection import least_float
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.facility_graph import FacilityGraph, path_to


def search_sample_radius(
    ordered: Ordered, rules: SiteRules, graph: FacilityGraph[int], best: Bracket[Runs]
) -> None:
    line = values_of(ordered), edges_of(ordered)
    seats = np.array(graph.kinds)[graph.kind]
    edge_rules = SiteRules(rules.fixed_at[graph.facility_of_edge()], rules.allowed)

    def suffices(length: float) -> bool:
        if length / 2 >= best.cost:
            return True
        best.clock.check()
        served = np.full(graph.states, -1)
        parent = np.zeros(graph.states, dtype=np.int64)
        served[0] = 0
        _serve_most(*line, graph.source, graph.target, seats, edge_rules, length, served, parent)
        if served[-1] < len(ordered):
            best.prove(length / 2)
            return False
        path = path_to(graph.states - 1, parent)
        facilities = graph.facilities_along(path)
        loads = np.diff(served[path]).astype(np.float64)
        radius, sites = serve_spans(*run_spans(ordered, served[path]), loads > 0, facilities, rules)
        best.offer(radius, Runs(facilities, loads, sites))
        return True

    least_float(suffices)


@kernel
def _serve_most(
    values: Floats,
    edges: Ints,
    sources: Ints,
    targets: Ints,
    seats: Ints,
    rules: SiteRules,
    length: float,
    served: Ints,
    parent: Ints,
) -> None:
    """served[S'] = max over edges S → S' of the end of the longest run from served[S]."""
    for edge in range(len(sources)):
        start = served[sources[edge]]
        first = values[min(np.searchsorted(edges, start, side="right"), len(values)) - 1]
        limit = last_served(first, length, rules.fixed_at[edge], rules.allowed)
        within = edges[np.searchsorted(values, limit, side="right")]
        end = max(min(within, start + seats[edge]), start)
        if end > served[targets[edge]]:
            served[targets[edge]] = end
            parent[targets[edge]] = sources[edge]
