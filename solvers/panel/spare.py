"""What panel mechanisms make of the shares on an ERM's curve, and the shares that they need."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from capline.models.cost import cost_ratio
from capline.models.panel import Panel
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock
from capline.solvers.erm.spare import CURVE_GAP, CurvePoint, Needs
from capline.solvers.panel.best import solve_panel
from capline.solvers.panel.limit import crowding, limit_sites
from capline.solvers.prior_table.table import PriorTable


def with_panels(table: PriorTable, needs: Needs, clock: Clock) -> tuple[CurvePoint, ...]:
    points = list(needs.points())
    for index, split in enumerate(needs.curve):
        if clock.remaining == 0:
            break
        own_clock = clock.portion(1 / (len(points) - index))
        known = (split.best, split.optimum)
        problem = DesignProblem(table.prior, table.cost, split.shares)
        cost = solve_panel(table, problem, CURVE_GAP, own_clock, known=known).best.cost
        points[index] = replace(
            points[index],
            panel_limit_cost=cost,
            panel_limit_ratio=split.optimum.ratio_interval(cost)[0],
            panel_ratio_to_unlimited=max(cost_ratio(cost, needs.unlimited.cost), 1.0),
        )
    return tuple(points)


def unlimited_loads(table: PriorTable, needs: Needs) -> list[float]:
    """The part of all agents that is nearest to each site. Facilities on one site divide it."""
    ample = Panel([Fraction(1)] * len(needs.quantiles), needs.quantiles)
    spot_of = np.unique(limit_sites(table, ample), return_inverse=True)[1]
    loads = crowding(table, ample).loads / np.bincount(spot_of)
    return list(loads[spot_of].tolist())
