"""The grid model of the optimal ERM: its costs from a prior, and its solution read back."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from capline.models.erm import ERM
from capline.models.errors import SolverError
from capline.models.layout import Layout
from capline.solvers.bracket import Bracket
from capline.solvers.erm_search.incumbent import offer_layout
from capline.solvers.erm_search.search import search_erm
from capline.solvers.highs import MilpResult, solve_milp
from capline.solvers.limit_cost import farthest
from capline.solvers.prior_table.curve import places_of_masses, positions_at
from capline.solvers.prior_table.moments import between, moment
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Clock


def default_grid(shares: Sequence[Fraction]) -> int:
    """The least grid from 40 up that holds the shares exactly, or else 100."""
    exact = math.lcm(*(share.denominator for share in shares))
    return exact * math.ceil(40 / exact) if exact <= 100 else 100


def build_grid_model(
    table: PriorTable, shares: Sequence[Fraction], grid: int, pooling: bool, clock: Clock
) -> Any:
    """Costs are in units of the table's typical cost, which suits HiGHS's absolute tolerances."""
    from capline.models.formulations.grid_erm import START, grid_erm_model

    points = list(range(table.unbounded[0], grid + 1 - table.unbounded[1]))
    places = places_of_masses(table.rows, np.array(points) / grid)
    sites = positions_at(table.rows, places)
    line = [
        (START, 0.0, -math.inf),
        *zip(points, places.tolist(), sites.tolist(), strict=True),
        (grid + 1, table.end, math.inf),
    ]
    # By Corollary 1, no two sites are further apart than the spare share.
    longest = (sum(shares) - 1) * grid
    curve, costs = (table.rows, table.tree, table.p), {}
    for index, (a, start, y) in enumerate(line):
        clock.check()
        for b, end, z in line[index + 1 :]:
            inner = a != START and b <= grid
            if (inner and b - a > longest) or (a, b) == (START, grid + 1):
                continue
            if table.cost.is_max:
                costs[a, b] = farthest(table, y, z) / table.typical_cost
                continue
            power = (
                between(*curve, start, end, y, z)[0]
                if inner
                else moment(*curve, start, end, z if a == START else y)[0]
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
    model: Any, shares: Sequence[Fraction], grid: int, clock: Clock
) -> tuple[MilpResult, list[Fraction] | None]:
    """HiGHS's verdict on the grid, and each facility's quantile, checked outside the model."""
    result = solve_milp(model, clock, gap=1e-7)
    if not result.has_solution:
        return result, None
    quantiles = [
        Fraction(max(model.points, key=lambda i: model.at[j, i].value or 0), grid)
        for j in model.facilities
    ]
    if broken := ERM(shares, quantiles).violations():
        raise SolverError(f"HiGHS's solution is feasible only within its tolerance: {broken[0]}")
    return result, quantiles


def search_by_highs(
    table: PriorTable, shares: Sequence[Fraction], pooling: bool, best: Bracket[Layout]
) -> None:
    """HiGHS's bound holds only on its grid, so the bound comes from the compiled search."""
    proof = Bracket[Layout](best.task, best.gap, best.clock.portion(0.2, quiet=True))
    search_erm(table, shares, pooling, proof)
    best.prove(proof.bound)
    if best.closed:
        return
    quantiles = None
    with best.until_stopped():
        best.clock.check()
        grid = default_grid(shares)
        model = build_grid_model(table, shares, grid, pooling, best.clock)
        result, quantiles = solve_grid_model(model, shares, grid, best.clock)
        best.stop(result.stopped_by or "grid")
    if quantiles is not None:
        layout = Layout.of(quantiles)
        offer_layout(table, shares, layout.pools, np.array(layout.spots, dtype=np.float64), best)
    # HiGHS is a check on the search, whose own answer stands in only if HiGHS was cut short.
    if best.stopped_by not in (None, "grid") and proof.solution is not None:
        best.offer(proof.cost, proof.solution)
