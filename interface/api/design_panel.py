"""``design`` for the panel family."""

from fractions import Fraction

from capline.api.cautions import warn_if_fragile_panel
from capline.files.given_prior import GivenPrior
from capline.models.cost import Cost, cost_ratio
from capline.models.panel import Panel, RankPanel
from capline.models.priors.history import History
from capline.models.siting import Siting
from capline.results.panel_design import (
    PanelDesign,
    PanelFacility,
    PanelRankFacility,
    RankPanelDesign,
)
from capline.runtime.progress import Clock, Stopped, relative_gap
from capline.solvers.panel.best import solve_panel
from capline.solvers.panel.limit import crowding, limit_sites
from capline.solvers.prior_table.table import tabulate
from capline.solvers.ranks.panel_ranks import best_panel
from capline.solvers.ranks.panel_search import PanelProblem
from capline.solvers.simulation.new_data import Forecast, forecast_panel

# With a history, the part of the time for the design; the forecast for new data gets the rest.
_DESIGN_TIME = 0.9


def design_panel(
    prior: GivenPrior,
    shares: tuple[Fraction, ...],
    cost: Cost,
    clock: Clock,
    *,
    siting: Siting,
    gap: float,
    keep_order: bool,
    names: tuple[str, ...] | None,
) -> PanelDesign:
    table = tabulate(prior.law, cost, len(shares), gap, clock)
    own_clock = _design_clock(prior, clock)
    solved = solve_panel(table, shares, gap, own_clock, siting=siting, keep_order=keep_order)
    best, optimum = solved
    assert best.solution is not None
    assert optimum.solution is not None
    mechanism = Panel(
        shares,
        best.solution.quantiles,
        best.solution.panel_share,
        **siting.keywords(),
        origin=prior.origin(cost, names),
    )
    if not mechanism.feasible:
        raise AssertionError(f"the search returned an infeasible panel: {mechanism.violations()}")
    warn_if_fragile_panel(prior, mechanism, cost)
    forecast = _forecast(prior, mechanism, cost, clock)
    sites = limit_sites(table, mechanism).tolist()
    facilities = tuple(
        PanelFacility(
            j, shares[j], quantile, prior.form.position(sites[j]), names[j] if names else None
        )
        for j, quantile in enumerate(mechanism.quantiles)
    )
    crowded = crowding(table, mechanism)
    optimal_cost = min(optimum.cost, best.cost)
    used = optimum.solution.sites[optimum.solution.loads > 0]
    return PanelDesign(
        status=solved.status,
        family="panel",
        facilities=facilities,
        panel_share=mechanism.panel_share,
        limit_cost=best.cost,
        lower_bound=best.bound,
        gap=relative_gap(best.cost, best.bound),
        optimal_cost=optimal_cost,
        limit_ratio=cost_ratio(best.cost, optimal_cost),
        limit_ratio_interval=optimum.ratio_interval(best.cost),
        missed_share=0.0 if mechanism.panel_share == 1 else crowded.missed,
        stopped_by=best.stopped_by,
        found=mechanism,
        chose_order=not keep_order,
        prior=prior,
        objective=cost,
        sites=tuple(sites),
        optimal_sites=tuple((table.centre + table.scale * used).tolist()),
        loads=tuple(crowded.loads.tolist()),
        new_data_cost=forecast.cost if forecast else None,
        new_data_interval=forecast.interval if forecast else None,
    )


def design_rank_panel(
    prior: GivenPrior,
    problem: PanelProblem,
    clock: Clock,
    *,
    seed: int,
    names: tuple[str, ...] | None,
) -> RankPanelDesign:
    found = best_panel(prior.law, problem, seed, _design_clock(prior, clock))
    mechanism = RankPanel(
        problem.seats,
        found.mechanism.ranks,
        problem.agents,
        found.mechanism.panel,
        **problem.siting.keywords(),
        origin=prior.origin(problem.cost, names),
    )
    if not mechanism.feasible:
        raise AssertionError(f"the search returned an infeasible panel: {mechanism.violations()}")
    forecast = _forecast(prior, mechanism, problem.cost, clock)
    fixed = {j: prior.form.position(site) for j, site in problem.siting.fixed}
    facilities = tuple(
        PanelRankFacility(j, problem.seats[j], rank, fixed.get(j), names[j] if names else None)
        for j, rank in enumerate(mechanism.ranks)
    )
    return RankPanelDesign(
        status=found.status,
        family="panel",
        facilities=facilities,
        agents=problem.agents,
        panel=mechanism.panel,
        expected_cost=found.cost,
        interval=(max(found.cost - found.error, 0.0), found.cost + found.error),
        expected_missed=found.missed,
        stopped_by=found.stopped_by,
        found=mechanism,
        chose_order=not problem.keep_order,
        prior=prior,
        objective=problem.cost,
        new_data_cost=forecast.cost if forecast else None,
        new_data_interval=forecast.interval if forecast else None,
    )


def _design_clock(prior: GivenPrior, clock: Clock) -> Clock:
    return clock.portion(_DESIGN_TIME) if isinstance(prior.law, History) else clock


def _forecast(
    prior: GivenPrior, mechanism: Panel | RankPanel, cost: Cost, clock: Clock
) -> Forecast | None:
    """None without a history, or without the time."""
    if not isinstance(prior.law, History):
        return None
    try:
        return forecast_panel(prior.law, mechanism, cost, clock)
    except (Stopped, KeyboardInterrupt):
        return None
