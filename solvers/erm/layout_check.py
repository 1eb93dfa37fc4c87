"""A layout's cost and sites once more, from the prior itself and not from its table."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout
from capline.models.priors.history import History
from capline.models.priors.quadrature import Estimate, cost_at_sites
from capline.runtime.background import result_within
from capline.solvers.erm.history.cost import cost_at_steps
from capline.solvers.erm.limit_cost import over_sides
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.confirming import GRACE, confirm_in_time, standardised

# How far from a gap's quantile its two sides are looked up.
_BESIDE_GAP = 1e-13


def confirm_layout(table: PriorTable, best: Bracket[Layout]) -> None:
    assert best.solution is not None
    spots = best.solution.spots
    prior = table.prior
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


def limit_sites(table: PriorTable, quantiles: Sequence[Fraction]) -> Floats:
    """Where these quantiles lie: by the prior itself, or by the table if that is slow."""
    levels = [float(quantile) for quantile in quantiles]
    sites = result_within(GRACE, lambda: table.prior.quantile(levels))
    return table.positions(quantiles) if sites is None else sites
