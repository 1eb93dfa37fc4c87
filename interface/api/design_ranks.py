"""``design`` for a known number of agents."""

import itertools
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from capline.api.cautions import warn_if_fragile_ranks
from capline.api.designed import Designed, new_data_note
from capline.api.priors import GivenPrior
from capline.api.wording import distance_name, facility_label, proof
from capline.files.writing import FilePath
from capline.models.capacity import as_seed
from capline.models.cost import Cost
from capline.models.erm import RankERM
from capline.models.errors import refuse_unused
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY
from capline.models.history import History
from capline.report import Block, Grid
from capline.solvers.history.new_data import forecast_ranks
from capline.solvers.progress import Clock, as_gap, relative_gap
from capline.solvers.ranks.best import best_ranks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class RankedFacility:
    facility: int = field(metadata=INDEX)
    capacity: int
    rank: int = field(metadata=INDEX)
    name: str | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False)
class RankDesign(Designed[RankERM]):
    """``interval`` is the quadrature's error for the social cost, and otherwise a 95% interval.

    The status ``estimated`` marks a search on samples, which has no ``lower_bound``.
    """

    facilities: tuple[RankedFacility, ...]
    agents: int
    expected_cost: float
    interval: tuple[float, float]
    lower_bound: float | None
    gap: float | None
    stopped_by: str | None
    prior: GivenPrior = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)
    # For a history: the mean cost to expect on new sets of agents, and its 95% interval.
    new_data_cost: float | None = field(default=None, metadata=OPTIONAL)
    new_data_interval: tuple[float, float] | None = field(default=None, metadata=OPTIONAL)

    def plot(self, file: FilePath | None = None) -> "Figure":
        from capline.plots.design import draw_design

        return draw_design(self, file)

    def blocks(self) -> list[Block]:
        if self.found is None:
            if self.status == "infeasible":
                return [
                    (
                        "Infeasible: these facilities cannot each have a rank of their own. "
                        "With pooling allowed, a mechanism always exists."
                    )
                ]
            return [
                f"No feasible mechanism was found before the search stopped ({self.stopped_by})."
            ]
        distance = self.prior.form.distance
        if self.lower_bound is None or self.gap is None:
            low, high = map(distance, self.interval)
            stopped = f", stopped early ({self.stopped_by})" if self.stopped_by else ""
            verdict = (
                f"Estimated on fresh samples, 95% interval {low} to {high}. The ranks come from "
                f"a local search{stopped}: they are not proved optimal."
            )
        else:
            verdict = proof(self.stopped_by, distance(self.lower_bound), self.gap)
        return [
            (
                f"A truthful mechanism for exactly {self.agents:,} agents from "
                f"{self.prior.law.label}. Build each facility at the report of this rank, "
                "counting from the smallest:"
            ),
            Grid(
                ("facility", "capacity", "rank"),
                [
                    (facility_label(f.facility, f.name), f.capacity, f.rank + 1)
                    for f in self.facilities
                ],
            ),
            (
                f"The expected {distance_name(self.objective)} is "
                f"{distance(self.expected_cost)}.\n{verdict}"
            ),
            *new_data_note(self.new_data_cost, self.new_data_interval, self.prior.form),
        ]


def design_ranks(
    prior: GivenPrior,
    seats: tuple[int, ...],
    agents: int,
    cost: Cost,
    gap: float | None,
    pooling: bool,
    seed: int | None,
    names: tuple[str, ...] | None,
    clock: Clock,
) -> RankDesign:
    if cost.p == 1:
        refuse_unused("with the social cost: nothing is sampled", seed=seed)
    else:
        refuse_unused(f"with --agents and the {cost.name} cost: that search has no bound", gap=gap)
    found = best_ranks(prior.law, seats, agents, cost, as_gap(gap), pooling, as_seed(seed), clock)
    mechanism = (
        None
        if found.ranks is None
        else RankERM(seats, found.ranks, agents, origin=prior.origin(cost, names))
    )
    if mechanism and not mechanism.feasible:
        raise AssertionError(f"the search returned infeasible ranks: {mechanism.violations()}")
    forecast = None
    if mechanism and isinstance(prior.law, History):
        warn_if_fragile_ranks(prior, mechanism, cost)
        forecast = forecast_ranks(prior.law, mechanism.ranks, agents, cost)
    facilities = zip(
        itertools.count(), seats, found.ranks or (), names or itertools.repeat(None), strict=False
    )
    return RankDesign(
        status=found.status,
        facilities=tuple(RankedFacility(*facility) for facility in facilities),
        agents=agents,
        expected_cost=found.cost,
        interval=(max(found.cost - found.error, 0.0), found.cost + found.error),
        lower_bound=found.bound,
        gap=None
        if found.bound is None
        else relative_gap(found.cost, found.bound)
        if mechanism
        else math.inf,
        stopped_by=found.stopped_by,
        found=mechanism,
        prior=prior,
        objective=cost,
        new_data_cost=forecast.cost if forecast else None,
        new_data_interval=forecast.interval if forecast else None,
    )
