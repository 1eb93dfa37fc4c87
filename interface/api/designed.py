"""From a solved ERM to its result, for ``design`` and the models alike."""

import math
from fractions import Fraction
from typing import NamedTuple, TypeVar

from capline.api.cautions import warn_if_fragile
from capline.files.given_prior import GivenPrior
from capline.models.cost import cost_ratio
from capline.models.erm import ERM
from capline.models.layout import Layout
from capline.models.priors.history import History
from capline.results.design import Design, DesignedFacility
from capline.runtime.progress import relative_gap
from capline.solvers.erm.layout_check import limit_sites
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.simulation.new_data import forecast_limit

Kind = TypeVar("Kind", bound=Design)


class SolvedErm(NamedTuple):
    prior: GivenPrior
    table: PriorTable
    shares: tuple[Fraction, ...]
    best: Bracket[Layout]
    optimum: Bracket[Runs]


def as_design(
    kind: type[Kind],
    solved: SolvedErm,
    status: str,
    *,
    names: tuple[str, ...] | None = None,
    chose_order: bool = False,
    positions: list[float] | None = None,
) -> Kind:
    """``positions`` say which side of a jump each site is shown on."""
    given, table, shares, best, optimum = solved
    mechanism = None
    forecast = None
    sites: list[float] = []
    facilities = []
    if best.solution is not None:
        quantiles = best.solution.by_facility()
        mechanism = ERM(shares, quantiles, origin=given.origin(table.cost, names))
        if not mechanism.feasible:
            raise AssertionError(f"the search returned an infeasible ERM: {mechanism.violations()}")
        sites = positions or limit_sites(table, quantiles).tolist()
        for j, site in enumerate(sites):
            position = given.form.position(site)
            name = names[j] if names else None
            facilities.append(DesignedFacility(j, shares[j], quantiles[j], position, name))
        with best.until_stopped():
            warn_if_fragile(given, quantiles, table.cost)
            if isinstance(given.law, History):
                forecast = forecast_limit(given.law, quantiles, table.cost)
    # The ERM's own placement is one that the optimum may use.
    optimal_cost = min(optimum.cost, best.cost)
    runs = optimum.solution
    assert runs is not None
    optimal_sites = table.centre + table.scale * runs.sites[runs.loads > 0]
    return kind(
        status=status,
        facilities=tuple(facilities),
        limit_cost=best.cost,
        lower_bound=best.bound,
        gap=relative_gap(best.cost, best.bound) if mechanism else math.inf,
        optimal_cost=optimal_cost,
        optimal_lower_bound=optimum.bound,
        limit_ratio=cost_ratio(best.cost, optimal_cost),
        limit_ratio_interval=optimum.ratio_interval(best.cost),
        stopped_by=best.stopped_by,
        found=mechanism,
        chose_order=chose_order,
        prior=given,
        objective=table.cost,
        sites=tuple(sites),
        optimal_sites=tuple(optimal_sites.tolist()),
        new_data_cost=forecast.cost if forecast else None,
        new_data_interval=forecast.interval if forecast else None,
    )
