"""``design`` for a known number of agents."""

import math
from dataclasses import replace

from capline.api.cautions import warn_if_fragile_ranks
from capline.files.given_prior import GivenPrior
from capline.models.capacity import as_seed
from capline.models.cost import Cost
from capline.models.erm import RankERM
from capline.models.priors.history import History
from capline.results.panel_design import RankPanelDesign
from capline.results.rank_design import RankDesign, RankedFacility
from capline.runtime.errors import option, refuse_unused
from capline.runtime.progress import Clock, as_gap, relative_gap
from capline.solvers.ranks.best import best_ranks
from capline.solvers.simulation.new_data import forecast_ranks
from capline.validation.audit.whole import Plan, audit


def design_ranks(
    prior: GivenPrior,
    seats: tuple[int, ...],
    agents: int,
    cost: Cost,
    clock: Clock,
    *,
    gap: float | None,
    pooling: bool,
    keep_order: bool,
    seed: int | None,
    names: tuple[str, ...] | None,
) -> RankDesign:
    if cost.p == 1:
        refuse_unused("with the social cost: nothing is sampled", seed=seed)
    else:
        why = f"with {option('agents')} and the {cost.name} cost: that search has no bound"
        refuse_unused(why, gap=gap)
    found = best_ranks(
        prior.law,
        seats,
        agents,
        cost,
        as_gap(gap),
        pooling,
        as_seed(seed),
        clock,
        keep_order=keep_order,
    )
    mechanism = None
    forecast = None
    if found.ranks is not None:
        mechanism = RankERM(seats, found.ranks, agents, origin=prior.origin(cost, names))
        if not mechanism.feasible:
            raise AssertionError(f"the search returned infeasible ranks: {mechanism.violations()}")
        if isinstance(prior.law, History):
            warn_if_fragile_ranks(prior, mechanism, cost)
            forecast = forecast_ranks(prior.law, mechanism.ranks, agents, cost)
    facilities = tuple(
        RankedFacility(j, seats[j], rank, names[j] if names else None)
        for j, rank in enumerate(found.ranks or ())
    )
    reached_gap = None
    if found.bound is not None:
        reached_gap = relative_gap(found.cost, found.bound) if mechanism else math.inf
    return RankDesign(
        status=found.status,
        facilities=facilities,
        agents=agents,
        expected_cost=found.cost,
        interval=(max(found.cost - found.error, 0.0), found.cost + found.error),
        lower_bound=found.bound,
        gap=reached_gap,
        stopped_by=found.stopped_by,
        found=mechanism,
        chose_order=not keep_order,
        prior=prior,
        objective=cost,
        new_data_cost=forecast.cost if forecast else None,
        new_data_interval=forecast.interval if forecast else None,
    )


def with_worst_case(
    design: RankDesign | RankPanelDesign, seconds: float
) -> RankDesign | RankPanelDesign:
    if design.found is None:
        return design
    plan = Plan(
        capacities=design.found.capacities,
        agents=design.agents,
        prior=design.prior.law,
        cost=design.objective,
        seed=0,
        wanted=("ratio",),
        seconds=seconds,
        calls=None,
        stop_at_first=False,
        with_proof=True,
    )
    found = audit(design.found, plan)
    return replace(
        design,
        worst_ratio=found.worst_ratio,
        worst_ratio_proved=found.worst_ratio_proved,
        worst_case=found.worst_case,
        worst_ratios=tuple(found.proof.worst_ratios.values()) or None,
    )
