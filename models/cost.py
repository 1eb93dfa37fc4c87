"""The social, l_p and maximum costs."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats
from capline.runtime.errors import InputError, naming


@dataclass(frozen=True)
class Cost:
    """The p-mean of the agents' distances, (Σ d^p / n)^(1/p): social at 1, maximum at infinity."""

    p: float

    def __post_init__(self) -> None:
        if not self.p >= 1:
            raise InputError(f"an l_p cost needs p of at least 1, not {self.p:g}")

    @property
    def is_max(self) -> bool:
        return math.isinf(self.p)

    @property
    def name(self) -> str:
        if self.is_max:
            return "max"
        return "social" if self.p == 1 else f"l{self.p:.15g}"

    def of(self, distances: ArrayLike, weights: ArrayLike | None = None) -> float:
        """The cost of these distances; their signs are ignored."""
        sizes = np.abs(np.asarray(distances, dtype=np.float64))
        mass = None if weights is None else np.asarray(weights, dtype=np.float64)
        if mass is not None:
            sizes, mass = sizes[mass > 0], mass[mass > 0]
            # Small weights times small distances would underflow.
            mass = np.ldexp(mass, -math.frexp(mass.max())[1])
        largest = float(sizes.max())
        if self.is_max or largest == 0:
            return largest
        if self.p == 1:
            return float(np.average(sizes, weights=mass))
        # Dividing by the largest keeps high powers from overflowing.
        sizes /= largest
        sizes **= self.p
        mean = np.average(sizes, weights=mass)
        return largest * float(mean ** (1 / self.p))


CostLike = Cost | str | float


@naming("cost")
def as_cost(cost: CostLike) -> Cost:
    return _read_cost(cost)


@naming("p")
def as_order(p: CostLike) -> Cost:
    """The order of a Wasserstein distance."""
    return _read_cost(p)


def _read_cost(cost: CostLike) -> Cost:
    """Read ``social``, ``max``, ``l2``, ``l1.5`` or the number p."""
    if isinstance(cost, Cost):
        return cost
    if isinstance(cost, int | float) and not isinstance(cost, bool):
        return Cost(float(cost))
    name = str(cost).strip().lower()
    if name == "social":
        return Cost(1.0)
    if name in ("max", "linf"):
        return Cost(math.inf)
    if match := re.fullmatch(r"l(\d+(?:\.\d+)?)", name):
        return Cost(float(match[1]))
    raise InputError(f"unknown cost {cost!r}: use social, max, or l2, l1.5 and so on")


def ninetieth_percentile(distances: Floats, weights: ArrayLike | None = None) -> Floats:
    """Along the last axis."""
    if weights is None:
        return np.asarray(np.quantile(distances, 0.9, axis=-1))
    parts = np.asarray(weights, dtype=np.float64)
    return np.asarray(np.quantile(distances, 0.9, axis=-1, weights=parts, method="inverted_cdf"))


def cost_ratio(cost: float, optimal_cost: float) -> float:
    """cost / optimal_cost, where 0 / 0 is 1 and anything else over 0 is infinite."""
    if optimal_cost > 0:
        return cost / optimal_cost
    return 1.0 if cost <= 0 else math.inf
