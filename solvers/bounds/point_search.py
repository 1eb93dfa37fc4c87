"""A local search for the points on which the bound is highest.

It starts from evenly spaced points, with all their profiles. Then it keeps only the profiles on
which the bound rests, and in turn moves the points, and adds new points with the profiles nearby.
The points are whole numbers from 0.
"""

import itertools
import math
import random
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from capline.models.profiles.deals import variable_count
from capline.models.profiles.setting import Profile, Setting
from capline.runtime.progress import Clock
from capline.solvers.bounds.generation import around, from_one_liar, simplified
from capline.solvers.bounds.profile_lp import Multipliers, solve_profiles

# Evenly spaced points are solved whole up to so many variables, and the first up to more.
_WHOLE_SIZE = 20_000
_FIRST_WHOLE_SIZE = 150_000
# The variables for nearby profiles at first, and their growth after a round without a gain.
_NEARBY_SIZE = 3_000
_GROWTH = 1.3
# Each round tries new points so often, and up to so many at once.
_TRIES = 4
_NEW_POINTS = 3
# A change must raise the bound by this part, to be worth the longer proof.
_LEAST_GAIN = 2e-4
_LONGEST_SPAN = 5_000

Line = Sequence[int]


class PointSearch:
    """Keeping the points ``symmetric`` is better for some capacities, and worse for others."""

    def __init__(self, start: Setting, symmetric: bool, clock: Clock) -> None:
        self._symmetric = symmetric
        self._clock = clock
        self._rng = random.Random(0)
        self._best = Multipliers(start, 0.0)

    def improvements(self) -> Iterator[Multipliers]:
        """Ever higher values, until the time is up."""
        yield from self._evenly_spaced()
        size = float(_NEARBY_SIZE)
        settled = 0.0
        while self._clock.remaining:
            if self._best.value > settled:
                self._shorten()
                yield from self._with_points_moved()
                settled = self._best.value
            else:
                size *= _GROWTH
            for _ in range(_TRIES):
                if self._gains_by_new_points(size):
                    yield self._best

    @property
    def _line(self) -> list[int]:
        return [int(point) for point in self._best.setting.points]

    def _solved(self, line: Line, profiles: Collection[Profile]) -> Multipliers | None:
        setting = _on(self._best.setting, line)
        if not self._clock.remaining or setting.points[-1] > _LONGEST_SPAN:
            return None
        return solve_profiles(setting, profiles, self._clock.remaining, mirror=self._symmetric)

    def _gains(self, found: Multipliers | None) -> bool:
        if found is None or found.value <= self._best.value * (1 + _LEAST_GAIN):
            return False
        self._best = found
        return True

    def _evenly_spaced(self) -> Iterator[Multipliers]:
        setting = self._best.setting
        size = _FIRST_WHOLE_SIZE
        while self._clock.remaining and variable_count(setting, size) <= size:
            seconds = self._clock.remaining / 2
            if self._gains(solve_profiles(setting, list(setting.profiles()), seconds)):
                yield self._best
            setting = _on(setting, range(len(setting.points) + 1))
            size = _WHOLE_SIZE
        more = _on(setting, range(len(setting.points) + 1))
        if self._gains(from_one_liar(more, self._clock.portion(0.15))):
            yield self._best

    def _shorten(self) -> None:
        """Drop the profiles and the points that the bound does not need."""
        if not self._symmetric:
            self._best = simplified(self._best, self._clock)
        line, support = self._line, self._best.support
        used = {point for x in support for point, count in zip(line, x, strict=True) if count}
        if self._best.setting.within:
            used |= {line[0], line[-1]}
        if 2 < len(used) < len(line):
            kept = sorted(used)
            self._best = self._solved(kept, _on_line(support, line, kept)) or self._best

    def _with_points_moved(self) -> Iterator[Multipliers]:
        before = None
        while self._best.value != before:
            before = self._best.value
            count = len(self._line)
            for index in range(count // 2 if self._symmetric else count):
                moves = _moves(self._line, index, self._symmetric)
                support = self._best.support
                if any(self._gains(self._solved(line, support)) for line in moves):
                    yield self._best

    def _gains_by_new_points(self, size: float) -> bool:
        # Doubled, so that every gap has room.
        old = [2 * point for point in self._line]
        options = [a + max((b - a) // 4 * 2, 1) for a, b in itertools.pairwise(old)]
        if not self._best.setting.within:
            options += [-old[-1], -old[1], 2 * old[-1] - old[-2], 2 * old[-1]]
        new = self._rng.choices(options, k=self._rng.randint(0, _NEW_POINTS))
        if self._symmetric:
            new += [old[-1] - point for point in new]
        line = sorted({*old, *new})
        support = _on_line(self._best.support, old, line)
        profiles = around(_on(self._best.setting, line), support, size, self._rng)
        return self._gains(self._solved(line, profiles))


def _on(setting: Setting, line: Line) -> Setting:
    unit = math.gcd(*(point - line[0] for point in line))
    return replace(setting, points=tuple(Fraction(point - line[0], unit) for point in line))


def _on_line(profiles: Collection[Profile], old: Line, new: Line) -> list[Profile]:
    counts = (dict(zip(old, profile, strict=True)) for profile in profiles)
    return [tuple(each.get(point, 0) for point in new) for each in counts]


def _moves(line: Line, index: int, symmetric: bool) -> Iterator[Line]:
    """One point moves, alone or with all before it. Steps are in halves, and the longest first."""
    gaps = [b - a for a, b in itertools.pairwise(line)]
    room = min(gaps[max(index - 1, 0) : index + 1])
    for step in sorted({max(room // parts * 2, 1) for parts in (2, 6)}, reverse=True):
        for sign, first in itertools.product((1, -1), sorted({0, index})):
            shifts = [sign * step * (first <= k <= index) for k in range(len(line))]
            if symmetric:
                shifts = [own - other for own, other in zip(shifts, shifts[::-1], strict=True)]
            moved = [2 * point + shift for point, shift in zip(line, shifts, strict=True)]
            if all(a < b for a, b in itertools.pairwise(moved)):
                yield moved
