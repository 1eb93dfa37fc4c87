"""The paper's three priors without ``scipy.stats``, whose import is a third of a small run."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from capline.models.arrays import Floats
from capline.models.priors.prior import Continuous, Shape, quietly

Function = Callable[[Floats], Floats]


@dataclass(frozen=True)
class _Standard:
    support: tuple[float, float]
    cdf: Function
    sf: Function
    logpdf: Function
    quantile: Function
    # The generator's method that scipy.stats uses too, so a seed gives the same samples.
    sampler: str
    mean: float
    deviation: float


STANDARD = {
    "uniform": _Standard(
        (0.0, 1.0),
        lambda z: z,
        lambda z: 1 - z,
        np.zeros_like,
        lambda u: u,
        "random",
        0.5,
        12**-0.5,
    ),
    # SciPy loads its special functions when one is first named, which takes a tenth of a second.
    "norm": _Standard(
        (-math.inf, math.inf),
        lambda z: scipy.special.ndtr(z),
        lambda z: scipy.special.ndtr(-z),
        lambda z: -(z**2 + math.log(2 * math.pi)) / 2,
        lambda u: scipy.special.ndtri(u),
        "standard_normal",
        0.0,
        1.0,
    ),
    "expon": _Standard(
        (0.0, math.inf),
        lambda z: -np.expm1(-z),
        lambda z: np.exp(-z),
        np.negative,
        lambda u: -np.log1p(-u),
        "standard_exponential",
        1.0,
        1.0,
    ),
}


class Elementary(Continuous):
    def __init__(self, name: str, label: str, location: float = 0.0, scale: float = 1.0) -> None:
        self.name = name
        self.label = label
        self.location = location
        self.scale = scale
        low, high = STANDARD[name].support
        self.support = (location + scale * low, location + scale * high)

    def _at(self, function: Function, x: ArrayLike) -> Floats:
        ends = STANDARD[self.name].support
        return quietly(lambda x: function(np.clip((x - self.location) / self.scale, *ends)), x)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._at(STANDARD[self.name].cdf, x)

    def sf(self, x: ArrayLike) -> Floats:
        return self._at(STANDARD[self.name].sf, x)

    def logpdf(self, x: ArrayLike) -> Floats:
        inside = np.clip(x, *self.support) == x
        return np.where(
            inside, self._at(STANDARD[self.name].logpdf, x) - math.log(self.scale), -np.inf
        )

    def quantile(self, u: ArrayLike) -> Floats:
        return self.location + self.scale * quietly(STANDARD[self.name].quantile, u)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        return np.asarray(
            self.location + self.scale * getattr(rng, STANDARD[self.name].sampler)(shape)
        )

    def mean_and_deviation(self) -> tuple[float, float]:
        standard = STANDARD[self.name]
        return self.location + self.scale * standard.mean, self.scale * standard.deviation

    def standard(self) -> tuple[Continuous, float, float]:
        return Elementary(self.name, self.label), self.location, self.scale
