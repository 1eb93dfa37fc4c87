"""The orders in which facilities can be used, as paths through sets of used facilities."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np

from capline.models.arrays import Ints

Size = TypeVar("Size", Fraction, int)

# A graph of every order is quick to search with so many states, and fits in memory with so many.
DIRECT_STATES = 5_000
MOST_STATES = 2**17


def _free(sizes: Sequence[Size], fixed: Sequence[int]) -> list[Size]:
    return [size for facility, size in enumerate(sizes) if facility not in fixed]


def count_states(sizes: Sequence[Size], fixed: Sequence[int] = ()) -> int:
    counts = Counter(_free(sizes, fixed))
    return math.prod(count + 1 for count in counts.values()) * (len(fixed) + 1)


@dataclass(frozen=True)
class FacilityGraph(Generic[Size]):
    """State 0 has used no facility and the last state all. Each edge uses one more.

    Edges are sorted by target, and every source is below its target. ``kind`` indexes ``kinds``,
    the different sizes: facilities of one size are interchangeable, which collapses the states.
    Each of the ``fixed`` facilities is a kind of its own, and those kinds come last.
    """

    sizes: tuple[Size, ...]
    kinds: tuple[Size, ...]
    source: Ints
    target: Ints
    kind: Ints
    fixed: tuple[int, ...] = ()

    @property
    def states(self) -> int:
        return int(self.target[-1]) + 1

    def first_edges(self) -> Ints:
        """The edges into state s are those from ``first_edges[s]`` up to ``first_edges[s + 1]``."""
        return np.searchsorted(self.target, np.arange(self.states + 1))

    def reversed(self) -> "FacilityGraph[Size]":
        """The same orders, read from the right: state s becomes states − 1 − s."""
        source, target = self.states - 1 - self.target, self.states - 1 - self.source
        order = np.argsort(target, kind="stable")
        return replace(self, source=source[order], target=target[order], kind=self.kind[order])

    def members(self) -> list[list[int]]:
        """The facilities of each kind."""
        free: dict[Size, list[int]] = {}
        for facility, size in enumerate(self.sizes):
            if facility not in self.fixed:
                free.setdefault(size, []).append(facility)
        return [free[size] for size in self.kinds[: len(free)]] + [[j] for j in self.fixed]

    def facility_of_edge(self) -> Ints:
        """For each edge, one of the facilities that it may use."""
        return np.array([members[0] for members in self.members()])[self.kind]

    def facilities_along(self, states: Sequence[int]) -> list[int]:
        """The facilities that a path of states uses, in its order."""
        first = self.first_edges()
        unused = self.members()
        order = []
        for before, after in itertools.pairwise(states):
            edge = first[after] + self.source[first[after] : first[after + 1]].tolist().index(
                before
            )
            order.append(unused[self.kind[edge]].pop(0))
        return order


def path_to(end: int, parent: Ints) -> list[int]:
    """From 0 to ``end``, in a programme that has noted the parent of each state or row."""
    path = [end]
    while path[-1]:
        path.append(int(parent[path[-1]]))
    return path[::-1]


def every_order(sizes: Sequence[Size], fixed: Sequence[int] = ()) -> FacilityGraph[Size]:
    """A state counts the used facilities of each size, as the digits of a mixed-radix number.

    The ``fixed`` facilities are used in the order given, and one more digit counts them.
    """
    counts = Counter(_free(sizes, fixed))
    radix = np.array([count + 1 for count in counts.values()] + [len(fixed) + 1])
    stride = np.cumprod(radix) // radix
    target, digit = np.nonzero(np.arange(radix.prod())[:, None] // stride % radix)
    target = np.ascontiguousarray(target)
    kind = np.where(digit < len(counts), digit, digit + target // stride[-1] - 1)
    kinds = tuple(list(counts) + [sizes[j] for j in fixed])
    return FacilityGraph(tuple(sizes), kinds, target - stride[digit], target, kind, tuple(fixed))


def some_orders(sizes: Sequence[Size], keys: Ints) -> tuple[FacilityGraph[Size], Ints]:
    """The orders that pass only through these states of ``every_order``, which are sorted.

    Also the states that lie on such an order, as the new graph numbers them.
    """
    counts = Counter(sizes)
    radix = np.array([count + 1 for count in counts.values()])
    stride = np.cumprod(radix) // radix
    digits = keys[:, None] // stride % radix
    target, kind = np.nonzero(digits)
    source = np.searchsorted(keys, keys[target] - stride[kind])
    present = keys[source] == keys[target] - stride[kind]
    source = source[present]
    target = target[present]
    kind = kind[present]

    layer = digits.sum(axis=1)
    leads_on = layer == len(sizes)
    by_layer = np.argsort(-layer[target], kind="stable")
    for edges in np.split(by_layer, np.flatnonzero(np.diff(layer[target[by_layer]])) + 1):
        leads_on[source[edges][leads_on[target[edges]]]] = True
    number = np.cumsum(leads_on) - 1
    kept = leads_on[target]
    edges_kept = number[source[kept]], number[target[kept]], kind[kept]
    return FacilityGraph(tuple(sizes), tuple(counts), *edges_kept), keys[leads_on]


def one_order(
    sizes: Sequence[Size], order: Sequence[int], fixed: Sequence[int] = ()
) -> FacilityGraph[Size]:
    free = list(dict.fromkeys(_free(sizes, fixed)))
    kind_of = {size: index for index, size in enumerate(free)}
    kind = [len(free) + fixed.index(j) if j in fixed else kind_of[sizes[j]] for j in order]
    kinds = tuple(free + [sizes[j] for j in fixed])
    steps = np.arange(len(order))
    return FacilityGraph(tuple(sizes), kinds, steps, steps + 1, np.array(kind), tuple(fixed))
