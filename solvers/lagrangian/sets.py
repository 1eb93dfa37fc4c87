"""The exact programme over sets of used facilities, on only the labels that the prices leave.

A label is a partial path: its last site, its pool's reach, and its cost with prices. That cost plus
the least priced cost onward bounds every completion, so a label is dropped once it meets the
ceiling. Each set keeps, for each site, the labels that no other beats in both reach and cost. The
last pool takes all the facilities that are left, in one step.

A large first pool can be made up in too many ways. It may be left *open* instead: it takes no
facility, but those left at the end must cover its span too. That relaxes only how they are split.
An open pool's span is the highest digit of a set's key.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.kernels.arrays import stable_order, sum_of
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock
from capline.solvers.lagrangian.cost_to_go import (
    CostToGo,
    FacilityCounts,
    Scores,
    facility_counts_of,
)
from capline.solvers.lagrangian.pricing import list_options

# 16 bytes each, in each of two layers. Pages that stay unused cost nothing.
_MOST_LABELS = 30_000_000
_MOST_ROWS = 6_000_000
_ROWS, _ENDS = 0, 1


@dataclass(frozen=True)
class Found:
    """The least cost of any set's path, or the ceiling's; and the labels that it took."""

    bound: float
    labels: int
    # The sets, by key, and points of every path below the ceiling. None if they are too many, or if
    # the first pool was open.
    rows: Ints | None


class _Layer(NamedTuple):
    """The sets of one size, by key, each with its labels from ``start`` to ``end``."""

    keys: Ints
    start: Ints
    end: Ints
    site: np.ndarray
    reach: np.ndarray
    cost: Floats


class _Moves(NamedTuple):
    """For each pair of points, its cost with the least onward; and the least of those up to it."""

    options: Floats
    least_so_far: Floats
    ceiling: float
    pooling: bool
    # The place of that digit, and the price of an open pool of each span.
    open_place: int
    cheapest: Floats
    is_open: bool


class _Workspace(NamedTuple):
    """One core's working space: the best cost for each site and reach, and where those are set."""

    costs: Floats
    least: Ints
    most: Ints
    sites: Ints
    # The (key, point) of every label, and of those that finish; ``counts`` says how many.
    rows: Ints
    ends: Ints
    counts: Ints
    best: Floats


def search_sets(
    cost_to_go: CostToGo,
    ceiling: float,
    most_labels: int,
    clock: Clock,
    *,
    open_first: bool = False,
) -> Found | None:
    """None if the labels below ``ceiling`` are more than ``most_labels``."""
    scores = cost_to_go.scores
    facility_counts = facility_counts_of(cost_to_go)
    pricing = scores.pricing
    points = len(scores.pricing.low)
    options, least_so_far = np.empty((2, len(pricing.pairs)))
    _list_moves(scores, options, least_so_far)
    pooling, cheapest = cost_to_go.rounded.groups.pooling, cost_to_go.priced.knapsack.cheapest
    place = int(np.prod(facility_counts.counts + 1))
    moves = _Moves(options, least_so_far, ceiling, pooling, place, cheapest, open_first)
    room = min(most_labels, _MOST_LABELS)
    rows = min(most_labels, _MOST_ROWS) // 2
    stores = [(*np.empty((2, room), dtype=np.int32), np.empty(room)) for _ in range(2)]
    workspaces = [
        _Workspace(
            np.full(scores.rows.size, np.inf),
            np.full(points, np.iinfo(np.int64).max),
            np.full(points, -1),
            np.empty(points, dtype=np.int64),
            np.empty((rows, 2), dtype=np.int64),
            np.empty((rows, 2), dtype=np.int64),
            np.zeros(2, dtype=np.int64),
            np.full(1, ceiling),
        )
        for _ in range(2)
    ]

    keys = np.zeros(1, dtype=np.int64)
    labels = 0
    if open_first:
        firsts = np.flatnonzero(scores.onward.starts < ceiling)
        keys = place * np.unique(
            pricing.low[firsts.min(initial=points) : pricing.last[firsts].max(initial=0) + 1]
        )
    before = _Layer(keys[:0], keys[:0], keys[:0], *stores[1])
    for size in range(int(facility_counts.counts.sum())):
        layer = _Layer(keys, np.zeros_like(keys), np.zeros_like(keys), *stores[size % 2])
        job = partial(_build, scores, facility_counts, moves, before, layer, clock.halt)
        if not all(clock.run([partial(job, half, workspaces[half]) for half in (0, 1)])):
            return None
        labels += int((layer.end - layer.start).sum())
        if labels > most_labels:
            return None
        kept = layer.end > layer.start
        before = layer._replace(keys=keys[kept], start=layer.start[kept], end=layer.end[kept])
        keys = np.unique(_following(facility_counts, before.keys))
        if not keys.size:
            break

    bound = min(float(workspace.best[0]) for workspace in workspaces) - cost_to_go.priced.refund
    if open_first or any(workspace.counts.max() > rows for workspace in workspaces):
        return Found(bound, labels, None)
    ends = np.concatenate([workspace.ends[: workspace.counts[_ENDS]] for workspace in workspaces])
    if pricing.of_runs:
        ends[:, 1] = points - 1
    seen = [workspace.rows[: workspace.counts[_ROWS]] for workspace in workspaces]
    return Found(
        bound, labels, np.concatenate([*seen, *_last_pools(facility_counts, ends, points)])
    )


def _following(facility_counts: FacilityCounts, keys: Ints) -> Ints:
    radix = facility_counts.counts + 1
    parts = [
        keys[keys // stride % base < base - 1] + stride
        for stride, base in zip(facility_counts.keys, radix, strict=True)
    ]
    return np.concatenate(parts)


def _last_pools(facility_counts: FacilityCounts, ends: Ints, points: int) -> list[Ints]:
    """The rows by which these add the facilities that are left, the largest first."""
    by_size = np.argsort(-facility_counts.sizes[:, 1], kind="stable")
    rows = []
    for _ in range(int(facility_counts.counts.sum())):
        is_left = (
            ends[:, :1] // facility_counts.keys % (facility_counts.counts + 1)
            < facility_counts.counts
        )[:, by_size]
        keys = (ends[:, 0] + facility_counts.keys[by_size[np.argmax(is_left, axis=1)]])[
            is_left.any(axis=1)
        ]
        unique = np.unique(keys * points + ends[is_left.any(axis=1), 1])
        ends = np.column_stack(np.divmod(unique, points))
        rows.append(ends)
    return rows


@kernel
def _list_moves(scores: Scores, options: Floats, least_so_far: Floats) -> None:
    pricing = scores.pricing
    for site in range(len(pricing.low)):
        start = pricing.base[site] + site
        list_options(pricing, scores.onward, site, options[start:])
        least = np.inf
        for at in range(start, pricing.base[site] + pricing.last[site] + 1):
            least = least_so_far[at] = min(least, options[at])


@kernel
def _build(
    scores: Scores,
    facility_counts: FacilityCounts,
    moves: _Moves,
    before: _Layer,
    layer: _Layer,
    halt: Ints,
    half: int,
    workspace: _Workspace,
) -> bool:
    """Every other set of the layer, in one half of its store. False if that runs out of room."""
    pricing, base = scores.pricing, scores.rows.base
    costs = workspace.costs
    least = workspace.least
    most = workspace.most
    sites = workspace.sites
    top = half * (len(layer.cost) // 2)
    limit = (half + 1) * (len(layer.cost) // 2)
    for state in range(half, len(layer.keys), 2):
        key = layer.keys[state]
        if halt[0]:
            return False
        if moves.is_open and key % moves.open_place == 0:
            touched = _after_open_pool(scores, moves, key // moves.open_place, workspace)
        elif key == 0:
            touched = 0
            for site in np.flatnonzero(scores.onward.starts < moves.ceiling):
                costs[base[site]] = pricing.opening[site]
                touched = _touch(least, most, sites, touched, int(site), 0)
        else:
            touched = _add_facility(scores, facility_counts, moves.ceiling, before, key, workspace)
            filled = _unbeaten(workspace, touched, base, layer, top, limit)
            if filled < 0:
                return False
            if not (moves.pooling or pricing.of_runs):
                _note_rows(workspace, key, layer.site[top:filled])
            touched = _move_on(scores, moves, layer, top, filled, workspace)
        end = _unbeaten(workspace, touched, base, layer, top, limit)
        if end < 0:
            return False
        _note_rows(workspace, key, layer.site[top:end])
        _finish(scores, facility_counts, moves, key, layer, top, end, workspace)
        layer.start[state] = top
        layer.end[state] = end
        top = end
    return True


@kernel
def _after_open_pool(scores: Scores, moves: _Moves, span: int, workspace: _Workspace) -> int:
    """Add to the workspace the second sites that an open first pool of this span leads to."""
    pricing = scores.pricing
    base = scores.rows.base
    touched = 0
    seconds = np.searchsorted(pricing.low, np.array([span, span + 1]))
    for site in np.flatnonzero(scores.onward.starts < moves.ceiling):
        spent = pricing.opening[site] + moves.cheapest[span]
        reach = pricing.high[site]
        for second in range(max(seconds[0], site), min(seconds[1], pricing.last[site] + 1)):
            at, slot = pricing.base[site] + second, base[second] + reach
            if spent + moves.options[at] < moves.ceiling:
                workspace.costs[slot] = min(workspace.costs[slot], spent + pricing.pairs[at])
                touched = _touch(
                    workspace.least, workspace.most, workspace.sites, touched, second, reach
                )
    return touched


@kernel
def _touch(least: Ints, most: Ints, sites: Ints, touched: int, site: int, reach: int) -> int:
    if most[site] < 0:
        sites[touched] = site
        touched += 1
    least[site] = min(least[site], reach)
    most[site] = max(most[site], reach)
    return touched


@kernel
def _add_facility(
    scores: Scores,
    facility_counts: FacilityCounts,
    ceiling: float,
    before: _Layer,
    key: int,
    workspace: _Workspace,
) -> int:
    """Add to the workspace the labels of each smaller set, with the facility that it lacks."""
    costs = workspace.costs
    least = workspace.least
    most = workspace.most
    sites = workspace.sites
    base = scores.rows.base
    cap = scores.rows.most
    onward = scores.values
    label_sites = before.site
    label_reaches = before.reach
    label_costs = before.cost
    touched = 0
    for kind in range(len(facility_counts.counts)):
        if key // facility_counts.keys[kind] % (facility_counts.counts[kind] + 1) == 0:
            continue
        parent = np.searchsorted(before.keys, key - facility_counts.keys[kind])
        if parent == len(before.keys) or before.keys[parent] != key - facility_counts.keys[kind]:
            continue
        for option in range(
            2 if facility_counts.sizes[kind, 1] > facility_counts.sizes[kind, 0] else 1
        ):
            size, price = facility_counts.sizes[kind, option], facility_counts.prices[kind, option]
            for label in range(before.start[parent], before.end[parent]):
                site = label_sites[label]
                reach = min(label_reaches[label] + size, cap[site])
                cost = label_costs[label] + price
                at = base[site] + reach
                if cost + onward[at] < ceiling and cost < costs[at]:
                    costs[at] = cost
                    if most[site] < 0:
                        sites[touched] = site
                        touched += 1
                    least[site] = min(least[site], reach)
                    most[site] = max(most[site], reach)
    return touched


@kernel
def _unbeaten(
    workspace: _Workspace, touched: int, base: Ints, layer: _Layer, top: int, limit: int
) -> int:
    """Move the workspace into the layer from ``top``, by falling reach. The new top, or −1."""
    costs = workspace.costs
    least = workspace.least
    most = workspace.most
    label_sites = layer.site
    label_reaches = layer.reach
    label_costs = layer.cost
    for site in workspace.sites[:touched]:
        if top + most[site] - least[site] >= limit:
            return -1
        cheapest = np.inf
        for reach in range(most[site], least[site] - 1, -1):
            if costs[base[site] + reach] < cheapest:
                cheapest = costs[base[site] + reach]
                label_sites[top] = site
                label_reaches[top] = reach
                label_costs[top] = cheapest
                top += 1
            costs[base[site] + reach] = np.inf
        least[site] = np.iinfo(np.int64).max
        most[site] = -1
    return top


@kernel
def _move_on(
    scores: Scores, moves: _Moves, layer: _Layer, start: int, end: int, workspace: _Workspace
) -> int:
    """Add to the workspace the new sites that these labels lead to, and with pooling themselves."""
    costs = workspace.costs
    least = workspace.least
    most = workspace.most
    sites = workspace.sites
    low = scores.pricing.low
    high = scores.pricing.high
    last = scores.pricing.last
    pairs = scores.pricing.pairs
    base = scores.rows.base
    pair_base = scores.pricing.base
    of_runs = scores.pricing.of_runs
    options, least_so_far, ceiling, pooling = moves[:4]
    alike_from = scores.pricing.alike_from
    label_sites = layer.site
    label_reaches = layer.reach
    label_costs = layer.cost
    touched = 0
    for label in range(start, end):
        site = label_sites[label]
        reach = label_reaches[label]
        cost = label_costs[label]
        if pooling:
            costs[base[site] + reach] = min(costs[base[site] + reach], cost)
            touched = _touch(least, most, sites, touched, site, reach)
        # The site's next label is cheaper, and takes over where it reaches.
        floor = (
            label_reaches[label + 1] if label + 1 < end and label_sites[label + 1] == site else -1
        )
        following = min(np.searchsorted(low, reach, side="right") - 1, last[site])
        while following >= site and low[following] > floor:
            at = pair_base[site] + following
            if cost + least_so_far[at] >= ceiling:
                break
            if cost + options[at] < ceiling:
                level = high[following] if of_runs else high[site]
                costs[base[following] + level] = min(
                    costs[base[following] + level], cost + pairs[at]
                )
                touched = _touch(least, most, sites, touched, following, level)
            following = alike_from[following] - 1
    return touched


@kernel
def _note_rows(workspace: _Workspace, key: int, sites: np.ndarray) -> None:
    rows, counts = workspace.rows, workspace.counts
    for label in range(len(sites)):
        if label == 0 or sites[label] != sites[label - 1]:
            if counts[_ROWS] < len(rows):
                rows[counts[_ROWS], 0] = key
                rows[counts[_ROWS], 1] = sites[label]
            counts[_ROWS] += 1


@kernel
def _finish(
    scores: Scores,
    facility_counts: FacilityCounts,
    moves: _Moves,
    key: int,
    layer: _Layer,
    start: int,
    end: int,
    workspace: _Workspace,
) -> None:
    """Let each label be the last site, with all the facilities that are left."""
    closing, finishing = scores.pricing.closing, scores.finishing
    label_sites = layer.site
    label_reaches = layer.reach
    label_costs = layer.cost
    prices = np.empty(0)
    covered = 0
    noted = -1
    open_span = key // moves.open_place
    for label in range(start, end):
        site, reach = label_sites[label], label_reaches[label]
        total = label_costs[label] + closing[site]
        if not total + (finishing[reach] if moves.pooling else 0.0) < moves.ceiling:
            continue
        if len(prices) == 0:
            prices, covered = _price_of_rest(facility_counts, key, moves.pooling)
        if moves.is_open:
            total -= moves.cheapest[open_span]
        lacking = max(open_span + scores.pricing.end - reach - covered, 0)
        if lacking >= len(prices) or not total + prices[lacking] < moves.ceiling:
            continue
        workspace.best[0] = min(workspace.best[0], total + prices[lacking])
        if site != noted:
            if workspace.counts[_ENDS] < len(workspace.ends):
                (
                    workspace.ends[workspace.counts[_ENDS], 0],
                    workspace.ends[workspace.counts[_ENDS], 1],
                ) = key, site
            workspace.counts[_ENDS] += 1
            noted = site


@kernel
def _price_of_rest(facility_counts: FacilityCounts, key: int, pooling: bool) -> tuple[Floats, int]:
    """The unused facilities' least price for each level past their sure span, and that span."""
    left = facility_counts.counts - key // facility_counts.keys % (facility_counts.counts + 1)
    price = sum_of(left * np.minimum(facility_counts.prices[:, 0], facility_counts.prices[:, 1]))
    if not pooling:
        return np.full(1, price), int((facility_counts.sizes[:, 1] * (left > 0)).max())
    can_grow = left * (facility_counts.sizes[:, 1] - facility_counts.sizes[:, 0])
    extras = np.maximum(facility_counts.prices[:, 1] - facility_counts.prices[:, 0], 0.0)
    prices = np.full(can_grow.sum() + 1, price)
    level = 0
    for kind in stable_order(extras):
        for _ in range(can_grow[kind]):
            prices[level + 1] = prices[level] + extras[kind]
            level += 1
    return prices, int((left * facility_counts.sizes[:, 0]).sum())
