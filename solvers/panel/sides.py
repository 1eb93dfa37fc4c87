"""The cost of sites that never settle: each takes either of two sides, from sample to sample.

A sample's quantiles stray from the prior's as a Brownian bridge does, and its sign picks the side.
"""

import itertools
from collections.abc import Callable

import numpy as np

from capline.models.arrays import Bools, Floats
from capline.models.cost import Cost

# Sheppard's formula extends to three quantiles. Beyond those, bridges are drawn.
_MOST_EXACT = 3
_BRIDGES = 4096


def cost_over_sides(levels: Floats, cost_at: Callable[[Bools], float], cost: Cost) -> float:
    """That of all agents in all samples together: the p-mean, or for the max cost the worst.

    ``cost_at`` gets, for each of these increasing quantiles, whether it takes its upper side.
    """
    choices, chances = side_chances(levels)
    costs = np.array([cost_at(choice) for choice in choices])
    return cost.of(costs, chances) if np.isfinite(costs).all() else np.inf


def side_chances(levels: Floats) -> tuple[Bools, Floats]:
    """Each choice of sides, with its probability."""
    covariance = np.minimum.outer(levels, levels) - np.outer(levels, levels)
    if len(levels) > _MOST_EXACT:
        noise = np.random.default_rng(0).normal(size=(_BRIDGES // 2, len(levels)))
        is_upper = noise @ np.linalg.cholesky(covariance).T > 0
        choices, counts = np.unique(np.vstack([is_upper, ~is_upper]), axis=0, return_counts=True)
        return choices, counts / _BRIDGES
    deviations = np.sqrt(np.diag(covariance))
    angles = np.arcsin(np.triu(covariance / np.outer(deviations, deviations), 1))
    signs = np.array(list(itertools.product((-1, 1), repeat=len(levels))))
    agreement = np.einsum("ci,ij,cj->c", signs, angles, signs)
    return signs > 0, (1 + 2 * agreement / np.pi) / len(signs)
