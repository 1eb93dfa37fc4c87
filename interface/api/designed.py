"""From what a family's search found to a result, for ``design`` and the models alike."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

from capline.api.cautions import design_remarks, warn_if_fragile
from capline.api.siting import GivenSiting
from capline.files.given_prior import GivenPrior
from capline.models.cost import cost_ratio
from capline.models.member import Member, Origin, with_origin
from capline.models.priors.smoothed_history import history_of
from capline.models.problem import DesignProblem
from capline.results.design import Design, DesignedFacility, ModelDesign, PanelDesign
from capline.results.designed import Designed
from capline.results.rank_design import RankDesign, RankedFacility, RankPanelDesign
from capline.results.whereabouts import whereabouts_of
from capline.runtime.progress import Clock, Stopped, relative_gap
from capline.solvers.families.registry import family_of
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.designs import KnownDesign, LimitDesign
from capline.solvers.simulation.by_agents import AtSize, SizeStudy
from capline.solvers.trials.intervals import around, has_finite_variance
from capline.solvers.trials.new_data import Forecast
from capline.solvers.trials.sampling import samples_quickly
from capline.validation.audit.whole import Plan, audit

Kind = TypeVar("Kind", bound=Designed[Any])
ForAnyN = TypeVar("ForAnyN", bound=Design | PanelDesign)
ForKnownN = TypeVar("ForKnownN", bound=RankDesign | RankPanelDesign)


class Request(NamedTuple):
    """A design problem, in the user's own terms."""

    problem: DesignProblem
    prior: GivenPrior
    clock: Clock
    names: tuple[str, ...] | None = None
    where: GivenSiting | None = None

    def whereabouts(self, sites: Sequence[float]) -> list[dict[str, Any]]:
        return whereabouts_of(sites, self.prior.form, self.where.names if self.where else ())

    def origin(self, mechanism: Member) -> Origin:
        origin = self.prior.origin(self.problem.cost, self.names)
        if not family_of(mechanism).holds_positions(mechanism):
            return origin
        where = self.where or GivenSiting(form=self.prior.form)
        return where.marking(origin, is_stated=self.prior.is_stated)

    def name(self, facility: int) -> str | None:
        return self.names[facility] if self.names else None


def limit_result(
    kind: type[ForAnyN],
    request: Request,
    table: PriorTable,
    found: LimitDesign[Any],
    sites: list[float] | None = None,
) -> ForAnyN:
    """``sites`` say which side of a jump each is shown on."""
    _, mechanism, best, optimum, erm_wins_at = found
    values = _shared_fields(request, mechanism)
    # A model takes no option that keeps the order.
    values["chose_order"] = not request.problem.keep_order and kind is not ModelDesign
    facilities = []
    if mechanism is not None:
        family = family_of(mechanism)
        if not samples_quickly(table.prior):
            values["_study"] = replace(values["_study"], table=table)
        if kind is not ModelDesign:
            values["_remarks"] = design_remarks(request.problem, erm_wins_at)
        sites = sites or family.limit_sites(table, mechanism).tolist()
        for j, (site, where) in enumerate(zip(sites, request.whereabouts(sites), strict=True)):
            share, quantile = mechanism.shares[j], mechanism.quantiles[j]
            position = request.prior.form.position(site)
            facilities.append(
                DesignedFacility(j, share, quantile, position, request.name(j), **where)
            )
        if crowded := family.crowding(table, mechanism):
            values["panel_share"] = mechanism.panel_share
            values["missed_share"] = crowded.missed
            values["loads"] = tuple(crowded.loads.tolist())
    # The mechanism's own placement is one that the optimum may use.
    optimal_cost = min(optimum.cost, best.cost)
    runs = optimum.solution
    assert runs is not None
    return _result(
        kind,
        **values,
        status=found.status,
        facilities=tuple(facilities),
        limit_cost=best.cost,
        lower_bound=best.bound,
        gap=relative_gap(best.cost, best.bound) if mechanism else math.inf,
        optimal_cost=optimal_cost,
        optimal_lower_bound=optimum.bound,
        limit_ratio=cost_ratio(best.cost, optimal_cost),
        limit_ratio_interval=optimum.ratio_interval(best.cost),
        stopped_by=best.stopped_by,
        sites=tuple(sites or ()),
        optimal_sites=tuple((table.centre + table.scale * runs.sites[runs.loads > 0]).tolist()),
    )


def known_result(kind: type[ForKnownN], request: Request, found: KnownDesign[Any]) -> ForKnownN:
    mechanism = found.mechanism
    values = _shared_fields(request, mechanism)
    facilities = []
    for j, rank in enumerate(mechanism.ranks if mechanism else ()):
        facilities.append(RankedFacility(j, request.problem.seats[j], rank, None, request.name(j)))
    if mechanism is not None and family_of(mechanism).takes_turns:
        values["panel"] = mechanism.panel
        for j, site in mechanism.siting.fixed:
            position = request.prior.form.position(site)
            facilities[j] = replace(
                facilities[j], position=position, **request.whereabouts([site])[0]
            )
    is_sampled = found.bound is None
    interval = None
    if not is_sampled or has_finite_variance(request.problem.prior):
        interval = around(found.cost, found.error)
    if mechanism is not None:
        known = AtSize(request.problem.agents, found.cost, interval)
        known = known.with_forecast(values.get("forecast"))
        values["_study"] = replace(values["_study"], known=known)
        values["_remarks"] = design_remarks(request.problem)
    gap = None
    if found.bound is not None:
        gap = relative_gap(found.cost, found.bound) if mechanism else math.inf
    return _result(
        kind,
        **values,
        status=found.status,
        facilities=tuple(facilities),
        chose_order=not request.problem.keep_order,
        agents=request.problem.agents,
        expected_cost=found.cost,
        interval=interval,
        expected_missed=found.missed,
        lower_bound=found.bound,
        gap=gap,
        stopped_by=found.stopped_by,
    )


def _shared_fields(request: Request, mechanism: Member | None) -> dict[str, Any]:
    problem, prior, clock = request.problem, request.prior, request.clock
    values: dict[str, Any] = {"prior": prior, "objective": problem.cost}
    if mechanism is None:
        return {**values, "found": None}
    if not mechanism.feasible:
        raise AssertionError(f"the search returned an infeasible design: {mechanism.violations()}")
    values["found"] = with_origin(mechanism, request.origin(mechanism))
    values["family"] = mechanism.family
    forecast: Forecast | None = None
    with contextlib.suppress(Stopped, KeyboardInterrupt):
        warn_if_fragile(prior, mechanism, problem.cost)
        history = history_of(prior.law)
        # Its bootstrap draws agents of equal weight.
        if history and not history.is_weighted:
            forecast = family_of(mechanism).forecast(history, mechanism, problem.cost, clock)
    if forecast:
        values["forecast"] = forecast
        values["new_data_cost"], values["new_data_interval"], values["withheld"] = forecast
    size = problem.agents or problem.expect
    values["_study"] = SizeStudy(
        mechanism,
        problem.shares,
        prior.law,
        problem.cost,
        size,
        clock.remaining,
        is_interrupted=clock.interrupted,
    )
    return values


def _result(kind: type[Kind], **values: Any) -> Kind:
    """Each kind of result keeps the values that it has a field for."""
    return kind(**{each.name: values[each.name] for each in fields(kind) if each.name in values})


def with_worst_case(design: ForKnownN, seconds: float) -> ForKnownN:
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
