"""The optimal ERM by the chosen solver, beside the optimum that its ratio is taken against.

    minimise    (∫ min_s |x − F⁻¹(v_s)|^p dμ(x))^(1/p)
    subject to  v_{s+1} − v_{s−1} ≤ Q_s   for each site s, with 0 and 1 beyond the ends

over the quantiles v, and the ordered partitions of the facilities into pools of total share Q_s.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.layout import Layout, mirrored
from capline.models.priors.history import History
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
from capline.solvers.search.equals import first_in_order, first_of_equals, tie_tolerance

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
    table: PriorTable,
    shares: Sequence[Fraction],
    gap: float,
    clock: Clock,
    *,
    pooling: bool = True,
    solver: str = "search",
    keep_order: bool = False,
) -> tuple[Bracket[Layout], Bracket[Runs]]:
    """With ``keep_order``, which only the search takes, facilities stand as they are listed."""
    if solver in ("cvxpy", "scip") and not is_uniform(table):
        raise InputError(
            f"the {solver} solver needs a uniform prior, where the cost is convex, and "
            f"{table.prior.label} is not one"
        )
    if solver == "search" and needs_relaxation(shares):
        return _design_first(table, shares, gap, clock, pooling, keep_order)
    optimum = solve_prior_optimum(
        table, shares, yardstick_gap(shares, gap / 2), clock.portion(_OPTIMUM_TIME)
    )
    best = Bracket[Layout]("design", gap, clock)
    if pooling:
        offer_single_site(table, shares, best)
    if solver == "search":
        _start_from(optimum, table, shares, best, keep_order)
        search_erm(table, shares, pooling, best, keep_order)
    else:
        with best.until_stopped():
            _BACK_ENDS[solver](table, shares, pooling, best)
        if pooling and best.stopped_by in ("time limit", "interrupt"):
            with best.until_stopped():
                offer_quick_layouts(table, shares, best)
    settle_design(table, shares, pooling, best, keep_order)
    return best, optimum


def _design_first(
    table: PriorTable,
    shares: Sequence[Fraction],
    gap: float,
    clock: Clock,
    pooling: bool,
    keep_order: bool,
) -> tuple[Bracket[Layout], Bracket[Runs]]:
    """The optimum for many facilities is slow too, and an early answer must not wait for it."""
    optimum_seconds = _OPTIMUM_TIME * clock.remaining
    rough_clock = clock.portion(_OPTIMUM_TIME, at_most=_ROUGH_SECONDS)
    rough = Bracket[Runs]("optimum", _ROUGH_GAP, rough_clock)
    search_prior_optimum(table, shares, rough)

    best = Bracket[Layout]("design", gap, clock.portion(_DESIGN_TIME))
    if pooling:
        offer_single_site(table, shares, best)
    _start_from(rough, table, shares, best, keep_order)
    search_erm(table, shares, pooling, best, keep_order)

    last_clock = clock.portion(_LAST_OPTIMUM_TIME, at_most=optimum_seconds)
    optimum = solve_prior_optimum(table, shares, yardstick_gap(shares, gap / 2), last_clock, rough)
    best.clock = clock
    if not best.closed:
        _start_from(optimum, table, shares, best, keep_order)
    settle_design(table, shares, pooling, best, keep_order)
    return best, optimum


def _start_from(
    optimum: Bracket[Runs],
    table: PriorTable,
    shares: Sequence[Fraction],
    best: Bracket[Layout],
    keep_order: bool,
) -> None:
    """No ERM beats the optimum, and with ample capacity one meets it."""
    runs = optimum.solution
    assert runs is not None
    with best.until_stopped():
        best.prove(optimum.bound)
        if keep_order:
            offer_sites(table, shares, range(len(shares)), np.sort(runs.sites), best)
        else:
            offer_sites(table, shares, runs.facilities, runs.sites, best)


def settle_design(
    table: PriorTable,
    shares: Sequence[Fraction],
    pooling: bool,
    best: Bracket[Layout],
    keep_order: bool = False,
) -> None:
    """What follows every search: choose among equally good answers, and confirm the cost."""
    if table.stopped_by:
        best.stop(table.stopped_by)
    if best.solution is None:
        return
    with best.until_stopped():
        if isinstance(table.prior, History):
            keep_clear(table, shares, pooling, best, keep_order=keep_order)
        _choose_among_equals(table, shares, pooling, best, keep_order)
    confirm_layout(table, best)


def _choose_among_equals(
    table: PriorTable,
    shares: Sequence[Fraction],
    pooling: bool,
    best: Bracket[Layout],
    keep_order: bool,
) -> None:
    layout = best.solution
    assert layout is not None
    if isinstance(table.prior, History):
        ties = mirror_is_as_good(table.prior, layout.spots, table.cost)
    else:
        difference = abs(limit_cost(table, mirrored(layout.spots)) - best.cost)
        ties = difference <= tie_tolerance(best.gap) * best.cost
    if keep_order:
        first = first_in_order(layout, shares, mirror_ties=ties)
    else:
        first = first_of_equals(layout, shares, pooling=pooling, mirror_ties=ties)
    best.exchange(best.cost, first)
