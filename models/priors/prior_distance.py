"""The Wasserstein distance from a prior to a discrete measure."""

import numpy as np
from numpy.typing import ArrayLike

from capline.models.cost import CostLike, as_order
from capline.models.priors.prior_input import PriorLike, as_prior
from capline.models.priors.quadrature import cost_at_sites
from capline.models.priors.wasserstein import sorted_measure

# A lighter point is lost in the rounding of the cumulative weights.
_LIGHT = 1e-14


def wasserstein_to_prior(
    prior: PriorLike, points: ArrayLike, p: CostLike = 1, *, weights: ArrayLike | None = None
) -> float:
    """W_p between a prior and a discrete measure, by quadrature on the prior's own density.

    Parameters
    ----------
    prior : str, distribution or array_like
        A name such as ``"beta:3,1"``, a SciPy distribution, or past positions.
    points : array_like
        Where the discrete measure has its mass.
    p : float or str
        The order: a number, or a cost such as ``"l2"`` or ``"max"``.
    weights : array_like, optional
        The mass on each point; equal unless given.

    Returns
    -------
    float
        W_p itself, not its p-th power.

    Examples
    --------
    >>> round(wasserstein_to_prior("uniform", [0.25, 0.75]), 9)
    0.125
    """
    law = as_prior(prior)
    cost = as_order(p)
    sites, mass = sorted_measure(points, weights)
    mass = mass / mass.sum()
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
