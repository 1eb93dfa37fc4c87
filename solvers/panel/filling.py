"""How sites fill as many agents arrive at a steady rate, from time 0 to 1.

Each open site takes the mass that is nearest to it, until it is full and closes. The closings cut
time into *stretches*. A *pair* is two open sites with none between them, or a site and an end of
the line; a closing replaces the two pairs beside a site by one.
"""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.kernels.kernel import kernel
from capline.solvers.prior_table.curve import LEFT, MASS, RIGHT, sums_at, t_of_x


class Filling(NamedTuple):
    # Stretch k lasts from times[k] to times[k + 1], and unless it is the last, closed[k] ends it.
    times: Floats
    closed: Ints
    # For each pair: its sites, with −1 and m for the line's ends. Closing k makes pair m + 1 + k.
    left: Ints
    right: Ints
    # Its first stretch, and the one after its last.
    born: Ints
    ended: Ints
    # The place that parts its two sites' agents, and the mass before that.
    split: Floats
    below: Floats
    # For each site: the last pairs on its left and on its right.
    left_pair: Ints
    right_pair: Ints


@kernel
def fill(rows: Floats, sites: Floats, sizes: Floats) -> Filling:
    """``sites`` are sorted. The last one that is open never closes."""
    count = len(sites)
    left = np.arange(-1, 2 * count)
    right = np.arange(2 * count + 1)
    born = np.zeros(2 * count + 1, dtype=np.int64)
    ended = np.full(2 * count + 1, -1)
    split = np.empty(2 * count + 1)
    below = np.empty(2 * count + 1)
    for pair in range(count + 1):
        split[pair], below[pair] = _border(rows, sites, pair - 1, pair)
    left_pair = np.arange(count)
    right_pair = left_pair + 1
    due = np.empty(count)
    # What each site would hold at time 0, had its rate always been the present one.
    head_start = np.zeros(count)
    for site in range(count):
        due[site] = _due(sizes[site], below[site + 1] - below[site])

    times = np.zeros(count + 1)
    closed = np.empty(count, dtype=np.int64)
    closings = 0
    while closings < count - 1:
        site = int(np.argmin(due))
        if due[site] >= 1:
            break
        now = max(due[site], times[closings])
        due[site] = np.inf
        closed[closings] = site
        closings += 1
        times[closings] = now
        before = left_pair[site]
        after = right_pair[site]
        pair = count + closings
        ended[before] = ended[after] = born[pair] = closings
        a = left[pair] = left[before]
        b = right[pair] = right[after]
        split[pair], below[pair] = _border(rows, sites, a, b)
        if a >= 0:
            right_pair[a] = pair
            head_start[a] -= now * (below[pair] - below[before])
            due[a] = _due(sizes[a] - head_start[a], below[pair] - below[left_pair[a]])
        if b < count:
            left_pair[b] = pair
            head_start[b] -= now * (below[after] - below[pair])
            due[b] = _due(sizes[b] - head_start[b], below[right_pair[b]] - below[pair])
    times[closings + 1] = 1.0
    pairs = count + 1 + closings
    for pair in range(pairs):
        if ended[pair] < 0:
            ended[pair] = closings + 1
    return Filling(
        times[: closings + 2],
        closed[:closings],
        left[:pairs],
        right[:pairs],
        born[:pairs],
        ended[:pairs],
        split[:pairs],
        below[:pairs],
        left_pair,
        right_pair,
    )


@kernel
def _due(size: float, rate: float) -> float:
    return size / rate if rate > 0 else np.inf


@kernel
def _border(rows: Floats, sites: Floats, left: int, right: int) -> tuple[float, float]:
    if left < 0:
        return 0.0, 0.0
    if right == len(sites):
        return len(rows) - 1.0, 1.0
    place = t_of_x(rows, (sites[left] + sites[right]) / 2)
    return place, sums_at(rows, place)[0]


@kernel
def add_closing_slopes(rows: Floats, filling: Filling, urgency: Floats, gradient: Floats) -> None:
    """Add what moving the sites does to a cost by changing when they close.

    The cost falls at the rate ``urgency[k]`` as closing k is put off. A unit of a site's capacity
    is then worth ``price``, which follows from the prices of the sites that take its agents over:

        price · (its rate) = urgency + Σ over its two neighbours of their price · (the rate gained)
    """
    count = len(gradient)
    below = filling.below
    # Indexes −1 and m, the ends of the line, both reach the spare entry.
    price = np.zeros(count + 1)
    for closing in range(len(filling.closed) - 1, -1, -1):
        site = filling.closed[closing]
        pair = count + 1 + closing
        start = below[filling.left_pair[site]]
        end = below[filling.right_pair[site]]
        handed = price[filling.left[pair]] * (below[pair] - start)
        handed += price[filling.right[pair]] * (end - below[pair])
        price[site] = (urgency[closing] + handed) / (end - start)
    for pair in range(len(below)):
        a = filling.left[pair]
        b = filling.right[pair]
        row = int(filling.split[pair])
        width = rows[row, RIGHT] - rows[row, LEFT]
        if a >= 0 and b < count and width > 0:
            lifetime = filling.times[filling.ended[pair]] - filling.times[filling.born[pair]]
            slope = lifetime * (price[a] - price[b]) * rows[row, MASS] / width / 2
            gradient[a] += slope
            gradient[b] += slope
