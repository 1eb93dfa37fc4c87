"""For each state of a facility graph, the points where its site or boundary may still lie."""

from dataclasses import dataclass

import numpy as np

from capline.models.arrays import Bools, Ints, count_within
from capline.runtime.progress import Stopped

MOST_ROWS = 12_000_000


@dataclass(frozen=True)
class Candidates:
    """Rows of (state, point), sorted.

    State s owns the rows from ``first[s]`` to ``first[s + 1]``.
    """

    first: Ints
    point: Ints

    @classmethod
    def from_ranges(cls, states: int, state: Ints, low: Ints, high: Ints) -> "Candidates":
        """From sorted ranges of points, both ends included, which may overlap their neighbours."""
        low = low.copy()
        same = state[1:] == state[:-1]
        # One running maximum serves all states, once each is lifted above the one before.
        lift = state * (int(high.max(initial=0)) + 1)
        covered = np.maximum.accumulate(high + lift) - lift
        low[1:][same] = np.maximum(low[1:], covered[:-1] + 1)[same]
        counts = np.maximum(high - low + 1, 0)
        if counts.sum() > MOST_ROWS:
            raise Stopped("memory")
        before = np.append(0, np.cumsum(counts))
        first = before[np.searchsorted(state, np.arange(states + 1))]
        return cls(first, np.repeat(low, counts) + count_within(counts))

    @classmethod
    def everywhere(cls, states: int, points: int) -> "Candidates":
        return cls(np.arange(states + 1) * points, np.tile(np.arange(points), states))

    def widened(self, points: int) -> "Candidates":
        """With the points beside these too."""
        low = np.maximum(self.point - 1, 0)
        high = np.minimum(self.point + 1, points - 1)
        return self.from_ranges(len(self.first) - 1, self.state, low, high)

    @property
    def state(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def state_of(self, rows: Ints) -> Ints:
        return np.searchsorted(self.first, rows, side="right") - 1

    def rows_of(self, state: Ints, point: Ints) -> Ints:
        points = int(self.point.max()) + 1
        return np.searchsorted(self.state * points + self.point, state * points + point)

    def only(self, kept: Bools) -> "Candidates":
        return Candidates(np.append(0, np.cumsum(kept))[self.first], self.point[kept])

    def compacted(self) -> tuple["Candidates", Ints]:
        """Renumber the points in use, and list them.

        One spare after each range keeps ranges apart.
        """
        if self.point.max() > MOST_ROWS:
            points = np.union1d(self.point, self.point + 1)[:-1]
        else:
            used = np.zeros(self.point.max() + 2, dtype=np.bool_)
            used[self.point] = used[self.point + 1] = True
            points = np.flatnonzero(used[:-1])
        return Candidates(self.first, np.searchsorted(points, self.point)), points

    def mirrored(self, points: int) -> "Candidates":
        return Candidates(self.first[-1] - self.first[::-1], points - 1 - self.point[::-1])

    def joins_next(self) -> Bools:
        """Whether the next row is the next point in the same state."""
        joins = np.append(np.diff(self.point) == 1, False)
        joins[self.first[1:] - 1] = False
        return joins

    def ranges(self, kept: Bools) -> tuple[Ints, Ints, Ints]:
        """The kept rows, as ``from_ranges`` takes them."""
        continues = self.joins_next() & kept & np.append(kept[1:], False)
        starts = np.flatnonzero(kept & ~np.append(False, continues[:-1]))
        ends = np.flatnonzero(kept & ~continues)
        return self.state_of(starts), self.point[starts], self.point[ends]
