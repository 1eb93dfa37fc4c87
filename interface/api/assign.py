"""``assign``: the best assignment to sites that are already chosen."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from capline.api.outcome import Placed, placed_fields
from capline.api.wording import distance_name
from capline.files.positions import PositionsLike, as_agents
from capline.models.capacity import ExactList, as_capacities
from capline.models.cost import CostLike, as_cost
from capline.models.errors import InputError
from capline.models.mechanism import Placement
from capline.report import Block
from capline.solvers.assignment import assign_on_line, certify
from capline.solvers.transport import assign_by_transport, by_flow, by_lp


@dataclass(frozen=True, eq=False)
class Assignment(Placed):
    """``lower_bound`` is checked from a dual certificate, whichever method found the assignment."""

    lower_bound: float

    def blocks(self) -> list[Block]:
        distance = self.agents.form.distance
        return [
            *self._placement_blocks(),
            (
                f"The {distance_name(self.objective)} is {distance(self.cost)}; no assignment "
                f"to these sites is below {distance(self.lower_bound)}."
            ),
        ]


def assign(
    positions: PositionsLike,
    sites: ArrayLike,
    capacities: ExactList,
    *,
    cost: CostLike = "social",
    counts: Any = None,
    method: str = "line",
) -> Assignment:
    """``method`` is ``line`` (O(nm)), ``flow`` (networkx) or ``lp`` (HiGHS).

    >>> assign([0, 1, 2, 10], [0, 10], [2, 2]).assignment.tolist()
    [0, 0, 1, 1]
    """
    agents, objective = as_agents(positions, counts), as_cost(cost)
    spots, seats = as_agents(sites).values.copy(), as_capacities(capacities, len(agents.values))
    if len(spots) != len(seats):
        raise InputError(f"there are {len(spots)} sites but {len(seats)} capacities")
    problem = (agents.values, spots, seats, objective)
    if method == "line":
        chosen = assign_on_line(*problem)
    elif method in ("flow", "lp"):
        chosen = assign_by_transport(*problem, by_flow if method == "flow" else by_lp)
    else:
        raise InputError(f"unknown method {method!r}: choose line, flow or lp")
    fields = placed_fields(agents, Placement(spots, chosen), seats, objective, None)
    return Assignment(**fields, lower_bound=certify(*problem, chosen).bound)
