"""The models that place given agents: the placement MILP, the assignment LP and the flow graph."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from capline.api.arguments import as_sites
from capline.api.pyomo_model import PyomoModel
from capline.api.siting import given_siting
from capline.files.given_agents import as_agents
from capline.files.positions import Positions, PositionsLike, file_of
from capline.models.arrays import Floats
from capline.models.capacity import ExactList, as_capacities
from capline.models.cost import Cost, CostLike, as_cost
from capline.models.demand.allocation import Allocation
from capline.models.siting import ANYWHERE, Siting
from capline.progress_bar import SolveProgress, solving
from capline.results.placed import Placed, placed_fields
from capline.results.placements import ModelPlacement
from capline.runtime.errors import InputError
from capline.runtime.progress import DEFAULT_TIME_LIMIT, Clock, relative_gap
from capline.solvers.assignment import own_models as own_assignment
from capline.solvers.placement import own_model as own_placement
from capline.solvers.search.model_answer import ModelAnswer


class _Problem(NamedTuple):
    agents: Positions
    seats: tuple[int, ...]
    cost: Cost

    def result(self, answer: ModelAnswer) -> ModelPlacement:
        if answer.placement is None:
            return ModelPlacement(answer.status(math.inf), math.inf, answer.bound, math.inf, None)
        allocation = Allocation.of(answer.placement)
        found = Placed(**placed_fields(self.agents, allocation, self.seats, self.cost))
        bound = min(answer.bound, found.cost)
        gap = relative_gap(found.cost, bound)
        return ModelPlacement(answer.status(gap), found.cost, bound, gap, found)


@dataclass(frozen=True, eq=False, repr=False)
class _AgentsModel(PyomoModel, ABC):
    _problem: _Problem

    def solve(
        self, *, time_limit: float = DEFAULT_TIME_LIMIT, progress: SolveProgress = None
    ) -> ModelPlacement:
        """Solve on HiGHS.

        Parameters
        ----------
        time_limit : float
            Seconds until the best answer so far is returned. Ctrl-C does the same.
        progress : bool or callable, optional
            As for ``design``.

        Returns
        -------
        ModelPlacement
            The placement, and a bound that holds without the added constraints.
        """
        with solving(time_limit, progress) as clock:
            answer = self._answer(clock)
        return self._problem.result(answer)

    @abstractmethod
    def _answer(self, clock: Clock) -> ModelAnswer: ...


@dataclass(frozen=True, eq=False, repr=False)
class PlacementModel(_AgentsModel):
    """The best placement, as a mixed-integer model to add linear constraints to.

    Each facility serves one run of the sorted agents, from the best site for that run. So a
    constraint on a position chooses among runs, and does not move a site within its run. With
    ``sites``, a facility takes any one of those instead.

    Attributes
    ----------
    model : pyomo.ConcreteModel
        For j in its ``facilities`` it has ``position[j]``, ``agents_at[j]``, and the positions
        of its ``leftmost[j]`` and ``rightmost[j]`` agent. The binary ``serves[a, b, j]`` gives
        facility j the sorted agents from a to before b.
    """

    _sites: own_placement.RunSites
    _siting: Siting = ANYWHERE

    def _answer(self, clock: Clock) -> ModelAnswer:
        agents, seats, cost = self._problem
        return own_placement.solve(
            self.model, self._sites, agents.values, seats, cost, self._siting, clock
        )


def placement_model(
    positions: PositionsLike,
    capacities: ExactList,
    *,
    cost: CostLike = "social",
    counts: Any = None,
    column: str | None = None,
    sites: PositionsLike | None = None,
) -> PlacementModel:
    """Build the mixed-integer model of the best placement, for up to a few hundred agents.

    Parameters
    ----------
    positions : array_like, data frame, path or Positions
        Where the agents are: numbers or times, or a table of them.
    capacities : list or str
        Each facility's seats.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    counts : array_like or str, optional
        The number of agents at each position, or the name of their column.
    column : str, optional
        The column of the positions, in a file or a frame where several could be meant.
    sites : array_like or path, optional
        The positions at which a facility may stand, among which constraints then choose.

    Returns
    -------
    PlacementModel
        Add constraints to its ``model``, then call ``solve`` or ``write``.

    Examples
    --------
    >>> placement_model([0, 1, 2, 10], [2, 2]).solve().cost
    2.25
    """
    agents = as_agents(positions, counts, column)
    problem = _Problem(agents, as_capacities(capacities, len(agents.values)), as_cost(cost))
    siting = given_siting(None, sites, len(problem.seats), agents.form).siting
    model, best_sites = own_placement.build(agents.values, problem.seats, problem.cost, siting)
    return PlacementModel(model, file_of(agents), problem, best_sites, siting)


@dataclass(frozen=True, eq=False, repr=False)
class AssignmentModel(_AgentsModel):
    """The transport LP from agents to given sites, as a model to add linear constraints to.

    Attributes
    ----------
    model : pyomo.ConcreteModel
        For i in its ``agents`` and j in its ``facilities`` it has ``assigned[i, j]``,
        ``agents_at[j]`` and ``distance[i]``. The variables are binary, as added constraints could
        split an agent.
    """

    _sites: Floats

    def _answer(self, clock: Clock) -> ModelAnswer:
        agents, seats, cost = self._problem
        return own_assignment.solve_model(
            self.model, agents.values, self._sites, seats, cost, clock
        )


def assignment_model(
    positions: PositionsLike,
    sites: ArrayLike,
    capacities: ExactList,
    *,
    cost: CostLike = "social",
    counts: Any = None,
    column: str | None = None,
) -> AssignmentModel:
    """Build the transport LP that assigns agents to given sites.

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

    Returns
    -------
    AssignmentModel
        Add constraints to its ``model``, then call ``solve`` or ``write``.

    Examples
    --------
    >>> built = assignment_model([0, 1, 9], [0, 10], [2, 2])
    >>> built.model.assigned[1, 0].fix(0)
    >>> built.solve().placement.assignment.tolist()
    [0, 1, 1]
    """
    agents = as_agents(positions, counts, column)
    seats = as_capacities(capacities, len(agents.values))
    spots = as_sites(sites, len(seats), agents.form).values
    problem = _Problem(agents, seats, as_cost(cost))
    model = own_assignment.build_model(agents.values, spots, seats, problem.cost)
    return AssignmentModel(model, file_of(agents), problem, spots)


@dataclass(frozen=True, eq=False, repr=False)
class AssignmentGraph:
    """The assignment to given sites as a min-cost flow, in a graph to edit.

    Attributes
    ----------
    graph : networkx.DiGraph
        One unit flows from each ``("agent", i)`` through a ``("facility", j)`` to ``"served"``.
        Remove an edge to forbid it, lower a ``capacity``, or route agents through a new node.
        Each ``weight`` must stay a whole number.
    """

    graph: Any
    _problem: _Problem
    _sites: Floats

    def __repr__(self) -> str:
        return f"AssignmentGraph(nodes={len(self.graph)}, edges={self.graph.number_of_edges()})"

    def solve(self) -> ModelPlacement:
        """Solve by networkx's network simplex.

        Returns
        -------
        ModelPlacement
            The assignment, and a bound that holds for the graph as it was built.
        """
        agents, seats, cost = self._problem
        answer = own_assignment.solve_graph(self.graph, agents.values, self._sites, seats, cost)
        return self._problem.result(answer)


def assignment_graph(
    positions: PositionsLike,
    sites: ArrayLike,
    capacities: ExactList,
    *,
    cost: CostLike = "social",
    counts: Any = None,
    column: str | None = None,
) -> AssignmentGraph:
    """Build the flow graph that assigns agents to given sites.

    Parameters
    ----------
    positions : array_like, data frame, path or Positions
        Where the agents are: numbers or times, or a table of them.
    sites : array_like
        Where each facility stands.
    capacities : list or str
        Each facility's seats.
    cost : str or float
        ``"social"``, ``"l2"`` and so on. The max cost is no sum, so no flow can price it.
    counts : array_like or str, optional
        The number of agents at each position, or the name of their column.
    column : str, optional
        The column of the positions, in a file or a frame where several could be meant.

    Returns
    -------
    AssignmentGraph
        Edit its ``graph``, then call ``solve``.

    Examples
    --------
    >>> built = assignment_graph([0, 1, 9], [0, 10], [2, 2])
    >>> built.graph.remove_edge(("agent", 1), ("facility", 0))
    >>> built.solve().placement.assignment.tolist()
    [0, 1, 1]
    """
    agents = as_agents(positions, counts, column)
    seats = as_capacities(capacities, len(agents.values))
    spots = as_sites(sites, len(seats), agents.form).values
    problem = _Problem(agents, seats, as_cost(cost))
    if problem.cost.is_max:
        raise InputError("cost: no flow can price the max cost, so use assignment_model")
    graph = own_assignment.build_graph(agents.values, spots, seats, problem.cost)
    return AssignmentGraph(graph, problem, spots)
