"""The optimal ERM by the chosen solver, beside the optimum that its ratio is taken against.

    minimise    (∫ min_s |x − F⁻¹(v_s)|^p dμ(x))^(1/p)
    subject to  v_{s+1} − v_{s−1} ≤ Q_s   for each site s, with 0 and 1 beyond the ends

over the quantiles v, and the ordered partitions of the facilities into pools of total share Q_s.
"""

import numpy as np

from capline.models.layout import Layout, mirrored
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.runtime.errors import InputError
from capline.runtime.progress import Clock
from capline.solvers.erm.grid_milp import search_by_highs
from capline.solvers.erm.history.clearing import keep_clear, mirror_is_as_good
from capline.solvers.erm.incumbent import offer_single_site, offer_sites
from capline.solvers.erm.layout_check import confirm_layout
from capline.solvers.erm.limit_cost import limit_cost
from capline.solvers.erm.methods import search_erm
from capline.solvers.erm.quick import offer_quick_layouts
from capline.solvers.erm.uniform import is_uniform, search_by_cvxpy, search_by_scip
from capline.solvers.lagrangian.search import needs_relaxation
from capline.solvers.placement.prior import (
    search_prior_optimum,
    solve_prior_optimum,
    yardstick_gap,
)
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.equals import first_of_equals, tie_tolerance

_BACK_ENDS = {"highs": search_by_highs, "cvxpy": search_by_cvxpy, "scip": search_by_scip}
SOLVERS = ("search", *_BACK_ENDS)
# Parts of the time that is left: for an optimum that goes first, or a design and then the optimum.
_OPTIMUM_TIME = 0.25
_DESIGN_TIME = 0.88
_LAST_OPTIMUM_TIME = 0.9
# With many facilities, the design starts from an optimum of this gap, found in this time at most.
_ROUGH_GAP = 0.03
_ROUGH_SECONDS = 1.0


def solve_erm(
    table: PriorTable, problem: DesignProblem, gap: float, clock: Clock
) -> tuple[Bracket[Layout], Bracket[Runs]]:
    """Only the solver ``search`` can keep an order."""
    shares = problem.shares
    if problem.solver in ("cvxpy", "scip") and not is_uniform(table):
        raise InputError(
            f"the {problem.solver} solver needs a uniform prior, where the cost is convex, and "
            f"{table.prior.label} is not one"
        )
    if problem.solver == "search" and needs_relaxation(shares):
        return _design_first(table, problem, gap, clock)
    optimum = solve_prior_optimum(
        table, shares, yardstick_gap(shares, gap / 2), clock.portion(_OPTIMUM_TIME)
    )
    best = Bracket[Layout]("design", gap, clock)
    offer_single_site(table, problem, best)
    if problem.solver == "search":
        _start_from(optimum, table, problem, best)
        search_erm(table, problem, best)
    else:
        with best.until_stopped():
            _BACK_ENDS[problem.solver](table, problem, best)
        if best.stopped_by in ("time limit", "interrupt"):
            with best.until_stopped():
                offer_quick_layouts(table, problem, best)
    settle_design(table, problem, best)
    return best, optimum


def _design_first(
    table: PriorTable, problem: DesignProblem, gap: float, clock: Clock
) -> tuple[Bracket[Layout], Bracket[Runs]]:
    """The optimum for many facilities is slow too, and an early answer must not wait for it."""
    shares = problem.shares
    optimum_seconds = _OPTIMUM_TIME * clock.remaining
    rough_clock = clock.portion(_OPTIMUM_TIME, at_most=_ROUGH_SECONDS)
    rough = Bracket[Runs]("optimum", _ROUGH_GAP, rough_clock)
    search_prior_optimum(table, shares, rough)

    best = Bracket[Layout]("design", gap, clock.portion(_DESIGN_TIME))
    offer_single_site(table, problem, best)
    _start_from(rough, table, problem, best)
    search_erm(table, problem, best)

    last_clock = clock.portion(_LAST_OPTIMUM_TIME, at_most=optimum_seconds)
    optimum = solve_prior_optimum(table, shares, yardstick_gap(shares, gap / 2), last_clock, rough)
    best.clock = clock
    if not best.closed:
        _start_from(optimum, table, problem, best)
    settle_design(table, problem, best)
    return best, optimum


def _start_from(
    optimum: Bracket[Runs], table: PriorTable, problem: DesignProblem, best: Bracket[Layout]
) -> None:
    """No ERM beats the optimum, and with ample capacity one meets it."""
    runs = optimum.solution
    assert runs is not None
    shares = problem.shares
    with best.until_stopped():
        best.prove(optimum.bound)
        if problem.keep_order:
            offer_sites(table, shares, range(len(shares)), np.sort(runs.sites), best)
        else:
            offer_sites(table, shares, runs.facilities, runs.sites, best)


def settle_design(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    """What follows every search: choose among equally good answers, and confirm the cost."""
    if table.stopped_by:
        best.stop(table.stopped_by)
    if best.solution is None:
        return
    with best.until_stopped():
        if isinstance(table.prior, History):
            keep_clear(table, problem, best)
            ties = mirror_is_as_good(table.prior, best.solution.spots, table.cost)
        else:
            difference = abs(limit_cost(table, mirrored(best.solution.spots)) - best.cost)
            ties = difference <= tie_tolerance(best.gap) * best.cost
        best.exchange(best.cost, first_of_equals(best.solution, problem, mirror_ties=ties))
    confirm_layout(table, best)
