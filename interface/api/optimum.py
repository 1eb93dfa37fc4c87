"""``optimum``: the best placement, truthful or not, for given positions or for a prior."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from capline.api.mechanisms import Settings
from capline.api.outcome import Placed, placed_fields
from capline.api.priors import given_prior
from capline.api.wording import as_names, distance_name, proof
from capline.files.forms import Form, Position
from capline.files.positions import PositionsLike, as_agents
from capline.models.capacity import ExactList, as_shares
from capline.models.cost import Cost, CostLike, as_cost
from capline.models.errors import InputError
from capline.models.fields import INDEX, PYTHON_ONLY
from capline.models.prior_input import PriorLike
from capline.report import Block, Grid, Result
from capline.solvers.placement.prior import settled_sites, solve_prior_optimum
from capline.solvers.placement.sample import solve_placement
from capline.solvers.prior_table.table import tabulate
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock, Listener, as_gap, relative_gap


@dataclass(frozen=True, eq=False)
class Optimum(Placed):
    status: str
    lower_bound: float
    gap: float
    stopped_by: str | None

    def blocks(self) -> list[Block]:
        distance = self.agents.form.distance
        return [
            *self._placement_blocks(),
            f"The {distance_name(self.objective)} is {distance(self.cost)}.\n"
            f"{proof(self.stopped_by, distance(self.lower_bound), self.gap)}\n"
            "This placement is not truthful: agents who know the rule can gain by lying.",
        ]


def optimum(
    positions: PositionsLike,
    capacities: ExactList | None = None,
    *,
    shares: ExactList | None = None,
    cost: CostLike = "social",
    counts: Any = None,
    names: Sequence[str] | None = None,
    solver: str = "dp",
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Listener | None = None,
) -> Optimum:
    """The sites and assignment of least cost. ``solver`` is ``dp`` or ``highs``.

    >>> best = optimum([0, 1, 2, 10], [2, 2])
    >>> best.status, best.cost
    ('optimal', 2.25)
    """
    if solver not in ("dp", "highs"):
        raise InputError(f"unknown solver {solver!r}: choose dp or highs")
    agents, objective, clock = (
        as_agents(positions, counts),
        as_cost(cost),
        Clock(time_limit, progress),
    )
    seats = Settings(objective, capacities, shares).seats(None, len(agents.values))
    named = as_names(names, len(seats))
    placement, best = solve_placement(
        agents.values, seats, objective, clock, by_milp=solver == "highs"
    )
    fields = placed_fields(agents, placement, seats, objective, named)
    return Optimum(
        **fields,
        status=best.status,
        lower_bound=best.bound,
        gap=relative_gap(best.cost, best.bound),
        stopped_by=best.stopped_by,
    )


@dataclass(frozen=True)
class LimitFacility:
    facility: int = field(metadata=INDEX)
    share: Fraction
    position: Position
    # The part of all agents that it serves.
    load: float


@dataclass(frozen=True, eq=False)
class PriorOptimum(Result):
    status: str
    facilities: tuple[LimitFacility, ...]
    cost: float
    lower_bound: float
    gap: float
    stopped_by: str | None
    form: Form = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)

    def blocks(self) -> list[Block]:
        return [
            Grid(
                ("facility", "share", "build at", "serves"),
                [(f.facility + 1, f.share, f.position, f.load) for f in self.facilities],
            ),
            (
                f"With many agents the {distance_name(self.objective)} is "
                f"{self.form.distance(self.cost)}.\n"
            )
            + proof(self.stopped_by, self.form.distance(self.lower_bound), self.gap),
        ]


def prior_optimum(
    prior: PriorLike,
    shares: ExactList,
    *,
    cost: CostLike = "social",
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Listener | None = None,
) -> PriorOptimum:
    """The best placement for a prior, min W_p(μ, ν): the denominator of the limit ratio.

    With ample shares and the l2 cost, its sites are the Lloyd-Max quantizer.

    >>> round(prior_optimum("uniform", [0.8, 0.4]).cost, 6)
    0.13
    """
    exact, given, objective, clock = (
        as_shares(shares),
        given_prior(prior),
        as_cost(cost),
        Clock(time_limit, progress),
    )
    table = tabulate(given.law, objective, len(exact), as_gap(gap), clock)
    best = solve_prior_optimum(table, exact, as_gap(gap), clock)
    runs = best.solution
    assert runs is not None
    placed = sorted(
        zip(
            runs.facilities,
            settled_sites(table, runs, exact, clock),
            runs.loads.tolist(),
            strict=True,
        )
    )
    facilities = tuple(
        LimitFacility(j, exact[j], given.form.position(site), load) for j, site, load in placed
    )
    return PriorOptimum(
        best.status,
        facilities,
        best.cost,
        best.bound,
        relative_gap(best.cost, best.bound),
        best.stopped_by,
        given.form,
        objective,
    )
