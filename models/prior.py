"""Priors: SciPy distributions of either kind, and mixtures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.cost import Cost
from capline.models.errors import InputError

Shape = int | tuple[int, ...]


class Prior(ABC):
    """The law of one agent's position."""

    label: str
    support: tuple[float, float]

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def quantile(self, u: ArrayLike) -> Floats: ...

    def sf(self, x: ArrayLike) -> Floats:
        """1 − cdf. Subclasses with a right tail compute it without cancelling."""
        return 1 - self.cdf(x)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        return self.quantile(rng.random(shape))

    def landmarks(self) -> Floats:
        """Sorted points that an integration must not step over."""
        ends = [end for end in self.support if math.isfinite(end)]
        return np.unique([*ends, *self.quantile([0.05, 0.25, 0.5, 0.75, 0.95])])

    def tail_index(self) -> float:
        """Moments are finite below this order."""
        return math.inf

    def require_finite(self, cost: Cost) -> None:
        """Refuse a prior under which every placement has an infinite cost."""
        low, high = self.support
        if math.isfinite(high - low):
            return
        if cost.is_max:
            raise InputError(
                f"the max cost needs a bounded prior, but {self.label} is unbounded: "
                f"its support runs from {low:g} to {high:g}"
            )
        index = self.tail_index()
        if index < 0:
            raise InputError(
                f"the density of {self.label} does not fade: it is not a prior on a line"
            )
        if index <= cost.p * (1 + 1e-6):
            raise InputError(
                f"the {cost.name} cost needs a finite moment of order {cost.p:g}, but the moments "
                f"of {self.label} are finite only below order {index:.3g}"
            )


class Continuous(Prior):
    """A prior with a density."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Floats: ...

    def standard(self) -> tuple["Continuous", float, float]:
        """(Z, location, scale) with X = location + scale · Z, where Z may round less."""
        return self, 0.0, 1.0


def quietly(function: Callable[[Any], Any], values: ArrayLike) -> Floats:
    # Far tails overflow and underflow on the way to correct zeros and ones.
    with np.errstate(all="ignore"):
        return np.asarray(function(np.asarray(values, dtype=np.float64)), dtype=np.float64)


class SciPyPrior(Continuous):
    """A frozen distribution (``ppf``, ``rvs``) or one of the newer kind (``icdf``, ``sample``)."""

    def __init__(self, distribution: Any, label: str) -> None:
        self.distribution = distribution
        self.label = label
        self._frozen = hasattr(distribution, "ppf")
        with np.errstate(all="ignore"):
            low, high = distribution.support()
        if np.ndim(low) or np.ndim(high):
            raise InputError(f"the prior {label} has array parameters: give one distribution")
        if not low < high:
            raise InputError(f"the parameters of the prior {label} are outside their range")
        self.support = (float(low), float(high))

    def cdf(self, x: ArrayLike) -> Floats:
        return quietly(self.distribution.cdf, x)

    def sf(self, x: ArrayLike) -> Floats:
        return quietly(self.distribution.sf if self._frozen else self.distribution.ccdf, x)

    def logpdf(self, x: ArrayLike) -> Floats:
        return quietly(self.distribution.logpdf, x)

    def quantile(self, u: ArrayLike) -> Floats:
        return quietly(self.distribution.ppf if self._frozen else self.distribution.icdf, u)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        if self._frozen:
            return np.asarray(self.distribution.rvs(size=shape, random_state=rng), np.float64)
        return np.asarray(self.distribution.sample(shape, rng=rng), np.float64)

    def standard(self) -> tuple[Continuous, float, float]:
        if not hasattr(self.distribution, "dist"):
            return self, 0.0, 1.0
        family = self.distribution.dist
        shapes = family.shapes.replace(",", " ").split() if family.shapes else []
        given = dict(zip([*shapes, "loc", "scale"], self.distribution.args, strict=False))
        given |= self.distribution.kwds
        location, scale = float(given.pop("loc", 0)), float(given.pop("scale", 1))
        if (location, scale) == (0, 1):
            return self, 0.0, 1.0
        return SciPyPrior(family(**given), self.label), location, scale

    def tail_index(self) -> float:
        """Read from the log-log slope of the density, as far out as it can be computed."""
        standard = self.standard()[0]
        lower, middle, upper = standard.quantile([0.25, 0.5, 0.75])
        distances = (upper - lower) * 10.0 ** np.array([1, 2, 4, 8, 12, 16, 32, 64])
        index = math.inf
        for side, end in zip((-1, 1), self.support, strict=True):
            if math.isinf(end):
                density = standard.logpdf(middle + side * distances)
                # A tail that leaves the floats within 10^4 spreads is lighter than any power.
                usable = int(np.argmin(np.append(np.isfinite(density), False)))
                if usable >= 3:
                    drop = density[usable - 2] - density[usable - 1]
                    run = math.log(distances[usable - 1] / distances[usable - 2])
                    index = min(index, drop / run - 1)
        return index


class Mixture(Continuous):
    """A weighted mixture of continuous priors."""

    def __init__(self, components: Sequence[Continuous], weights: ArrayLike) -> None:
        self.components = tuple(components)
        self.weights = as_positions(weights, "mixture weights")
        total = float(self.weights.sum())
        if len(self.weights) != len(components):
            raise InputError(f"{len(components)} components but {len(self.weights)} weights")
        if self.weights.min() <= 0 or abs(total - 1) > 1e-9:
            raise InputError(
                f"mixture weights must be positive and add up to 1; "
                f"{self.weights.tolist()} add up to {total:g}"
            )
        self.weights = self.weights / total
        self.label = "+".join(f"{weight:g}*{part.label}" for weight, part in self._parts())
        ends = [end for part in components for end in part.support]
        self.support = (min(ends), max(ends))

    def _parts(self) -> list[tuple[float, Continuous]]:
        return list(zip(self.weights.tolist(), self.components, strict=True))

    def cdf(self, x: ArrayLike) -> Floats:
        return np.asarray(sum(weight * part.cdf(x) for weight, part in self._parts()))

    def sf(self, x: ArrayLike) -> Floats:
        return np.asarray(sum(weight * part.sf(x) for weight, part in self._parts()))

    def logpdf(self, x: ArrayLike) -> Floats:
        terms = [math.log(weight) + part.logpdf(x) for weight, part in self._parts()]
        return quietly(np.logaddexp.reduce, terms)

    def quantile(self, u: ArrayLike) -> Floats:
        """The least x with cdf(x) ≥ u. Bisection, as the cdf may be flat between components."""
        levels = np.asarray(u, dtype=np.float64)
        ends = np.array([part.quantile(levels) for part in self.components])
        inside = (levels > 0) & (levels < 1)
        low, high = np.where(inside, ends.min(axis=0), 0), np.where(inside, ends.max(axis=0), 0)
        for _ in range(64):
            middle = (low + high) / 2
            reached = self.cdf(middle) >= levels
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.where(inside, high, np.where(levels <= 0, *self.support))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        chosen = rng.choice(len(self.components), size=shape, p=self.weights)
        draws = np.empty(shape)
        for index, part in enumerate(self.components):
            draws[chosen == index] = part.sample(rng, int((chosen == index).sum()))
        return draws

    def tail_index(self) -> float:
        return min(part.tail_index() for part in self.components)

    def landmarks(self) -> Floats:
        return np.unique(np.concatenate([part.landmarks() for part in self.components]))
