"""n agents whose reports lie among a few points.

A profile counts the agents at each point. Their names do not matter, as averaging a mechanism over
all renamings keeps it truthful, and raises neither its worst ratio nor its expected cost.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

Profile = tuple[int, ...]


class Lie(NamedTuple):
    """In ``profile``, an agent at the point ``true`` reports the point ``false``."""

    profile: Profile
    true: int
    false: int

    @property
    def reported(self) -> Profile:
        return moved(self.profile, self.true, self.false)

    def mirrored(self) -> "Lie":
        last = len(self.profile) - 1
        return Lie(self.profile[::-1], last - self.true, last - self.false)


@dataclass(frozen=True)
class Setting:
    agents: int
    capacities: tuple[int, ...]
    # In rising order.
    points: tuple[Fraction, ...]
    # Whether every site must lie between the first point and the last.
    within: bool = False
    # Of each point, for agents that are drawn independently. None stands for the worst case.
    probabilities: tuple[Fraction, ...] | None = None

    @property
    def gaps(self) -> list[Fraction]:
        return [right - left for left, right in itertools.pairwise(self.points)]

    @property
    def is_symmetric(self) -> bool:
        chances = self.probabilities or ()
        return self.gaps == self.gaps[::-1] and chances == chances[::-1]

    @property
    def profile_count(self) -> int:
        return multisets(len(self.points), self.agents)

    def profiles(self) -> Iterator[Profile]:
        points = range(len(self.points))
        for places in itertools.combinations_with_replacement(points, self.agents):
            yield tuple(map(places.count, points))

    def positions(self, profile: Profile) -> tuple[Fraction, ...]:
        """Each agent's, from left to right."""
        pairs = zip(self.points, profile, strict=True)
        return tuple(point for point, count in pairs for _ in range(count))

    def probability(self, profile: Profile) -> Fraction:
        assert self.probabilities is not None
        chance = Fraction(math.factorial(self.agents))
        for probability, count in zip(self.probabilities, profile, strict=True):
            chance *= probability**count / math.factorial(count)
        return chance


def multisets(kinds: int, size: int) -> int:
    return math.comb(kinds + size - 1, size)


def occupied(profile: Sequence[int]) -> list[int]:
    return [point for point, count in enumerate(profile) if count]


def moved(profile: Profile, start: int, end: int, agents: int = 1) -> Profile:
    counts = list(profile)
    counts[start] -= agents
    counts[end] += agents
    return tuple(counts)


def lies_in(profile: Profile) -> Iterator[Lie]:
    for true in occupied(profile):
        yield from (Lie(profile, true, false) for false in range(len(profile)) if false != true)
