"""The best panel mechanism that a search finds, beside the optimum that bounds every mechanism.

    minimise    (∫_0^1 ∫ min_{j open at t} |x − y_j|^p dμ(x) dt)^(1/p)   over the sites y

Agents arrive at a steady rate from time 0 to 1, and facility j closes when it has the share q_j.
"""

from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout
from capline.models.panel import Panel
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock
from capline.solvers.erm.incumbent import offer_single_site
from capline.solvers.erm.methods import search_erm
from capline.solvers.erm.optimal import solve_erm
from capline.solvers.lagrangian.search import needs_relaxation
from capline.solvers.panel.limit import cost_by_quadrature, panel_limit_cost
from capline.solvers.panel.search import SiteSearch
from capline.solvers.panel.settling import TIE, settled_panel
from capline.solvers.panel.site_domain import site_domain
from capline.solvers.placement.prior import solve_prior_optimum, yardstick_gap
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.confirming import confirm_in_time
from capline.solvers.search.designs import LimitDesign

# What keeps the gap open when nothing stopped the search.
SEARCH_ENDED = "local search"
# Parts of the time that is left: for the optimum, the search, and each later step.
_OPTIMUM_TIME = 0.25
_SEARCH_TIME = 0.7
_STEP_TIME = 0.6
# ERMs are first bounded within this gap, which mostly shows that none can win.
_ROUGH_GAP = 0.05
# The part of a search's rounds that follows an ERM that did win.
_AFTER_ERM = 0.25


def solve_panel(
    table: PriorTable,
    problem: DesignProblem,
    gap: float,
    clock: Clock,
    known: tuple[Bracket[Layout], Bracket[Runs]] | None = None,
) -> LimitDesign[Panel]:
    """``known`` is what ``solve_erm`` gave for this problem, where a caller has that."""
    erm, optimum = known or (None, yardstick(table, problem, gap, clock))
    search = SiteSearch(table, problem, site_domain(table, problem.siting))
    found = search_from(optimum, search, gap, clock)

    # An ERM that is as good is the better choice. Among many facilities that is not worth a search.
    if not (known or problem.siting or (found.closed and needs_relaxation(problem.shares))):
        erm = _rival_erm(table, problem, gap, found, clock)
    if erm is not None and erm.cost < found.cost * (1 - TIE):
        levels = np.array(_quantiles_of(erm), dtype=np.float64)
        found.clock = clock.portion(_STEP_TIME)
        with found.until_stopped():
            search.run(search.domain.sites_at(levels), found, _AFTER_ERM)
    assert found.solution is not None
    if erm is not None and erm.cost <= found.cost * (1 + max(TIE, min(gap, 1e-6) / 4)):
        panel = Panel(problem.shares, _quantiles_of(erm), 1)
    else:
        panel = settled_panel(search, found.solution, clock)
    best = Bracket[Panel]("design", gap, clock)
    best.stop(found.stopped_by or SEARCH_ENDED)
    return certified(table, problem, panel, best, optimum, may_refine=not known)


def yardstick(table: PriorTable, problem: DesignProblem, gap: float, clock: Clock) -> Bracket[Runs]:
    own_gap = yardstick_gap(problem.shares, gap / 4)
    own_clock = clock.portion(_OPTIMUM_TIME)
    return solve_prior_optimum(table, problem.shares, own_gap, own_clock, siting=problem.siting)


def search_from(
    optimum: Bracket[Runs], search: SiteSearch, gap: float, clock: Clock
) -> Bracket[Floats]:
    found = Bracket[Floats]("design", gap / 2, clock.portion(_SEARCH_TIME))
    found.prove(optimum.bound)
    found.stop(search.domain.table.stopped_by or SEARCH_ENDED)
    with found.until_stopped():
        search.run(_sites_of(optimum, search.problem.keep_order), found)
    return found


def certified(
    table: PriorTable,
    problem: DesignProblem,
    panel: Panel,
    best: Bracket[Panel],
    optimum: Bracket[Runs],
    *,
    may_refine: bool = True,
) -> LimitDesign[Panel]:
    """Fills ``best`` with the panel's true limit cost, and the optimum's bound."""
    gap = best.gap
    best.offer(panel_limit_cost(table, panel), panel)
    if may_refine and best.cost <= optimum.cost * (1 + gap / 2) and optimum.gap > gap / 4:
        # Only the yardstick's own gap stands in the way of a proof.
        finer = best.clock.portion(_STEP_TIME)
        optimum = solve_prior_optimum(
            table, problem.shares, gap / 4, finer, optimum, siting=problem.siting
        )
    best.prove(optimum.bound)
    # A history's cost is already a sum over its own positions.
    if best.closed and not isinstance(table.prior, History):
        confirm_in_time(best, partial(cost_by_quadrature, table, panel))
    status = "feasible" if best.stopped_by == SEARCH_ENDED else best.status
    return LimitDesign(status, panel, best, optimum)


def _sites_of(optimum: Bracket[Runs], keep_order: bool) -> Floats:
    runs = optimum.solution
    assert runs is not None
    return np.sort(runs.sites) if keep_order else runs.sites[np.argsort(runs.facilities)]


def _rival_erm(
    table: PriorTable, problem: DesignProblem, gap: float, found: Bracket[Floats], clock: Clock
) -> Bracket[Layout] | None:
    """The best ERM, or None if a bound shows that it is worse than the sites found."""
    rough = Bracket[Layout]("design", _ROUGH_GAP, clock.portion(_STEP_TIME, quiet=True))
    offer_single_site(table, problem, rough)
    search_erm(table, problem, rough)
    if rough.bound > found.cost * (1 + gap):
        return None
    finer = clock.portion(_STEP_TIME, quiet=True)
    erm, _ = solve_erm(table, problem, gap, finer)
    if erm.stopped_by in ("time limit", "interrupt") and erm.bound < found.cost:
        found.stop(erm.stopped_by)
    return erm if erm.cost <= rough.cost * (1 + gap) else rough


def _quantiles_of(erm: Bracket[Layout]) -> list[Fraction]:
    assert erm.solution is not None
    return erm.solution.by_facility()
