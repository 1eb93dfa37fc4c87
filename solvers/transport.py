"""The assignment to given sites as a general transport problem, which assumes nothing of
the line.
"""

import bisect
from collections.abc import Callable, Sequence

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.errors import SolverError

Transport = Callable[[Floats, Sequence[int]], Ints]


def assign_by_transport(
    positions: Floats, sites: Floats, capacities: Sequence[int], cost: Cost, transport: Transport
) -> Ints:
    """``transport`` is ``by_flow`` or ``by_lp``."""
    distances = np.abs(positions[:, None] - sites)
    seats = [min(capacity, len(positions)) for capacity in capacities]

    def reached(assignment: Ints) -> float:
        return cost.of(distances[np.arange(len(positions)), assignment])

    if cost.is_max:
        # The least radius at which an assignment pays for no longer distance.
        def within(radius: float) -> Ints:
            return transport((distances > radius).astype(np.float64), seats)

        radii = np.unique(distances)
        return within(radii[bisect.bisect_left(radii, True, key=lambda r: reached(within(r)) <= r)])

    # Both back ends resolve costs only relative to the largest, so cut off those that an
    # assignment in hand shows to be useless, and repeat while that changes the scale.
    unit = float(distances.max()) or 1.0
    while True:
        with np.errstate(over="ignore"):
            assignment = transport(
                np.minimum((distances / unit) ** cost.p, 2.0 * len(positions)), seats
            )
        found = reached(assignment)
        if found == 0 or (found / unit) ** cost.p > 0.1:
            return assignment
        unit = found


def by_flow(costs: Floats, seats: Sequence[int]) -> Ints:
    """Min-cost flow by networkx's network simplex, which can hang on costs that are not
    integers.
    """
    import networkx as nx

    agents = len(costs)
    graph = nx.DiGraph()
    graph.add_nodes_from(range(agents), demand=-1)
    graph.add_node("served", demand=agents)
    for facility, capacity in enumerate(seats):
        graph.add_edge(agents + facility, "served", capacity=capacity, weight=0)
    for (agent, facility), cost in np.ndenumerate(costs):
        graph.add_edge(agent, agents + facility, capacity=1, weight=round(cost * 2**60))
    flow = nx.min_cost_flow(graph)
    return np.array([max(flow[agent], key=flow[agent].get) - agents for agent in range(agents)])


def by_lp(costs: Floats, seats: Sequence[int]) -> Ints:
    """The transport LP by HiGHS's simplex, whose vertices are whole assignments."""
    from scipy import sparse
    from scipy.optimize import linprog

    agents, facilities = costs.shape
    result = linprog(  # type: ignore[call-overload]
        costs.ravel(),
        A_ub=sparse.kron(np.ones((1, agents)), sparse.eye(facilities)),
        b_ub=seats,
        A_eq=sparse.kron(sparse.eye(agents), np.ones((1, facilities))),
        b_eq=np.ones(agents),
        method="highs-ds",
        options={"dual_feasibility_tolerance": 1e-10},
    )
    if result.x is None or result.status != 0:
        raise SolverError(f"HiGHS did not solve the transport LP: {result.message}")
    assignment: Ints = result.x.reshape(agents, facilities).argmax(axis=1)
    if (np.bincount(assignment, minlength=facilities) > seats).any():
        raise SolverError("HiGHS returned an assignment that breaks a capacity")
    return assignment
