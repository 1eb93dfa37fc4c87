"""The orders in which facilities can be used, as paths through sets of used facilities."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np

from capline.models.arrays import Ints

Size = TypeVar("Size", Fraction, int)

# A graph of every order is quick to search with so many states, and fits in memory with so many.
DIRECT_STATES = 5_000
MOST_STATES = 2**17


def count_states(sizes: Sequence[Size]) -> int:
    return math.prod(count + 1 for count in Counter(sizes).values())


@dataclass(frozen=True)
class FacilityGraph(Generic[Size]):
    """State 0 has used no facility and the last state all. Each edge uses one more.

    Edges are sorted by target, and every source is below its target. ``kind`` indexes ``kinds``,
    the different sizes: facilities of one size are interchangeable, which collapses the states.
    """

    sizes: tuple[Size, ...]
    kinds: tuple[Size, ...]
    source: Ints
    target: Ints
    kind: Ints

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
        return FacilityGraph(self.sizes, self.kinds, source[order], target[order], self.kind[order])

    def facilities_along(self, states: Sequence[int]) -> list[int]:
        """The facilities that a path of states uses, in its order."""
        first = self.first_edges()
        unused = {kind: [j for j, s in enumerate(self.sizes) if s == kind] for kind in self.kinds}
        order = []
        for before, after in itertools.pairwise(states):
            edge = first[after] + self.source[first[after] : first[after + 1]].tolist().index(
                before
            )
            order.append(unused[self.kinds[self.kind[edge]]].pop(0))
        return order


def every_order(sizes: Sequence[Size]) -> FacilityGraph[Size]:
    """A state counts the used facilities of each size, as the digits of a mixed-radix number."""
    counts = Counter(sizes)
    radix = np.array([count + 1 for count in counts.values()])
    stride = np.cumprod(radix) // radix
    target, kind = np.nonzero(np.arange(radix.prod())[:, None] // stride % radix)
    target, kind = np.ascontiguousarray(target), np.ascontiguousarray(kind)
    return FacilityGraph(tuple(sizes), tuple(counts), target - stride[kind], target, kind)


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


def one_order(sizes: Sequence[Size], order: Sequence[int]) -> FacilityGraph[Size]:
    kinds = tuple(dict.fromkeys(sizes))
    steps = np.arange(len(order))
    kind = np.array([kinds.index(sizes[facility]) for facility in order])
    return FacilityGraph(tuple(sizes), kinds, steps, steps + 1, kind)
