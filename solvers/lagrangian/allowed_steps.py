"""Which points of a grid may follow each other, come first, or come last."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Ints


class AllowedSteps(NamedTuple):
    # The furthest next site after each point. It never falls.
    last: Ints
    first: Bools
    final: Bools

    @classmethod
    def everywhere(cls, points: int) -> "AllowedSteps":
        anywhere = np.ones(points, dtype=np.bool_)
        return cls(np.full(points, points - 1), anywhere, anywhere)

    def only(self, kept: Bools) -> "AllowedSteps":
        """On these points alone, numbered anew."""
        return AllowedSteps(
            np.cumsum(kept)[self.last[kept]] - 1, self.first[kept], self.final[kept]
        )

    def and_also(self, other: "AllowedSteps") -> "AllowedSteps":
        return AllowedSteps(
            np.minimum(self.last, other.last), self.first & other.first, self.final & other.final
        )

    def through(self, start: int, end: int) -> "AllowedSteps":
        """For the paths that have a site on one of the points from ``start`` to ``end``."""
        point = np.arange(len(self.last))
        last = np.where(point < start, np.maximum(point, end), point[-1])
        return self.and_also(AllowedSteps(last, point <= end, point >= start))
