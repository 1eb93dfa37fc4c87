"""A beam search over sets of used facilities, for good paths.

A label is a partial path: the facilities used, the last site, its pool's reach, and the cost with
prices. That cost plus the least priced cost onward is its *score*. Each layer keeps the best.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.kernels.arrays import order_statistic, stable_order
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock
from capline.solvers.lagrangian.cost_to_go import (
    CostToGo,
    FacilityCounts,
    Scores,
    facility_counts_of,
)
from capline.solvers.lagrangian.pricing import list_options

_KEY, _POINT, _REACH, _PARENT, _KIND = range(5)
_COST, _SCORE = 0, 1
_EMPTY = -1
_PATHS = 16
# Odd constants that spread a label's identity over the slots of the hash table.
_MIX = (0x2545F4914F6CDD1D, 0x1B873593CC9E2D51, 0x5851F42D4C957F2D)


class Labels(NamedTuple):
    """``parent`` is the label of the layer before whose facilities these have."""

    fields: Ints
    values: Floats


class _Sieve(NamedTuple):
    """Collects different labels. When it is full it keeps the better half, and lowers ``limit``."""

    fields: Ints
    values: Floats
    slots: np.ndarray
    size: Ints
    limit: Floats
    stretch: int


class Path(NamedTuple):
    pools: list[list[int]]
    points: list[int]


class Limits(NamedTuple):
    """First sites score below ``ceiling``. A layer keeps from ``width`` to twice as many labels.

    Of one set's labels whose points and reaches lie in one ``stretch``, only the best is kept.
    """

    ceiling: float
    width: int
    stretch: int


def search_beam(cost_to_go: CostToGo, limits: Limits, clock: Clock) -> list[Path]:
    """The best paths, whose pools hold kinds of facility.

    Some fall short of the line's end, by what their score says is cheap to make up.
    """
    trail = []
    for filled in _layers(cost_to_go, limits, clock):
        trail.append(filled.fields[:, [_POINT, _PARENT, _KIND]].astype(np.int32))
    pricing = cost_to_go.scores.pricing
    totals = filled.values[:, _COST] + pricing.closing[filled.fields[:, _POINT]]
    totals[filled.fields[:, _REACH] < pricing.end] = np.inf
    complete = np.argsort(totals)[: min(_PATHS, np.isfinite(totals).sum())]
    promising = np.argsort(filled.values[:, _SCORE])[:_PATHS]
    ends = [end for pair in itertools.zip_longest(complete, promising) for end in pair]
    return [_trace(trail, int(end)) for end in dict.fromkeys(ends) if end is not None]


def _layers(cost_to_go: CostToGo, limits: Limits, clock: Clock) -> Iterator[Labels]:
    """The labels after each facility is added.

    As no set fits a path exactly, those that lead to good layouts often score above the ceiling.
    """
    scores = cost_to_go.scores
    rounded = cost_to_go.rounded
    facility_counts = facility_counts_of(cost_to_go)
    firsts = np.flatnonzero(scores.onward.starts < limits.ceiling)
    sieve = _Sieve(
        np.empty((2 * limits.width, 5), dtype=np.int64),
        np.empty((2 * limits.width, 2)),
        np.empty(1 << (4 * limits.width).bit_length(), dtype=np.int32),
        np.zeros(1, dtype=np.int64),
        np.zeros(1),
        limits.stretch,
    )
    arrived = Labels(np.zeros((len(firsts), 5), dtype=np.int64), np.zeros((len(firsts), 2)))
    arrived.fields[:, _POINT] = firsts
    arrived.values[:, _COST] = scores.pricing.opening[firsts]
    filled = Labels(arrived.fields[:0], arrived.values[:0])
    used = np.zeros((1, len(rounded.counts)), dtype=np.int16)
    for layer in range(rounded.counts.sum()):
        clock.tick()
        if layer:
            filled.fields[:, _PARENT] = np.arange(len(used))
            _reset(sieve)
            _move_on(scores, filled, sieve)
            arrived = _contents(sieve)
        _reset(sieve)
        _add_facilities(scores, facility_counts, arrived, used, False, sieve)
        if rounded.groups.pooling:
            _add_facilities(scores, facility_counts, filled, used, True, sieve)
        filled = _contents(sieve)
        # A kind counts from 1, and is negative where its facility joins the pool before.
        used = used[filled.fields[:, _PARENT]]
        used[np.arange(len(used)), np.abs(filled.fields[:, _KIND]) - 1] += 1
        yield filled


def _reset(sieve: _Sieve) -> None:
    sieve.slots[:] = _EMPTY
    sieve.size[0], sieve.limit[0] = 0, np.inf


def _contents(sieve: _Sieve) -> Labels:
    return Labels(sieve.fields[: sieve.size[0]].copy(), sieve.values[: sieve.size[0]].copy())


def _trace(trail: list[np.ndarray], label: int) -> Path:
    pools: list[list[int]] = [[]]
    points = []
    for layer in reversed(trail):
        point, label, kind = layer[label].tolist()
        pools[-1].append(abs(kind) - 1)
        if kind > 0:
            points.append(point)
            pools.append([])
    return Path(pools[-2::-1], points[::-1])


@kernel
def _add_facilities(
    scores: Scores,
    facility_counts: FacilityCounts,
    labels: Labels,
    used: np.ndarray,
    joins: bool,
    sieve: _Sieve,
) -> None:
    fields, values = labels
    counts, keys, sizes, prices = facility_counts
    onward = scores.values
    finishing = scores.finishing
    limit = sieve.limit
    end = scores.pricing.end
    for label in range(len(fields)):
        key = fields[label, _KEY]
        site = fields[label, _POINT]
        parent = fields[label, _PARENT]
        base = scores.rows.base[site]
        most = scores.rows.most[site]
        closing = scores.pricing.closing[site]
        for kind in range(len(counts)):
            if used[parent, kind] == counts[kind]:
                continue
            for option in range(2 if sizes[kind, 1] > sizes[kind, 0] else 1):
                reach = min(fields[label, _REACH] + sizes[kind, option], end)
                cost = values[label, _COST] + prices[kind, option]
                score = cost + min(onward[base + min(reach, most)], finishing[reach] + closing)
                if score < limit[0]:
                    mark = -kind - 1 if joins else kind + 1
                    _collect(sieve, (key + keys[kind], site, reach, parent, mark), cost, score)


@kernel
def _move_on(scores: Scores, labels: Labels, sieve: _Sieve) -> None:
    fields, values = labels
    pricing = scores.pricing
    limit = sieve.limit
    low = pricing.low
    high = pricing.high
    pairs = pricing.pairs
    options = np.empty((pricing.last - np.arange(len(pricing.last))).max() + 1)
    listed = -1
    for label in stable_order(fields[:, _POINT].astype(np.float64)):
        site = fields[label, _POINT]
        if site != listed:
            list_options(pricing, scores.onward, site, options)
            listed = site
        spent = values[label, _COST]
        for following in range(site, pricing.last[site] + 1):
            if low[following] > fields[label, _REACH]:
                break
            score = spent + options[following - site]
            if score < limit[0]:
                reach = high[following] if pricing.of_runs else high[site]
                new = (fields[label, _KEY], following, reach, fields[label, _PARENT], 0)
                _collect(sieve, new, spent + pairs[pricing.base[site] + following], score)


@kernel
def _collect(sieve: _Sieve, new: tuple[int, ...], cost: float, score: float) -> None:
    fields, values, slots, count, _, stretch = sieve
    slot = _find(fields, slots, stretch, new[_KEY], new[_POINT], new[_REACH])
    label = slots[slot]
    if label == _EMPTY:
        label = slots[slot] = count[0]
        count[0] += 1
    elif values[label, _SCORE] <= score:
        return
    for column in range(len(new)):
        fields[label, column] = new[column]
    values[label, _COST], values[label, _SCORE] = cost, score
    if count[0] == len(fields):
        _keep_better_half(sieve)


@kernel
def _find(fields: Ints, slots: np.ndarray, stretch: int, key: int, point: int, reach: int) -> int:
    """The slot of this label, or the empty one where it belongs."""
    point, reach = point // stretch, reach // stretch
    # NumPy's integers wrap around when interpreted too.
    mixed = np.int64(key) * _MIX[0] + np.int64(point) * _MIX[1] + np.int64(reach) * _MIX[2]
    slot = int(mixed >> 32) & (len(slots) - 1)
    while slots[slot] != _EMPTY:
        label = slots[slot]
        if (
            fields[label, _KEY] == key
            and fields[label, _POINT] // stretch == point
            and fields[label, _REACH] // stretch == reach
        ):
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel
def _keep_better_half(sieve: _Sieve) -> None:
    fields, values, slots, count, limit, stretch = sieve
    half = len(fields) // 2
    limit[0] = order_statistic(values[:, _SCORE].copy(), half)
    # Labels that tie with the limit fill what room is left.
    ties = half
    for label in range(len(fields)):
        ties -= values[label, _SCORE] < limit[0]
    slots[:] = _EMPTY
    kept = 0
    for label in range(len(fields)):
        if values[label, _SCORE] == limit[0]:
            ties -= 1
        if values[label, _SCORE] < limit[0] or (values[label, _SCORE] == limit[0] and ties >= 0):
            for column in range(fields.shape[1]):
                fields[kept, column] = fields[label, column]
            values[kept, _COST], values[kept, _SCORE] = values[label, _COST], values[label, _SCORE]
            key = fields[kept, _KEY]
            point = fields[kept, _POINT]
            reach = fields[kept, _REACH]
            slots[_find(fields, slots, stretch, key, point, reach)] = kept
            kept += 1
    count[0] = kept
