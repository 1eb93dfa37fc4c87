"""The Wasserstein distance from a prior to a discrete measure."""

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.cost import CostLike, as_cost
from capline.models.errors import InputError
from capline.models.prior_input import PriorLike, as_prior
from capline.models.quadrature import cost_at_sites


def wasserstein_to_prior(
    prior: PriorLike, points: ArrayLike, p: CostLike = 1, *, weights: ArrayLike | None = None
) -> float:
    """W_p between a prior and a discrete measure, by quadrature on the prior's own density.

    >>> round(wasserstein_to_prior("uniform", [0.25, 0.75]), 9)
    0.125
    """
    law, cost = as_prior(prior), as_cost(p)
    sites, levels = _measure(points, weights)
    return cost_at_sites(law, sites, cost, levels).value


def _measure(points: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The sorted points that carry weight, and the cumulative weights from 0 to 1."""
    x = as_positions(points, "points")
    mass = np.ones(len(x)) if weights is None else as_positions(weights, "weights")
    if len(mass) != len(x):
        raise InputError(f"there are {len(x)} points but {len(mass)} weights")
    if mass.min() < 0 or mass.max() == 0:
        raise InputError("weights must not be negative, nor all zero")
    order = np.argsort(x)
    order = order[mass[order] > 0]
    levels = np.cumsum(np.append(0, mass[order]), dtype=np.longdouble)
    return x[order], (levels / levels[-1]).astype(np.float64)
