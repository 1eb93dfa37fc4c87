"""The cost that sites at given quantiles tend to as n grows, with everyone at a nearest site."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Bools, Floats
from capline.models.priors.history import History
from capline.runtime.kernels.kernel import kernel
from capline.solvers.erm.history.cost import cost_at_steps
from capline.solvers.prior_table.curve import (
    LEFT,
    RIGHT,
    places_of_masses,
    places_of_positions,
    positions_at,
)
from capline.solvers.prior_table.moments import between, moment
from capline.solvers.prior_table.table import PriorTable

_MOST_CHOICES = 1024


def limit_cost(table: PriorTable, quantiles: Iterable[Fraction | float]) -> float:
    """W_p between the prior and its nearest-site image, in the prior's units.

    A quantile that falls on a gap of the support has no limit site: its order statistic lands on
    either side half of the time, so the two costs are averaged. With several such quantiles the
    worst choice of sides is charged. A site at an infinite end serves no one. A history has
    its own rule, in ``history.cost``.
    """
    if isinstance(table.prior, History):
        steps = table.prior.steps_at(Fraction(quantile) for quantile in quantiles)
        return cost_at_steps(table.prior, steps, table.cost)
    levels = np.unique([float(quantile) for quantile in quantiles])
    levels = levels[~((levels == 0) & table.unbounded[0] | (levels == 1) & table.unbounded[1])]
    if not levels.size:
        return math.inf
    unsettled = table.on_gap(levels)
    places = places_of_masses(table.rows, levels)
    sides = [
        positions_at(table.rows, np.where(unsettled, side, places)) for side in table.sides(levels)
    ]
    return over_sides(sides, unsettled, lambda sites: cost_of_sites(table, np.sort(sites)))


def over_sides(
    sides: Sequence[Floats], unsettled: Bools, cost_at: Callable[[Floats], float]
) -> float:
    """The mean cost over one unsettled site's two sides, or the worst over those of several."""
    choices = itertools.product((False, True), repeat=int(unsettled.sum()))
    upper = unsettled.copy()
    costs = []
    for choice in itertools.islice(choices, _MOST_CHOICES):
        upper[unsettled] = choice
        costs.append(cost_at(np.where(upper, sides[1], sides[0])))
    return sum(costs) / 2 if len(costs) == 2 else max(costs)


def cost_of_sites(table: PriorTable, sites: Floats) -> float:
    """The same for sorted sites in the table's working units."""
    if not table.cost.is_max:
        places = places_of_positions(table.rows, sites)
        return table.cost_of(power_and_gradient(*table.integrand, places, sites)[0])
    line = [-math.inf, *sites.tolist(), math.inf]
    return table.scale * max(farthest(table, y, z) for y, z in itertools.pairwise(line))


def farthest(table: PriorTable, y: float, z: float) -> float:
    """The greatest distance from the support between sites y and z to the nearer of them."""
    rows = table.rows
    starts = np.maximum(np.append(rows[0, LEFT], rows[table.gaps, RIGHT]), y)
    ends = np.minimum(np.append(rows[table.gaps, LEFT], rows[-1, LEFT]), z)
    points = np.clip((y + z) / 2, starts, ends)[starts <= ends]
    return float(np.minimum(points - y, z - points).max(initial=0))


@kernel
def power_and_gradient(
    rows: Floats, tree: Floats, p: float, places: Floats, sites: Floats
) -> tuple[float, Floats]:
    """∫min_s |x − y_s|^p for sorted sites, and its gradient in their positions."""
    gradient = np.empty(len(sites))
    total, gradient[0] = moment(rows, tree, p, 0.0, places[0], sites[0])
    for s in range(len(sites) - 1):
        value, left, right = between(
            rows, tree, p, places[s], places[s + 1], sites[s], sites[s + 1]
        )
        total += value
        gradient[s] -= left
        gradient[s + 1] = right
    value, cost_derivative = moment(rows, tree, p, places[-1], len(rows) - 1.0, sites[-1])
    gradient[-1] -= cost_derivative
    return total + value, gradient
