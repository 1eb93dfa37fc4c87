"""The Wasserstein distance from a prior to a discrete measure."""

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.cost import CostLike, as_cost
from capline.models.errors import InputError
from capline.models.prior_input import PriorLike, as_prior
from capline.models.quadrature import cost_at_sites

# A lighter point is lost in the rounding of the cumulative weights.
_LIGHT = 1e-14


def wasserstein_to_prior(
    prior: PriorLike, points: ArrayLike, p: CostLike = 1, *, weights: ArrayLike | None = None
) -> float:
    """W_p between a prior and a discrete measure, by quadrature on the prior's own density.

    >>> round(wasserstein_to_prior("uniform", [0.25, 0.75]), 9)
    0.125
    """
    law, cost = as_prior(prior), as_cost(p)
    sites, mass = _measure(points, weights)
    light = mass < _LIGHT
    totals = np.cumsum(np.where(light, 0, mass), dtype=np.longdouble)
    levels = np.append(0, totals / totals[-1]).astype(np.float64)
    distance = cost_at_sites(law, sites, cost, levels).value
    if not light.any():
        return distance
    # Such a point's mass all comes from one quantile.
    inner = np.clip(np.cumsum(mass) - mass / 2, np.finfo(np.float64).tiny, np.nextafter(1, 0))
    moved = sites[light] - law.quantile(inner[light])
    return cost.of(np.append(moved, distance), np.append(mass[light], 1))


def _measure(points: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The sorted points that carry weight, and their weights as parts of 1."""
    x = as_positions(points, "points")
    mass = np.ones(len(x)) if weights is None else as_positions(weights, "weights")
    if len(mass) != len(x):
        raise InputError(f"there are {len(x)} points but {len(mass)} weights")
    if mass.min() < 0 or mass.max() == 0:
        raise InputError("weights must not be negative, nor all zero")
    order = np.argsort(x)
    order = order[mass[order] > 0]
    return x[order], mass[order] / mass.sum()
