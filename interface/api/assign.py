"""``assign``: the best assignment to sites that are already chosen."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from capline.api.arguments import as_choice, as_sites
from capline.files.positions import PositionsLike, as_agents
from capline.models.arrays import Floats, Ints
from capline.models.capacity import ExactList
from capline.models.cost import Cost, CostLike, as_cost
from capline.models.mechanism import Placement
from capline.results.placed import placed_fields
from capline.results.placements import Assignment
from capline.solvers.assignment.certificate import certify
from capline.solvers.assignment.line import assign_on_line
from capline.solvers.assignment.transport import assign_by_transport, by_flow, by_lp

_METHODS: dict[str, Callable[[Floats, Floats, Sequence[int], Cost], Ints]] = {
    "line": assign_on_line,
    "flow": partial(assign_by_transport, transport=by_flow),
    "lp": partial(assign_by_transport, transport=by_lp),
}


def assign(
    positions: PositionsLike,
    sites: ArrayLike,
    capacities: ExactList,
    *,
    cost: CostLike = "social",
    counts: Any = None,
    column: str | None = None,
    method: str = "line",
) -> Assignment:
    """Assign agents to given sites at the least cost, within the capacities.

    Parameters
    ----------
    positions : array_like, data frame, path or Positions
        Where the agents are: numbers or times, or a table of them.
    sites : array_like
        Where each facility stands.
    capacities : list or str
        Each facility's seats.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    counts : array_like or str, optional
        The number of agents at each position, or the name of their column.
    column : str, optional
        The column of the positions, in a file or a frame where several could be meant.
    method : {"line", "flow", "lp"}
        An O(nm) programme along the line, networkx's min-cost flow, or the transport LP on HiGHS.

    Returns
    -------
    Assignment
        The ``assignment``, its ``cost``, and a ``lower_bound`` from a dual certificate.

    Examples
    --------
    >>> assign([0, 1, 2, 10], [0, 10], [2, 2]).assignment.tolist()
    [0, 0, 1, 1]
    """
    agents = as_agents(positions, counts, column)
    objective = as_cost(cost)
    spots, seats = as_sites(sites, capacities, len(agents.values))
    solve = _METHODS[as_choice("method", method, list(_METHODS))]
    chosen = solve(agents.values, spots, seats, objective)
    bound = certify(agents.values, spots, seats, objective, chosen).bound
    fields = placed_fields(agents, Placement(spots, chosen), seats, objective, None)
    return Assignment(**fields, lower_bound=bound)
