"""A deal splits a profile into groups, each of which one facility serves."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capline.models.arrays import Ints
from capline.models.profiles.setting import Profile, Setting, multisets


class Deals(NamedTuple):
    # Each row counts one group's agents at each point.
    groups: Ints
    # [deal, group] is how often the deal forms the group.
    uses: Ints

    def least(self, costs: NDArray[Any]) -> Any:
        """Over all deals and sites, where costs[s, k] is for an agent at s who is served at k."""
        deal, group = np.nonzero(self.uses)
        each = self.uses[deal, group] * (self.groups @ costs).min(axis=1)[group]
        return np.add.reduceat(each, np.flatnonzero(np.diff(deal, prepend=-1))).min()


@lru_cache(maxsize=20_000)
def deals_of(profile: Profile, capacities: tuple[int, ...]) -> Deals:
    """Every deal that fits the capacities, once."""
    deals = list(_deals(profile, tuple(sorted(capacities, reverse=True)), (sum(profile), profile)))
    groups = sorted({group for deal in deals for group in deal})
    index = {group: number for number, group in enumerate(groups)}
    uses = np.zeros((len(deals), len(groups)), dtype=np.int64)
    for row, deal in zip(uses, deals, strict=True):
        for group in deal:
            row[index[group]] += 1
    return Deals(np.array(groups), uses)


def _deals(
    left: Profile, capacities: tuple[int, ...], before: tuple[int, Profile]
) -> Iterator[tuple[Profile, ...]]:
    """The groups come in falling order, so the largest takes the largest facility."""
    agents = sum(left)
    if not agents:
        yield ()
        return
    for size in _next_sizes(agents, capacities, before[0]):
        for group in _parts(left, size):
            if (size, group) <= before:
                rest = tuple(count - taken for count, taken in zip(left, group, strict=True))
                for others in _deals(rest, capacities[1:], (size, group)):
                    yield group, *others


def _next_sizes(agents: int, capacities: tuple[int, ...], most: int) -> list[int]:
    return [
        size
        for size in range(1, min(agents, capacities[0], most) + 1)
        if sum(min(size, capacity) for capacity in capacities) >= agents
    ]


def _parts(counts: Profile, size: int) -> Iterator[Profile]:
    if len(counts) == 1:
        yield (size,)
        return
    for first in range(max(size - sum(counts[1:]), 0), min(counts[0], size) + 1):
        for rest in _parts(counts[1:], size - first):
            yield first, *rest


def _group_sizes(agents: int, capacities: tuple[int, ...], most: int) -> Iterator[tuple[int, ...]]:
    if not agents:
        yield ()
        return
    for size in _next_sizes(agents, capacities, most):
        for others in _group_sizes(agents - size, capacities[1:], size):
            yield size, *others


def variable_count(setting: Setting, enough: int) -> int:
    """For the deals and the groups of all profiles. The count stops once it is past ``enough``."""
    points, agents = len(setting.points), setting.agents
    capacities = tuple(sorted(setting.capacities, reverse=True))
    count = 0
    counted: set[int] = set()
    for sizes in _group_sizes(agents, capacities, agents):
        count += math.prod(
            multisets(multisets(points, size), times) for size, times in Counter(sizes).items()
        )
        for size in set(sizes) - counted:
            groups = multisets(points, size) * multisets(points, agents - size)
            count += groups * (points + (not setting.within))
        counted.update(sizes)
        if count > enough:
            break
    return count
