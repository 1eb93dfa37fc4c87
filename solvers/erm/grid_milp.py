"""The grid model of the optimal ERM: its costs from a prior, and its solution read back."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from capline.models.erm import ERM
from capline.models.layout import Layout, nearest_feasible, pool_shares
from capline.models.problem import DesignProblem
from capline.runtime.errors import SolverError
from capline.runtime.progress import Clock
from capline.solvers.back_ends.highs import MilpResult, solve_milp
from capline.solvers.erm.incumbent import offer_layout
from capline.solvers.erm.limit_cost import farthest, limit_cost
from capline.solvers.erm.methods import search_erm
from capline.solvers.prior_table.curve import places_of_masses, positions_at
from capline.solvers.prior_table.moments import between, moment
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket

_HIGHS_GAP = 1e-7


def default_grid(shares: Sequence[Fraction]) -> int:
    """The least grid from 40 up that holds the shares exactly, or else 100."""
    exact = math.lcm(*(share.denominator for share in shares))
    return exact * math.ceil(40 / exact) if exact <= 100 else 100


def build_grid_model(
    table: PriorTable, shares: Sequence[Fraction], grid: int, pooling: bool, clock: Clock
) -> Any:
    """Costs are in units of the table's typical cost, which suits HiGHS's absolute tolerances."""
    from capline.models.formulations.grid_erm import START, grid_erm_model, step_filter

    points = list(range(table.unbounded[0], grid + 1 - table.unbounded[1]))
    places = places_of_masses(table.rows, np.array(points) / grid)
    sites = positions_at(table.rows, places)
    line = [
        (START, 0.0, -math.inf),
        *zip(points, places.tolist(), sites.tolist(), strict=True),
        (grid + 1, table.end, math.inf),
    ]
    is_possible = step_filter(shares, grid)
    integrand = table.integrand
    costs = {}
    for index, (a, start, y) in enumerate(line):
        clock.check()
        for b, end, z in line[index + 1 :]:
            inner = a != START and b <= grid
            if (inner and not is_possible(a, b)) or (a, b) == (START, grid + 1):
                continue
            if table.cost.is_max:
                costs[a, b] = farthest(table, y, z) / table.typical_cost
                continue
            power = (
                between(*integrand, start, end, y, z)[0]
                if inner
                else moment(*integrand, start, end, z if a == START else y)[0]
            )
            costs[a, b] = power / table.typical_cost**table.p
    positions = dict(zip(points, (table.centre + table.scale * sites).tolist(), strict=True))
    return grid_erm_model(
        shares,
        grid,
        positions,
        costs,
        bottleneck=table.cost.is_max,
        pooling=pooling,
        check=clock.check,
    )


def solve_grid_model(
    model: Any,
    table: PriorTable,
    shares: Sequence[Fraction],
    grid: int,
    clock: Clock,
    free: Bracket[Layout] | None = None,
) -> tuple[MilpResult, list[Fraction] | None]:
    """HiGHS's verdict on the grid, and each facility's quantile, checked outside the model.

    ``free`` is the best ERM without the grid or added constraints. HiGHS starts beside it.
    """
    from capline.models.formulations.grid_erm import has_own_objective

    if free is None or free.solution is None or not has_own_objective(model):
        result = solve_milp(model, clock, _HIGHS_GAP)
    else:
        result = _solve_beside(
            model, table, _snapped(free.solution, shares, grid), free, grid, clock
        )
    if not result.has_solution:
        return result, None
    quantiles = [
        Fraction(max(model.points, key=lambda i: model.at[j, i].value or 0), grid)
        for j in model.facilities
    ]
    if broken := ERM(shares, quantiles).violations():
        raise SolverError(f"HiGHS's solution is feasible only within its tolerance: {broken[0]}")
    return result, quantiles


def _snapped(layout: Layout, shares: Sequence[Fraction], grid: int) -> list[Fraction] | None:
    """Each facility's quantile in the nearest feasible layout on the grid."""
    room = [Fraction(math.floor(share * grid), grid) for share in pool_shares(layout.pools, shares)]
    spots = nearest_feasible([Fraction(round(spot * grid), grid) for spot in layout.spots], room)
    return None if spots is None else Layout(layout.pools, spots).by_facility()


def _solve_beside(
    model: Any,
    table: PriorTable,
    guess: list[Fraction] | None,
    free: Bracket[Layout],
    grid: int,
    clock: Clock,
) -> MilpResult:
    power = 1 if table.cost.is_max else table.p

    def objective_at(cost: float) -> float:
        return float((cost / table.scale / table.typical_cost) ** power)

    # An answer that meets the bound for every ERM needs no proof from HiGHS. On a gap the model
    # puts a site on one side, so there its objective is not quite the limit cost.
    enough = -math.inf if table.gaps.size else objective_at(free.bound * (1 + free.gap))
    solve = partial(solve_milp, model, clock, _HIGHS_GAP, enough=enough)
    if guess is None:
        return solve()
    start = [(chosen, float(guess[j] * grid == i)) for (j, i), chosen in model.at.items()]
    if table.cost.is_max:
        # The relaxation of a largest cost is weak, unless the steps dearer than the guess are gone.
        ceiling = objective_at(limit_cost(table, guess)) * (1 + _HIGHS_GAP)
        costs = model.as_built.step_costs
        result = solve(start, excluded=[model.step[s] for s in costs if costs[s] > ceiling])
        if result.has_solution or result.stopped_by:
            return result
    return solve(start)


def search_by_highs(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    """HiGHS's bound holds only on its grid, so the bound comes from the compiled search."""
    shares = problem.shares
    proof = best.trial(best.gap, 0.2)
    search_erm(table, problem, proof)
    best.prove(proof.bound)
    if best.closed:
        return
    quantiles = None
    with best.until_stopped():
        best.clock.check()
        grid = default_grid(shares)
        model = build_grid_model(table, shares, grid, problem.pooling, best.clock)
        result, quantiles = solve_grid_model(model, table, shares, grid, best.clock)
        best.stop(result.stopped_by or "grid")
    if quantiles is not None:
        layout = Layout.of(quantiles)
        offer_layout(table, shares, layout.pools, np.array(layout.spots, dtype=np.float64), best)
    # HiGHS is a check on the search, whose own answer stands in only if HiGHS was cut short.
    if best.stopped_by not in (None, "grid"):
        best.adopt(proof)
