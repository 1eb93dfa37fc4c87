"""The optimal ERM by the chosen solver, beside the optimum that its ratio is taken against."""

from collections.abc import Sequence
from fractions import Fraction

from capline.models.cost import Cost
from capline.models.errors import InputError
from capline.models.layout import Layout
from capline.models.prior import Prior
from capline.solvers.bracket import Bracket
from capline.solvers.erm_search.grid_milp import search_by_highs
from capline.solvers.erm_search.search import offer_single_site, search_erm
from capline.solvers.erm_search.uniform import is_uniform, search_by_cvxpy, search_by_scip
from capline.solvers.placement.prior import solve_prior_optimum
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import tabulate
from capline.solvers.progress import Clock

SOLVERS = ("search", "highs", "cvxpy", "scip")


def solve_erm(
    prior: Prior,
    shares: Sequence[Fraction],
    cost: Cost,
    gap: float,
    pooling: bool,
    solver: str,
    clock: Clock,
) -> tuple[Bracket[Layout], Bracket[Runs]]:
    if solver not in SOLVERS:
        raise InputError(f"unknown solver {solver!r}: choose one of {', '.join(SOLVERS)}")
    table = tabulate(prior, cost, len(shares), gap)
    if solver in ("cvxpy", "scip") and not is_uniform(table):
        raise InputError(
            f"the {solver} solver needs a uniform prior, where the cost is convex, and "
            f"{prior.label} is not one"
        )
    optimum = solve_prior_optimum(table, shares, min(gap, 1e-3) / 2, clock.portion(0.3))
    best = Bracket[Layout]("design", gap, clock)
    if pooling:
        offer_single_site(table, shares, best)
    with best.until_stopped():
        if solver == "search":
            # No ERM beats the optimum, and with ample capacity one meets it.
            best.prove(optimum.bound)
            search_erm(table, shares, pooling, best)
        else:
            {"highs": search_by_highs, "cvxpy": search_by_cvxpy, "scip": search_by_scip}[solver](
                table, shares, pooling, best
            )
    return best, optimum
