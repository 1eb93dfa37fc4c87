"""Storage for the cost of each pair of neighbouring sites that some state could use."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.progress import Clock, Stopped
from capline.solvers.search.candidates import Candidates

_MOST_PAIRS = 30_000_000
_CHUNKS = 8
# So many pairs of running sums take less time than starting threads.
_BRIEF_PAIRS = 8_000


class PairTable(NamedTuple):
    """Rows b ≤ c of one state cost ``values[by_left[b] + by_right[c]]``."""

    values: Floats
    by_left: Ints
    by_right: Ints
    # By point: the cost left of a first site, and right of a last one.
    opening: Floats
    closing: Floats


@dataclass(frozen=True)
class Band:
    """Member i pairs with members i to ``last[i]``; pair (i, j) is stored at ``base[i] + j``."""

    members: Ints
    last: Ints
    base: Ints
    size: int
    member_of_row: Ints

    @classmethod
    def covering(cls, candidates: Candidates, points: int) -> "Band":
        """All states share one band over the points, unless a band for each state is smaller."""
        last_row = np.repeat(candidates.first[1:] - 1, np.diff(candidates.first))
        rows = np.arange(len(last_row))
        every_point = np.arange(points)
        last_point = every_point.copy()
        np.maximum.at(last_point, candidates.point, candidates.point[last_row])
        members = every_point
        last = last_point
        member_of_row = candidates.point
        if len(rows) and (last_row - rows).sum() < (last_point - every_point).sum():
            members = candidates.point
            last = last_row
            member_of_row = rows
        return cls._of(members, last, member_of_row)

    @classmethod
    def up_to(cls, last: Ints) -> "Band":
        """Every point, with those up to its ``last``."""
        points = np.arange(len(last))
        return cls._of(points, last, points)

    @classmethod
    def _of(cls, members: Ints, last: Ints, member_of_row: Ints) -> "Band":
        ends = np.cumsum(last - np.arange(len(members)) + 1)
        if ends[-1] > _MOST_PAIRS:
            raise Stopped("memory")
        return cls(members, last, ends - last - 1, int(ends[-1]), member_of_row)

    def fill(
        self, job: Callable[[int, int, Floats], None], clock: Clock, *, cheap: bool = False
    ) -> Floats:
        """Have ``job(first, end, values)`` write the pairs of those left members, on both cores."""
        values = np.full(self.size, np.inf)
        starts = self.base + np.arange(len(self.base))
        cuts = np.unique(np.searchsorted(starts, np.linspace(0, self.size, _CHUNKS + 1))).tolist()
        jobs = [partial(job, first, end, values) for first, end in itertools.pairwise(cuts)]
        clock.run(jobs, brief=cheap and self.size < _BRIEF_PAIRS)
        return values

    def table(self, values: Floats, opening: Floats, closing: Floats) -> PairTable:
        return PairTable(
            values, self.base[self.member_of_row], self.member_of_row, opening, closing
        )
