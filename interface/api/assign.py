"""``assign``: the best assignment to sites that are already chosen."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from capline.api.arguments import as_choice, as_names, as_sites
from capline.api.mechanisms import Settings
from capline.api.supply import supply_for
from capline.files.given_agents import as_demand
from capline.files.positions import PositionsLike, beside_inputs
from capline.models.arrays import Floats, Ints
from capline.models.capacity import ExactList
from capline.models.cost import Cost, CostLike, as_cost
from capline.models.demand.allocation import Allocation
from capline.models.mechanism import Placement
from capline.results.placed import placed_fields
from capline.results.placements import Assignment
from capline.runtime.errors import InputError, option
from capline.solvers.assignment.certificate import certify
from capline.solvers.assignment.line import assign_demand, assign_on_line
from capline.solvers.assignment.transport import assign_by_transport, by_flow, by_lp

_METHODS: dict[str, Callable[[Floats, Floats, Sequence[int], Cost], Ints]] = {
    "line": assign_on_line,
    "flow": partial(assign_by_transport, transport=by_flow),
    "lp": partial(assign_by_transport, transport=by_lp),
}


def assign(
    positions: PositionsLike,
    sites: PositionsLike,
    capacities: ExactList,
    *,
    cost: CostLike = "social",
    counts: Any = None,
    weights: Any = None,
    column: str | None = None,
    names: Sequence[str] | None = None,
    method: str = "line",
    **reading: Any,
) -> Assignment:
    """Assign agents to given sites at the least cost, within the capacities.

    Parameters
    ----------
    positions : array_like, data frame, path or Positions
        Where the agents are: numbers or times, or a table of them.
    sites : array_like, data frame or path
        Where each facility stands. A table's names for them are kept.
    capacities : list or str
        Each facility's seats.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    counts : array_like or str, optional
        The number of agents at each position, or the name of their column.
    weights : array_like or str, optional
        Instead: each position's real demand, which may be split, or the name of its column.
        Capacities are then in its unit.
    column : str, optional
        The column of the positions, in a file or a frame where several could be meant.
    names : list of str, optional
        A name for each facility.
    method : {"line", "flow", "lp"}
        A programme along the line, networkx's min-cost flow, or the transport LP on HiGHS.
    **reading : dict
        For a file or a frame: the options of ``read_positions``, such as ``where`` and ``route``.

    Returns
    -------
    Assignment
        The ``assignment``, its ``cost``, and a ``lower_bound`` from a dual certificate.

    Examples
    --------
    >>> assign([0, 1, 2, 10], [0, 10], [2, 2]).assignment.tolist()
    [0, 0, 1, 1]
    """
    agents = as_demand(positions, counts, column, weights=weights, **reading)
    agents = beside_inputs(agents, sites)
    objective = as_cost(cost)
    supply = supply_for(Settings(objective, capacities), None, agents)
    seats = supply.capacities
    spots, _, site_names = as_sites(sites, len(seats), agents.form)
    named = as_names(names, len(seats))
    solve = _METHODS[as_choice("method", method, list(_METHODS))]
    values = agents.values
    if agents.weights is None:
        chosen = solve(values, spots, seats, objective)
        proof = certify(values, spots, seats, objective, chosen)
        allocation = Allocation.of(Placement(spots, chosen))
    elif method != "line":
        raise InputError(f"{option('method', method)} takes agents one by one, and no weights")
    else:
        demand = supply.demand(agents)
        split = assign_demand(demand, spots, objective)
        proof = certify(
            values[split.row], spots, demand.seats, objective, split.facility, split.units
        )
        allocation = Allocation.of_split(split, demand, agents.weights)
    fields = placed_fields(agents, allocation, supply.amounts, objective, named)
    if site_names:
        # Two sites may share a position, so their names go by their order.
        pairs = zip(fields["facilities"], site_names, strict=True)
        fields["facilities"] = tuple(replace(each, site_name=name or None) for each, name in pairs)
    return Assignment(**fields, lower_bound=min(proof.bound, fields["cost"]))
