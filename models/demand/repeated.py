"""Sorted positions that each stand for many agents, and are never written out one by one."""

from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from capline.models.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Repeated:
    """It has the length and the entries of ``np.repeat(values, counts)``."""

    values: Floats
    # How many agents stand before each value, and last how many there are.
    edges: Ints

    @classmethod
    def of(cls, values: Floats, counts: Ints) -> "Repeated":
        return cls(values, edges_of_counts(counts))

    def __len__(self) -> int:
        return int(self.edges[-1])

    @overload
    def __getitem__(self, agents: int) -> float: ...

    @overload
    def __getitem__(self, agents: Ints) -> Floats: ...

    def __getitem__(self, agents: Any) -> Any:
        ranks = np.where(agents < 0, agents + len(self), agents)
        return self.values[np.searchsorted(self.edges, ranks, side="right") - 1]


# The agents' positions from left to right.
Ordered = Floats | Repeated


def values_of(ordered: Ordered) -> Floats:
    return ordered.values if isinstance(ordered, Repeated) else ordered


def edges_of(ordered: Ordered) -> Ints:
    return ordered.edges if isinstance(ordered, Repeated) else np.arange(len(ordered) + 1)


def counts_of(ordered: Ordered) -> Floats:
    if isinstance(ordered, Repeated):
        return np.diff(ordered.edges).astype(np.float64)
    return np.ones(len(ordered))


def agents_before(ordered: Ordered, index: int) -> int:
    """Those who stand at the values before this one."""
    return int(ordered.edges[index] if isinstance(ordered, Repeated) else index)


def edges_of_counts(counts: Any) -> Ints:
    return np.append(0, np.cumsum(np.asarray(counts, dtype=np.int64)))


def overlaps(edges: Ints, other_edges: Ints) -> tuple[Ints, Ints, Ints]:
    """Of two ways to cut the same agents into runs: each two runs that meet, and how many in."""
    cuts = np.union1d(edges, other_edges)
    own, other = (
        np.searchsorted(each, cuts[:-1], side="right") - 1 for each in (edges, other_edges)
    )
    return own, other, np.diff(cuts)
