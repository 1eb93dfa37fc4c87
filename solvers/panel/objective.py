"""What the search minimises: a panel mechanism's limit cost at given sites, with its gradient."""

import math
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.kernels.arrays import stable_order
from capline.runtime.kernels.kernel import kernel
from capline.solvers.panel.filling import Filling, add_closing_slopes, fill
from capline.solvers.prior_table.curve import t_of_x, x_after, x_before
from capline.solvers.prior_table.moments import moment

# A term of a norm is left out if its logarithm is this far below the largest one's.
_NEGLIGIBLE = 36.0


class Objective(NamedTuple):
    """In a table's working units. For the max cost, ``rows`` leave out the gaps."""

    rows: Floats
    tree: Floats
    p: float
    # For each facility.
    sizes: Floats
    # Whether the sizes go to the sites from left to right, whichever facility those belong to.
    keep_order: bool
    # The max cost jumps when a site closes. In its place stands the mean over time t, weighted by
    # t^lateness, of this norm of the sites' longest distances. It tends to the cost as both grow.
    norm: float
    lateness: float


@kernel
def cost_and_gradient(objective: Objective, sites: Floats) -> tuple[float, Floats]:
    """``sites`` has one entry for each facility."""
    order = stable_order(sites)
    line = sites[order]
    rows = objective.rows
    filling = fill(rows, line, objective.sizes if objective.keep_order else objective.sizes[order])
    # Indexes −1 and m, the ends of the line, both reach the spare entry.
    slopes = np.zeros(len(line) + 1)
    urgency = np.empty(len(filling.closed))
    places = np.empty(len(line))
    for site in range(len(line)):
        places[site] = t_of_x(rows, line[site])
    if objective.p == np.inf:
        cost = _radius(objective, line, places, filling, slopes, urgency)
        factor = 1.0
    else:
        power = _power(objective, line, places, filling, slopes, urgency)
        cost = power ** (1 / objective.p)
        factor = cost / (objective.p * power) if power > 0 else 0.0
    add_closing_slopes(rows, filling, urgency, slopes[:-1])
    gradient = np.empty(len(line))
    for site in range(len(line)):
        gradient[order[site]] = factor * slopes[site]
    return cost, gradient


@kernel
def _power(
    objective: Objective,
    line: Floats,
    places: Floats,
    filling: Filling,
    slopes: Floats,
    urgency: Floats,
) -> float:
    """Σ over pairs of their lifetime · ∫ min(x − y, z − x)^p between their sites y and z."""
    rows = objective.rows
    rates = np.zeros(len(filling.split))
    total = 0.0
    for pair in range(len(rates)):
        a = filling.left[pair]
        b = filling.right[pair]
        split = filling.split[pair]
        lifetime = filling.times[filling.ended[pair]] - filling.times[filling.born[pair]]
        if a >= 0:
            value, cost_derivative = moment(
                rows, objective.tree, objective.p, places[a], split, line[a]
            )
            rates[pair] += value
            slopes[a] -= lifetime * cost_derivative
        if b < len(line):
            value, cost_derivative = moment(
                rows, objective.tree, objective.p, split, places[b], line[b]
            )
            rates[pair] += value
            slopes[b] += lifetime * cost_derivative
        total += lifetime * rates[pair]
    for closing, site in enumerate(filling.closed):
        before = rates[filling.left_pair[site]] + rates[filling.right_pair[site]]
        urgency[closing] = rates[len(line) + 1 + closing] - before
    return total if total < np.inf else np.inf


@kernel
def _radius(
    objective: Objective,
    line: Floats,
    places: Floats,
    filling: Filling,
    slopes: Floats,
    urgency: Floats,
) -> float:
    rows = objective.rows
    pairs = len(filling.split)
    # For each pair, the longest distances to its left site and to its right one.
    longest = np.zeros((pairs, 2))
    # The part of a site's move that the far end of those distances follows.
    follows = np.zeros(pairs)
    for pair in range(pairs):
        a = filling.left[pair]
        b = filling.right[pair]
        split = filling.split[pair]
        last = x_before(rows, split)
        first = x_after(rows, split)
        if a >= 0 and split > places[a]:
            longest[pair, 0] = last - line[a]
        if b < len(line) and split < places[b]:
            longest[pair, 1] = line[b] - first
        if 0 < split < len(rows) - 1 and last == first:
            follows[pair] = 0.5

    total = earlier = 0.0
    parts = np.empty((pairs, 2))
    for stretch in range(len(filling.times) - 1):
        start = filling.times[stretch]
        weight = filling.times[stretch + 1] ** objective.lateness - start**objective.lateness
        radius = _norm_in(stretch, filling, longest, objective.norm, parts)
        total += weight * radius
        if stretch:
            rise = objective.lateness * start ** (objective.lateness - 1)
            urgency[stretch - 1] = rise * (radius - earlier)
        earlier = radius
        for pair in range(pairs):
            on_left = weight * parts[pair, 0]
            on_right = weight * parts[pair, 1]
            shared = follows[pair] * (on_left - on_right)
            slopes[filling.left[pair]] += shared - on_left
            slopes[filling.right[pair]] += shared + on_right
    return total


@kernel
def _norm_in(stretch: int, filling: Filling, lengths: Floats, norm: float, parts: Floats) -> float:
    """The norm of the lengths of this stretch's pairs. ``parts`` gets its derivative in each."""
    largest = 0.0
    for pair in range(len(lengths)):
        is_there = filling.born[pair] <= stretch < filling.ended[pair]
        for side in range(2):
            parts[pair, side] = lengths[pair, side] if is_there else 0.0
            largest = max(largest, parts[pair, side])
    if largest == 0:
        return 0.0
    least = largest * math.exp(-_NEGLIGIBLE / norm)
    total = 0.0
    for pair in range(len(lengths)):
        for side in range(2):
            if parts[pair, side] <= least:
                parts[pair, side] = 0.0
            else:
                relative = parts[pair, side] / largest
                parts[pair, side] = relative ** (norm - 1)
                total += parts[pair, side] * relative
    parts *= total ** (1 / norm - 1)
    return float(largest * total ** (1 / norm))
