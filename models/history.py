"""Past positions as a prior."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, as_positions
from capline.models.errors import InputError
from capline.models.prior import Prior


class History(Prior):
    """Past positions as a prior: the quantile function joins the sorted values by straight lines.

    That is ``numpy.quantile``'s default. Each of the n − 1 steps carries the same mass, so k tied
    values make an atom of mass (k − 1) / (n − 1).
    """

    def __init__(self, positions: ArrayLike) -> None:
        self.values = np.sort(as_positions(positions, "past positions"))
        self.support = (float(self.values[0]), float(self.values[-1]))
        self.label = f"a history of {len(self.values)} positions"
        if self.support[0] == self.support[1]:
            raise InputError(
                f"a history needs two different positions, but all {len(self.values)} "
                f"are {self.support[0]:g}"
            )

    def cdf(self, x: ArrayLike) -> Floats:
        points = np.clip(np.asarray(x, dtype=np.float64), *self.support)
        steps = len(self.values) - 1
        below = np.minimum(np.searchsorted(self.values, points, side="right") - 1, steps - 1)
        width = self.values[below + 1] - self.values[below]
        part = np.divide(
            points - self.values[below], width, out=np.ones_like(points), where=width > 0
        )
        return np.where(np.asarray(x) < self.support[0], 0.0, (below + part) / steps)

    def quantile(self, u: ArrayLike) -> Floats:
        steps = np.arange(len(self.values))
        return np.asarray(np.interp(np.asarray(u, np.float64) * steps[-1], steps, self.values))

    def landmarks(self) -> Floats:
        return np.unique(self.values)


def fingerprint(positions: Floats) -> str:
    """Identifies a set of positions in any order, so that reusing a history can be noticed."""
    # Adding zero turns −0.0 into 0.0.
    return hashlib.sha256((np.sort(positions) + 0.0).astype("<f8").tobytes()).hexdigest()
