"""The mechanisms that the paper compares with, each defined once, on a batch of sorted reports.

Comments use the paper's ranks, which count from 1. docs/mechanisms.md gives the sources.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints, as_positions
from capline.models.capacity import ExactList, as_capacities, as_ranks
from capline.models.errors import InputError
from capline.models.mechanism import Placement, assign_nearest

# For each row of sorted reports: each facility's site, and each agent's facility. The second is
# None where everyone goes to a nearest site.
Batch = tuple[Floats, Ints | None]


@dataclass(frozen=True)
class Builtin:
    name: str
    rule: Callable[[Floats, Sequence[int]], Batch]

    def batch(self, ordered: Floats, capacities: Sequence[int]) -> Batch:
        try:
            return self.rule(ordered, capacities)
        except _Needs as need:
            raise InputError(
                f"{self.name} needs {need}, but there are {ordered.shape[1]} agents and "
                f"capacities {', '.join(map(str, capacities))}"
            ) from None

    def __call__(self, positions: ArrayLike, capacities: ExactList) -> Placement:
        reports = as_positions(positions)
        seats = as_capacities(capacities, len(reports))
        sites, chosen = self.batch(np.sort(reports)[None], seats)
        if chosen is None:
            return Placement(sites[0], assign_nearest(reports, sites[0], seats))
        order = np.argsort(reports, kind="stable")
        assignment = np.empty_like(order)
        assignment[order] = chosen[0]
        return Placement(sites[0], assignment)


class _Needs(Exception):
    """The case is outside a mechanism's definition."""


def _blocks(x: Floats, facilities: ArrayLike, loads: ArrayLike) -> Ints:
    return np.broadcast_to(np.repeat(facilities, np.asarray(loads)), x.shape)


def _larger_first(capacities: Sequence[int]) -> tuple[int, int]:
    if len(capacities) != 2:
        raise _Needs("two facilities")
    return (0, 1) if capacities[0] >= capacities[1] else (1, 0)


def _pair(left: Floats, right: Floats, left_facility: Ints) -> Floats:
    return np.where(left_facility[:, None] == np.arange(2), left[:, None], right[:, None])


def _all_median(x: Floats, capacities: Sequence[int]) -> Batch:
    return x[:, [(x.shape[1] - 1) // 2] * len(capacities)], None


def ranking(ranks: ExactList) -> Builtin:
    """Facility j at ``sorted(reports)[ranks[j]]``; agents fill the facilities from left to
    right.
    """

    def rule(x: Floats, capacities: Sequence[int]) -> Batch:
        indexes = as_ranks(ranks, x.shape[1])
        if sum(capacities) != x.shape[1] or len(indexes) != len(capacities):
            raise _Needs("exactly one seat for each agent, and one rank for each facility")
        order = np.argsort(indexes, kind="stable")
        return x[:, indexes], _blocks(x, order, np.array(capacities)[order])

    return Builtin("ranking", rule)


def _innerpoint(x: Floats, capacities: Sequence[int]) -> Batch:
    half = x.shape[1] // 2
    if list(capacities) != [half, half]:
        raise _Needs("2k agents and two capacities k")
    return x[:, [half - 1, half]], _blocks(x, [0, 1], capacities)


def _innerchoice(x: Floats, capacities: Sequence[int]) -> Batch:
    """x_k and x_{k+2}, with the larger facility at the one nearer x_{k+1}."""
    k = x.shape[1] // 2
    if x.shape[1] % 2 == 0 or sorted(capacities) != [k, k + 1]:
        raise _Needs("2k + 1 agents and capacities k + 1 and k")
    larger, smaller = _larger_first(capacities)
    left, middle, right = x[:, k - 1], x[:, k], x[:, k + 1]
    return _pair(left, right, np.where(middle - left <= right - middle, larger, smaller)), None


def _innergap(x: Floats, capacities: Sequence[int]) -> Batch:
    """x_{n−c} and x_{c+1}."""
    agents, seats = x.shape[1], capacities[0]
    if list(capacities) != [seats, seats] or seats >= agents:
        raise _Needs("two equal capacities c with n/2 <= c < n")
    return x[:, [agents - seats - 1, seats]], None


def _extended_innergap(x: Floats, capacities: Sequence[int]) -> Batch:
    """InnerGap's sites for the larger capacity, which goes to the side with more agents."""
    agents = x.shape[1]
    larger, smaller = _larger_first(capacities)
    if capacities[smaller] < agents // 2 or capacities[larger] >= agents:
        raise _Needs("two capacities from floor(n/2) to n - 1")
    left, right = x[:, agents - capacities[larger] - 1], x[:, capacities[larger]]
    on_left = np.count_nonzero(x - left[:, None] <= right[:, None] - x, axis=1)
    return _pair(left, right, np.where(2 * on_left >= agents, larger, smaller)), None


def _eem(x: Floats, capacities: Sequence[int]) -> Batch:
    """The two extremes, one pushed outwards until those nearer to it just fit."""
    (trials, agents), first, last = x.shape, x[:, 0], x[:, -1]
    larger, smaller = _larger_first(capacities)
    on_left = np.count_nonzero(x - first[:, None] <= last[:, None] - x, axis=1)
    left_facility = np.where(2 * on_left >= agents, larger, smaller)
    seats = np.array(capacities)
    load = np.clip(on_left, agents - seats[1 - left_facility], seats[left_facility])
    rows = np.arange(trials)
    left = np.where(load < on_left, 2 * x[rows, np.minimum(load, agents - 1)] - last, first)
    right = np.where(load > on_left, 2 * x[rows, load - 1] - first, last)
    # The agent that a pushed site is set by lies midway, so rounding must not decide its side.
    return _pair(left, right, left_facility), left_facility[:, None] ^ (
        np.arange(agents) >= load[:, None]
    )


def _propagate(
    x: Floats, capacities: Sequence[int], seeds: Callable[[int, int], dict[int, int]]
) -> Batch:
    """Block j uses site j. Sites spread from the seeds so that no agent prefers a neighbour's."""
    blocks, size = len(capacities), capacities[0]
    if len(set(capacities)) > 1 or blocks * size != x.shape[1]:
        raise _Needs("m equal capacities k and exactly m k agents")
    start = seeds(blocks, size)
    sites = np.empty((len(x), blocks))
    sites[:, list(start)] = x[:, list(start.values())]
    for block in range(max(start) + 1, blocks):
        edge = x[:, block * size - 1]
        sites[:, block] = np.maximum(x[:, block * size], edge + np.abs(sites[:, block - 1] - edge))
    for block in range(min(start) - 1, -1, -1):
        edge = x[:, (block + 1) * size]
        sites[:, block] = np.minimum(
            x[:, (block + 1) * size - 1], edge - np.abs(sites[:, block + 1] - edge)
        )
    return sites, _blocks(x, np.arange(blocks), capacities)


def _middle_median(blocks: int, size: int) -> dict[int, int]:
    middle = (blocks - 1) // 2
    return {middle: middle * size + (size - 1) // 2}


def _middle_pair(blocks: int, size: int) -> dict[int, int]:
    if blocks < 2:
        raise _Needs("at least two facilities")
    right = blocks // 2
    return {right - 1: right * size - 1, right: right * size}


def _propagating_median(x: Floats, capacities: Sequence[int]) -> Batch:
    return _propagate(x, capacities, _middle_median)


def _propagating_innerpoint(x: Floats, capacities: Sequence[int]) -> Batch:
    return _propagate(x, capacities, _middle_pair)


BUILTINS = {
    builtin.name: builtin
    for builtin in (
        Builtin("all-median", _all_median),
        Builtin("innerpoint", _innerpoint),
        Builtin("innerchoice", _innerchoice),
        Builtin("innergap", _innergap),
        Builtin("eem", _eem),
        Builtin("extended-innergap", _extended_innergap),
        Builtin("propagating-median", _propagating_median),
        Builtin("propagating-innerpoint", _propagating_innerpoint),
    )
}
