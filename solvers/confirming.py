"""Before a result for a prior is called optimal, its cost is taken again from the prior itself."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from capline.models.arrays import Floats
from capline.models.background import Background
from capline.models.history import History
from capline.models.layout import Layout
from capline.models.prior import Continuous, Prior
from capline.models.quadrature import Estimate, cost_at_sites
from capline.solvers.bracket import Bracket
from capline.solvers.history.cost import cost_at_steps
from capline.solvers.limit_cost import over_sides
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable

# A call to the prior may run this many seconds past the time limit.
_GRACE = 0.3
# How far from a gap's quantile its two sides are looked up.
_BESIDE_GAP = 1e-13


def confirm_layout(table: PriorTable, best: Bracket[Layout]) -> None:
    assert best.solution is not None
    spots, prior = best.solution.spots, table.prior
    if isinstance(prior, History):
        best.confirm(cost_at_steps(prior, prior.steps_at(spots), table.cost))
        return
    law, _, scale = standardised(prior)
    levels = np.unique([float(spot) for spot in spots])
    unsettled = table.on_gap(levels)

    def estimate() -> Estimate:
        errors = []

        def cost_at(sites: Floats) -> float:
            value, error = cost_at_sites(law, sites, table.cost)
            errors.append(error)
            return value

        sides = [law.quantile(levels + sign * _BESIDE_GAP * unsettled) for sign in (-1, 1)]
        return Estimate(scale * over_sides(sides, unsettled, cost_at), scale * max(errors))

    confirm_in_time(best, estimate)


def confirm_runs(table: PriorTable, best: Bracket[Runs]) -> None:
    runs = best.solution
    assert runs is not None
    law, location, scale = standardised(table.prior)
    sites = (table.centre - location) / scale + table.scale / scale * runs.sites
    ends = np.append(0.0, np.cumsum(runs.loads))

    def estimate() -> Estimate:
        value, error = cost_at_sites(law, sites, table.cost, ends)
        return Estimate(scale * value, scale * error)

    confirm_in_time(best, estimate)


def limit_sites(table: PriorTable, quantiles: Sequence[Fraction]) -> Floats:
    """Where these quantiles lie: by the prior itself, or by the table if that is slow."""
    levels = [float(quantile) for quantile in quantiles]
    with Background(table.prior.quantile(levels) for _ in range(1)) as work:
        work.wait(_GRACE)
        return table.positions(quantiles) if work.latest is None else work.latest


def standardised(prior: Prior) -> tuple[Prior, float, float]:
    return prior.standard() if isinstance(prior, Continuous) else (prior, 0.0, 1.0)


def confirm_in_time(best: Bracket[Any], estimate: Callable[[], Estimate]) -> None:
    found = in_time(best, estimate)
    if found is not None:
        best.confirm(*found)


def in_time(best: Bracket[Any], estimate: Callable[[], Estimate]) -> Estimate | None:
    """The estimate, unless a slow prior holds it up. Then ``best`` is not called optimal."""
    found, reason = None, "interrupt" if best.clock.interrupted else "time limit"
    try:
        with Background(estimate() for _ in range(1)) as work:
            work.wait(min(best.clock.remaining, 1e6) + _GRACE)
            found = work.latest
    except KeyboardInterrupt as stop:
        reason = best.clock.reason(stop)
    if found is not None and math.isfinite(found.value + found.error):
        return found
    best.doubt("precision" if found else reason)
    return None
