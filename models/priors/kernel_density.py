"""A one-dimensional ``scipy.stats.gaussian_kde`` as a prior."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from capline.models.arrays import Floats
from capline.models.priors.prior import Continuous, Shape, invert_cdf, quietly

# Points are taken in blocks of this many pairs with the centres, to bound the memory.
_PAIRS = 500_000
# Landmarks this many bandwidths apart let no kernel slip between an integration's nodes.
_LANDMARK_STEP = 4.0


class KernelDensity(Continuous):
    """Normal kernels of one bandwidth around weighted centres."""

    support = (-math.inf, math.inf)

    def __init__(self, centres: Floats, weights: Floats, bandwidth: float) -> None:
        self.label = f"a kernel density of {len(centres)} positions"
        self.centres, group = np.unique(centres[weights > 0], return_inverse=True)
        self.weights = np.bincount(group, weights[weights > 0]) / weights.sum()
        self.bandwidth = bandwidth

    def _over_kernels(self, combine: Callable[[Floats], Floats], x: ArrayLike) -> Floats:
        points = np.ravel(np.asarray(x, dtype=np.float64))
        blocks = np.array_split(points, points.size * len(self.centres) // _PAIRS + 1)
        values = [
            quietly(lambda at: combine((at[:, None] - self.centres) / self.bandwidth), block)
            for block in blocks
        ]
        return np.concatenate(values).reshape(np.shape(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._over_kernels(lambda z: scipy.special.ndtr(z) @ self.weights, x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._over_kernels(lambda z: scipy.special.ndtr(-z) @ self.weights, x)

    def logpdf(self, x: ArrayLike) -> Floats:
        def log_sum(z: Floats) -> Floats:
            # Three times as fast as scipy.special.logsumexp, on the path that takes all the time.
            exponents = z**2 / 2
            least = np.minimum(exponents.min(axis=1), np.finfo(np.float64).max)
            return np.asarray(np.log(np.exp(least[:, None] - exponents) @ self.weights) - least)

        return self._over_kernels(log_sum, x) - math.log(self.bandwidth * math.sqrt(2 * math.pi))

    def quantile(self, u: ArrayLike) -> Floats:
        levels = np.asarray(u, dtype=np.float64)
        offset = self.bandwidth * scipy.special.ndtri(levels)
        return invert_cdf(self, levels, self.centres[0] + offset, self.centres[-1] + offset)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        chosen = rng.choice(self.centres, size=shape, p=self.weights)
        return np.asarray(chosen + self.bandwidth * rng.standard_normal(shape))

    def landmarks(self) -> Floats:
        step = _LANDMARK_STEP * self.bandwidth
        cells = np.unique(np.floor(self.centres / step))
        return np.asarray(step * np.unique(cells[:, None] + np.arange(-1, 3)))

    def standard(self) -> tuple[Continuous, float, float]:
        middle = float(self.centres[len(self.centres) // 2])
        if middle == 0:
            return self, 0.0, 1.0
        centred = KernelDensity(self.centres - middle, self.weights, self.bandwidth)
        centred.label = self.label
        return centred, middle, 1.0
