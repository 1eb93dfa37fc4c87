"""Builds and solves the assignment models that users extend. Their bound comes from the line."""

import numbers
from typing import Any

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.mechanism import Placement
from capline.runtime.errors import InputError
from capline.runtime.progress import Clock
from capline.solvers.assignment.certificate import certify
from capline.solvers.assignment.line import assign_on_line
from capline.solvers.assignment.transport import follow_flow
from capline.solvers.back_ends.highs import solve_milp
from capline.solvers.search.model_answer import (
    MODEL_GAP,
    ModelAnswer,
    objective_terms,
    require_within,
)

Seats = tuple[int, ...]

_MOST_PAIRS = 1_000_000


def build_model(positions: Floats, sites: Floats, seats: Seats, cost: Cost) -> Any:
    from capline.models.formulations.assignment_lp import transport_model

    distances, terms = _pair_costs(positions, sites, seats, cost)
    return transport_model(distances, terms, seats, bottleneck=cost.is_max)


def solve_model(
    model: Any, positions: Floats, sites: Floats, seats: Seats, cost: Cost, clock: Clock
) -> ModelAnswer:
    free, bound = _best_and_bound(positions, sites, seats, cost)
    start = [(variable, float(free[i] == j)) for (i, j), variable in model.assigned.items()]
    result = solve_milp(model, clock, MODEL_GAP / 10, start)
    stopped = result.stopped_by is not None
    if not result.has_solution:
        return ModelAnswer(None, bound, stopped)
    values = [variable.value or 0 for variable in model.assigned.values()]
    chosen = np.reshape(values, (len(positions), len(sites))) > 0.5
    if (chosen.sum(axis=1) != 1).any():
        raise InputError("the changed model does not give every agent one facility")
    placement = Placement(sites.copy(), chosen.argmax(axis=1))
    return ModelAnswer(require_within(placement, seats), bound, stopped)


def build_graph(positions: Floats, sites: Floats, seats: Seats, cost: Cost) -> Any:
    from capline.models.formulations.assignment_flow import flow_graph

    return flow_graph(_pair_costs(positions, sites, seats, cost)[1], seats)


def solve_graph(
    graph: Any, positions: Floats, sites: Floats, seats: Seats, cost: Cost
) -> ModelAnswer:
    import networkx as nx

    for source, target, edge in graph.edges(data=True):
        if not all(
            isinstance(edge.get(key, 0), numbers.Integral) for key in ("weight", "capacity")
        ):
            raise InputError(
                f"the edge from {source} to {target} needs a whole weight and capacity, not {edge}"
            )
    _, bound = _best_and_bound(positions, sites, seats, cost)
    try:
        flow = nx.min_cost_flow(graph)
    except nx.NetworkXUnfeasible:
        return ModelAnswer(None, bound)
    except nx.NetworkXException as error:
        raise InputError(f"networkx cannot solve the changed graph: {error}") from None
    placement = Placement(sites.copy(), follow_flow(flow, len(positions), len(sites)))
    return ModelAnswer(require_within(placement, seats), bound)


def _best_and_bound(
    positions: Floats, sites: Floats, seats: Seats, cost: Cost
) -> tuple[Ints, float]:
    """The best assignment without added constraints, and its certified bound."""
    free = assign_on_line(positions, sites, seats, cost)
    return free, certify(positions, sites, seats, cost, free).bound


def _pair_costs(
    positions: Floats, sites: Floats, seats: Seats, cost: Cost
) -> tuple[Floats, Floats]:
    """Each agent's distance to each site, and its term in the objective."""
    if len(positions) * len(sites) > _MOST_PAIRS:
        raise InputError(
            f"the model would have {len(positions) * len(sites):,} pairs of an agent and a site, "
            f"and its limit is {_MOST_PAIRS:,}: assign has none"
        )
    distances = np.abs(positions[:, None] - sites)
    free = assign_on_line(positions, sites, seats, cost)
    unit = cost.of(positions - sites[free]) or distances.max() or 1.0
    return distances, objective_terms(distances / unit, 1 if cost.is_max else cost.p)
