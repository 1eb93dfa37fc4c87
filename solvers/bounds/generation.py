"""Chooses the profiles. Any set of them gives a bound, and a good one rests on few."""

import random
from collections.abc import Iterator

import numpy as np

from capline.models.profiles.deals import variable_count
from capline.models.profiles.setting import Profile, Setting, lies_in
from capline.runtime.progress import Clock
from capline.solvers.bounds.profile_lp import Multipliers, size_of, solve_profiles

# Variables in the first programme. HiGHS takes about a second for them.
_FIRST_SIZE = 20_000
_ONE_LIAR_TRIES = 400
# A gain below this part of the value calls for a larger programme.
_SMALL_GAIN = 1e-3
# Values that differ by less than this part are the same.
_SAME = 1e-9


def around(
    setting: Setting, support: list[Profile], size: float, rng: random.Random
) -> set[Profile]:
    """These profiles, and those that are the fewest lies away, to about so many more variables."""
    layer = support or [_spread(setting)]
    chosen = set(layer)
    while layer:
        layer = sorted({lie.reported for profile in layer for lie in lies_in(profile)} - chosen)
        rng.shuffle(layer)
        for profile in layer:
            if size <= 0:
                return chosen
            size -= size_of(setting, [profile])
            chosen.add(profile)
    return chosen


def _spread(setting: Setting) -> Profile:
    each, more = divmod(setting.agents, len(setting.points))
    return tuple(each + (point < more) for point in range(len(setting.points)))


def from_one_liar(setting: Setting, clock: Clock) -> Multipliers:
    """The best of many tiny programmes, in which one agent roams and the others form clusters."""
    points = range(len(setting.points))
    others = setting.agents - 1
    clusters = min(max(len(setting.capacities), 2), len(points), others)
    rng = random.Random(0)
    best = Multipliers(setting, 0.0)
    tried = set()
    for _ in range(_ONE_LIAR_TRIES if clusters else 0):
        cuts = sorted(rng.sample(range(1, others), clusters - 1))
        places = sorted(rng.sample(points, clusters))
        sizes = dict(zip(places, np.diff([0, *cuts, others]).tolist(), strict=True))
        profiles = tuple(
            tuple(sizes.get(point, 0) + (point == liar) for point in points) for liar in points
        )
        if profiles not in tried and clock.remaining:
            tried.add(profiles)
            found = solve_profiles(setting, profiles, clock.remaining, mirror=False)
            if found and found.value > best.value:
                best = found
    return best


def generated(setting: Setting, clock: Clock) -> Iterator[tuple[Multipliers, bool]]:
    """Ever better multipliers on the same points, and whether they are those of all profiles."""
    rng = random.Random(0)
    best = Multipliers(setting, 0.0)
    if setting.probabilities is None and variable_count(setting, 2 * _FIRST_SIZE) > 2 * _FIRST_SIZE:
        best = from_one_liar(setting, clock.portion(0.2))
        yield best, False
    size = _FIRST_SIZE
    while clock.remaining:
        profiles = around(setting, best.support, size, rng)
        # Most of them take nearly as long as all, and a prior gives each a weight.
        is_whole = 2 * len(profiles) > setting.profile_count or setting.probabilities is not None
        found = solve_profiles(
            setting, list(setting.profiles()) if is_whole else profiles, clock.remaining
        )
        if found is None:
            return
        if found.value < best.value * (1 + _SMALL_GAIN):
            size *= 2
        best = found
        yield best, is_whole
        if is_whole:
            return


def simplified(found: Multipliers, clock: Clock) -> Multipliers:
    """The same value from fewer profiles. Given the time, none of them can be left out."""
    needed: set[Profile] = set()
    value = found.value
    count = len(found.support) // 4
    while clock.remaining and (spare := _lightest_first(found, needed)):
        count = max(min(count, len(spare)), 1)
        kept = set(found.support) - set(spare[:count])
        fewer = kept and solve_profiles(found.setting, kept, clock.remaining, mirror=False)
        if fewer and fewer.value >= value * (1 - _SAME):
            found = fewer
        elif count == 1:
            needed.add(spare[0])
        else:
            count //= 2
    if found.setting.is_symmetric:
        # Either of two mirror images would do, so rounding must not choose.
        return max(found, found.mirrored(), key=lambda each: each.support[::-1])
    return found


def _lightest_first(found: Multipliers, needed: set[Profile]) -> list[Profile]:
    loads = {profile: found.weights.get(profile, 0.0) for profile in found.support}
    for lie, multiplier in found.lies.items():
        loads[lie.profile] += multiplier
        loads[lie.reported] += multiplier
    return sorted((profile for profile in loads if profile not in needed), key=loads.__getitem__)
