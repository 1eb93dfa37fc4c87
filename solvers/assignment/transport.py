"""The assignment to given sites as a transport problem, which assumes nothing of the line."""

import bisect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.runtime.errors import InputError, SolverError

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
    """By networkx's network simplex."""
    import networkx as nx

    from capline.models.formulations.assignment_flow import flow_graph

    return follow_flow(nx.min_cost_flow(flow_graph(costs, seats)), *costs.shape)


def follow_flow(flow: dict[Any, dict[Any, int]], agents: int, facilities: int) -> Ints:
    """The facility that each agent's unit comes to first. This uses ``flow`` up."""
    number_of = {("facility", facility): facility for facility in range(facilities)}
    assignment = np.empty(agents, dtype=np.int64)
    for agent in range(agents):
        node = ("agent", agent)
        while node not in number_of:
            onward = next((other for other, units in flow.get(node, {}).items() if units > 0), None)
            if onward is None:
                raise InputError(f"in the changed graph, agent {agent} comes to no facility")
            flow[node][onward] -= 1
            node = onward
        assignment[agent] = number_of[node]
    return assignment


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
