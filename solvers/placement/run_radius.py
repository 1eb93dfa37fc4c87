"""The least maximum cost, by bisection on the length of the longest run."""

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.siting import SiteRules
from capline.runtime.kernels.kernel import kernel
from capline.solvers.placement.runs import Runs
from capline.solvers.placement.sited_runs import sited_radius
from capline.solvers.prior_table.curve import masses_at, sums_at, t_of_u, t_of_x, x_after, x_before
from capline.solvers.search.bisection import least_float
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.facility_graph import FacilityGraph, Size, path_to


def search_radius(
    rows: Floats,
    rules: SiteRules,
    graph: FacilityGraph[Size],
    best: Bracket[Runs],
    *,
    scale: float = 1.0,
    margin: float = 0.0,
    slack: float = 0.0,
) -> None:
    """``scale`` turns rows into costs. They err by ``margin``, and a mass by ``slack``."""
    sizes = np.array([float(kind) + slack for kind in graph.kinds])[graph.kind]
    edge_rules = SiteRules(rules.fixed_at[graph.facility_of_edge()], rules.allowed)
    end = len(rows) - 1

    def suffices(length: float) -> bool:
        if scale * length / 2 >= best.cost:
            return True
        best.clock.check()
        reached = np.full(graph.states, -1.0)
        parent = np.zeros(graph.states, dtype=np.int64)
        reached[0] = 0
        _advance(rows, graph.source, graph.target, sizes, edge_rules, length, reached, parent)
        if reached[-1] < end:
            best.prove(scale * (length / 2 - margin))
            return False
        path = path_to(graph.states - 1, parent)
        places = reached[path]
        starts = np.array([x_after(rows, place) for place in places[:-1]])
        ends = np.maximum([x_before(rows, place) for place in places[1:]], starts)
        facilities = graph.facilities_along(path)
        loads = np.diff(masses_at(rows, places))
        radius, sites = serve_spans(starts, ends, np.diff(places) > 0, facilities, rules)
        best.offer(scale * radius, Runs(facilities, loads, sites))
        return True

    least_float(suffices)


def serve_spans(
    starts: Floats, ends: Floats, used: Bools, facilities: list[int], rules: SiteRules
) -> tuple[float, Floats]:
    """The longest distance in the runs that are ``used``, and the best site for each run."""
    radii, sites = _radii(starts, ends, rules.fixed_at[facilities], rules.allowed)
    return float(radii[used].max()), sites


@kernel
def _radii(
    starts: Floats, ends: Floats, fixed_at: Floats, allowed: Floats
) -> tuple[Floats, Floats]:
    radii = np.empty(len(starts))
    sites = np.empty(len(starts))
    for run in range(len(starts)):
        radii[run], sites[run] = sited_radius(starts[run], ends[run], fixed_at[run], allowed)
    return radii, sites


@kernel
def _advance(
    rows: Floats,
    sources: Ints,
    targets: Ints,
    sizes: Floats,
    rules: SiteRules,
    length: float,
    reached: Floats,
    parent: Ints,
) -> None:
    """reached[S'] = max over edges S → S' of the end of the longest run from reached[S]."""
    for edge in range(len(sources)):
        start = reached[sources[edge]]
        limit = last_served(x_after(rows, start), length, rules.fixed_at[edge], rules.allowed)
        end = min(t_of_x(rows, limit), t_of_u(rows, sums_at(rows, start)[0] + sizes[edge]))
        if max(end, start) > reached[targets[edge]]:
            reached[targets[edge]] = max(end, start)
            parent[targets[edge]] = sources[edge]


@kernel
def last_served(first: float, length: float, fixed_at: float, allowed: Floats) -> float:
    """How far a run from ``first`` can go, with nobody more than half this length from its site."""
    if np.isnan(fixed_at) and len(allowed) == 0:
        return _at_most_past(first, length)
    radius = length / 2
    site = fixed_at
    if np.isnan(fixed_at):
        within = int(np.searchsorted(allowed, _at_most_past(first, radius), side="right"))
        site = allowed[max(within - 1, 0)]
    return _at_most_past(site, radius) if abs(site - first) <= radius else -np.inf


@kernel
def _at_most_past(start: float, length: float) -> float:
    """start + length. The sum rounds, and the lengths that are compared are differences."""
    limit = start + length
    return float(np.nextafter(limit, -np.inf)) if limit - start > length else limit
