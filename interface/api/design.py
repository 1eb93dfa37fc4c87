"""``design``: the optimal ERM for a prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, overload

from capline.api.cautions import warn_if_fragile
from capline.api.design_ranks import RankDesign, design_ranks
from capline.api.designed import Designed, new_data_note
from capline.api.priors import GivenPrior, given_prior
from capline.api.wording import as_names, distance_name, facility_label, price_of_truth, proof
from capline.files.forms import Position
from capline.files.writing import FilePath
from capline.models.capacity import (
    MOST_AGENTS,
    ExactList,
    as_capacities,
    as_shares,
    as_whole,
    seats_for,
)
from capline.models.cost import Cost, CostLike, as_cost, cost_ratio
from capline.models.erm import ERM
from capline.models.errors import InputError, refuse_unused
from capline.models.fields import INDEX, OPTIONAL, PYTHON_ONLY
from capline.models.history import History
from capline.models.prior_input import PriorLike
from capline.report import Block, Grid
from capline.solvers.confirming import limit_sites
from capline.solvers.history.new_data import forecast_limit
from capline.solvers.optimal_erm import solve_erm
from capline.solvers.prior_table.table import tabulate
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock, Listener, as_gap, relative_gap

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class DesignedFacility:
    facility: int = field(metadata=INDEX)
    share: Fraction
    quantile: Fraction
    # Where the site tends to as n grows.
    position: Position
    name: str | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False)
class Design(Designed[ERM]):
    """No ERM's limit cost is below ``lower_bound``.

    Costs are infinite where there is no mechanism.
    """

    facilities: tuple[DesignedFacility, ...]
    limit_cost: float
    lower_bound: float
    gap: float
    optimal_cost: float
    optimal_lower_bound: float
    limit_ratio: float
    # This mechanism's true limit ratio lies between these.
    limit_ratio_interval: tuple[float, float]
    stopped_by: str | None
    prior: GivenPrior = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)
    # Each facility's ``position`` as a plain number.
    sites: tuple[float, ...] = field(default=(), metadata=PYTHON_ONLY, repr=False)
    # For a history: the cost to expect on many new agents, and its 95% interval.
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
                        "Infeasible: no ERM gives each of these facilities a quantile of its "
                        "own. With pooling allowed, one always exists."
                    )
                ]
            return [
                f"No feasible mechanism was found before the search stopped ({self.stopped_by})."
            ]
        form = self.prior.form
        rows = [
            (facility_label(f.facility, f.name), f.share, f.quantile, form.text(site, rounded=True))
            for f, site in zip(self.facilities, self.sites, strict=True)
        ]
        low, high = self.limit_ratio_interval
        return [
            (
                f"A truthful mechanism for {self.prior.law.label}. Build each facility at this "
                "quantile of the reports:"
            ),
            Grid(("facility", "share", "quantile", "expected near"), rows),
            f"With many agents the {distance_name(self.objective)} is "
            f"{form.distance(self.limit_cost)}.\n"
            f"The best placement, truthful or not, has {form.distance(self.optimal_cost)}.\n"
            f"Truthfulness costs {price_of_truth(self.limit_ratio)}"
            + (f", and at most ratio {high:.4f}.\n" if high - low > 1e-3 else ".\n")
            + proof(self.stopped_by, form.distance(self.lower_bound), self.gap),
            *new_data_note(self.new_data_cost, self.new_data_interval, form, self.optimal_cost),
        ]


@overload
def design(
    prior: PriorLike,
    shares: ExactList,
    *,
    agents: None = None,
    cost: CostLike = "social",
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    pooling: bool = True,
    solver: str = "search",
    names: Sequence[str] | None = None,
    progress: Listener | None = None,
) -> Design: ...


@overload
def design(
    prior: PriorLike,
    shares: ExactList | None = None,
    *,
    agents: int,
    capacities: ExactList | None = None,
    cost: CostLike = "social",
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    pooling: bool = True,
    seed: int | None = None,
    names: Sequence[str] | None = None,
    progress: Listener | None = None,
) -> RankDesign: ...


def design(
    prior: PriorLike,
    shares: ExactList | None = None,
    *,
    agents: int | None = None,
    capacities: ExactList | None = None,
    cost: CostLike = "social",
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    pooling: bool = True,
    solver: str = "search",
    seed: int | None = None,
    names: Sequence[str] | None = None,
    progress: Listener | None = None,
) -> Design | RankDesign:
    """The feasible ERM of least limit cost, over order, pooling and quantiles (Theorem 5).

    With ``agents``, the ranks of least expected cost for exactly that many. The search refines
    until ``gap`` (1e-6 by default); a time limit or Ctrl-C returns the best found, with its bound.

    >>> best = design("uniform", [0.8, 0.4])
    >>> best.status, round(best.limit_cost, 6), round(best.limit_ratio, 2)
    ('optimal', 0.21, 1.62)
    """
    if (shares is None) == (capacities is None) or (shares is None and agents is None):
        raise InputError("give --shares, or --capacities with --agents")
    objective, clock = as_cost(cost), Clock(time_limit, progress)
    if agents is not None:
        refuse_unused("with --agents", solver=solver != "search")
        agents = as_whole(agents, "number of agents", 1, MOST_AGENTS)
        if capacities is None:
            assert shares is not None
            capacities = seats_for(as_shares(shares), agents)
        seats = as_capacities(capacities, agents)
        return design_ranks(
            given_prior(prior),
            seats,
            agents,
            objective,
            gap,
            pooling,
            seed,
            as_names(names, len(seats)),
            clock,
        )
    refuse_unused("without --agents: nothing is sampled", seed=seed)
    assert shares is not None
    exact, given = as_shares(shares), given_prior(prior)
    named = as_names(names, len(exact))
    table = tabulate(given.law, objective, len(exact), as_gap(gap), clock)
    best, optimum = solve_erm(table, exact, as_gap(gap), clock, pooling=pooling, solver=solver)

    mechanism, facilities, forecast = None, [], None
    sites: tuple[float, ...] = ()
    if best.solution is not None:
        quantiles = best.solution.by_facility()
        mechanism = ERM(exact, quantiles, origin=given.origin(objective, named))
        if not mechanism.feasible:
            raise AssertionError(f"the search returned an infeasible ERM: {mechanism.violations()}")
        sites = tuple(limit_sites(table, quantiles).tolist())
        facilities = [
            DesignedFacility(
                j,
                exact[j],
                quantiles[j],
                given.form.position(sites[j]),
                named[j] if named else None,
            )
            for j in range(len(exact))
        ]
        with best.until_stopped():
            warn_if_fragile(given, quantiles, objective)
            if isinstance(given.law, History):
                forecast = forecast_limit(given.law, quantiles, objective)
    # The ERM's own placement is one that the optimum may use.
    optimal_cost = min(optimum.cost, best.cost)
    ratio = cost_ratio(best.cost, optimal_cost)
    return Design(
        status="feasible" if best.stopped_by == "grid" and mechanism else best.status,
        facilities=tuple(facilities),
        limit_cost=best.cost,
        lower_bound=best.bound,
        gap=relative_gap(best.cost, best.bound) if mechanism else math.inf,
        optimal_cost=optimal_cost,
        optimal_lower_bound=optimum.bound,
        limit_ratio=ratio,
        limit_ratio_interval=optimum.ratio_interval(best.cost),
        stopped_by=best.stopped_by,
        found=mechanism,
        prior=given,
        objective=objective,
        sites=sites,
        new_data_cost=forecast.cost if forecast else None,
        new_data_interval=forecast.interval if forecast else None,
    )
