"""The least maximum cost, by bisection on the length of the longest run."""

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.solvers.placement.runs import Runs
from capline.solvers.shared.bisection import least_float
from capline.solvers.shared.bracket import Bracket
from capline.solvers.shared.compiling import kernel
from capline.solvers.shared.facility_graph import FacilityGraph, Size
from capline.solvers.shared.prior_table.curve import (
    masses_at,
    sums_at,
    t_of_u,
    t_of_x,
    x_after,
    x_before,
)


def search_radius(
    rows: Floats,
    graph: FacilityGraph[Size],
    best: Bracket[Runs],
    *,
    scale: float = 1.0,
    margin: float = 0.0,
    slack: float = 0.0,
) -> None:
    """``scale`` turns rows into costs. They err by ``margin``, and a mass by ``slack``."""
    sizes = np.array([float(kind) + slack for kind in graph.kinds])[graph.kind]
    end = len(rows) - 1

    def suffices(length: float) -> bool:
        if scale * length / 2 >= best.cost:
            return True
        best.clock.check()
        reached = np.full(graph.states, -1.0)
        parent = np.zeros(graph.states, dtype=np.int64)
        reached[0] = 0
        _advance(rows, graph.source, graph.target, sizes, length, reached, parent)
        if reached[-1] < end:
            best.prove(scale * (length / 2 - margin))
            return False
        path = [graph.states - 1]
        while path[-1]:
            path.append(int(parent[path[-1]]))
        places = reached[path[::-1]]
        starts = np.array([x_after(rows, place) for place in places[:-1]])
        ends = np.maximum([x_before(rows, place) for place in places[1:]], starts)
        longest = float((ends - starts).max())
        loads = np.diff(masses_at(rows, places))
        best.offer(
            scale * longest / 2,
            Runs(graph.facilities_along(path[::-1]), loads, (starts + ends) / 2),
        )
        return True

    least_float(suffices)


@kernel
def _advance(
    rows: Floats,
    sources: Ints,
    targets: Ints,
    sizes: Floats,
    length: float,
    reached: Floats,
    parent: Ints,
) -> None:
    """reached[S'] = max over edges S → S' of the end of the longest run from reached[S]."""
    for edge in range(len(sources)):
        start = reached[sources[edge]]
        first = x_after(rows, start)
        limit = first + length
        # The sum rounds, and the lengths that are compared are differences.
        if limit - first > length:
            limit = np.nextafter(limit, -np.inf)
        end = min(t_of_x(rows, limit), t_of_u(rows, sums_at(rows, start)[0] + sizes[edge]))
        if max(end, start) > reached[targets[edge]]:
            reached[targets[edge]] = max(end, start)
            parent[targets[edge]] = sources[edge]
