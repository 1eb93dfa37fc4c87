"""Integrals of |x − y|^p over a stretch of a table.

For p = 1 and 2 they come from running sums, in constant time. Those cancel when the costs are
tiny beside the spread, and do not exist for other p; a tree of local moments serves then, in
logarithmic time. An empty tree selects the running sums.
"""

import math

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.kernels.arrays import square
from capline.runtime.kernels.kernel import kernel
from capline.solvers.prior_table.curve import (
    LEFT,
    MASS,
    RIGHT,
    sums_at,
    t_of_u,
    t_of_x,
    x_after,
    x_before,
)

NO_TREE = np.empty((0, 3))
# The error of a difference of running sums, relative to the size of its terms.
SUM_ROUNDING = 2e-15

_BUCKET = 4
_TERMS = 20
_CENTRE, _RADIUS, _MOMENTS = range(3)


def build_tree(rows: Floats, p: float) -> Floats:
    """A binary heap over buckets of pieces. A node holds ∫((x − centre) / radius)^j for each j."""
    terms = int(p) + 1 if p == int(p) and p < _TERMS else _TERMS
    buckets = 1 << max(math.ceil(math.log2((len(rows) - 1) / _BUCKET)), 0)
    tree = np.zeros((2 * buckets, _MOMENTS + terms))
    _fill_tree(rows, tree, np.zeros(terms))
    return tree


@kernel
def _fill_tree(rows: Floats, tree: Floats, shifted: Floats) -> None:
    buckets = len(tree) // 2
    terms = len(shifted)
    span, level_start = _BUCKET, buckets
    for node in range(2 * buckets - 1, 0, -1):
        if node < level_start:
            span = 2 * span
            level_start = level_start // 2
        first = (node - level_start) * span
        end = min(first + span, len(rows) - 1)
        if first >= end:
            continue
        centre = (rows[first, LEFT] + rows[end - 1, RIGHT]) / 2
        radius = max(centre - rows[first, LEFT], rows[end - 1, RIGHT] - centre, 1e-300)
        tree[node, _CENTRE], tree[node, _RADIUS] = centre, radius
        if node >= buckets:
            for k in range(first, end):
                a, b = (rows[k, LEFT] - centre) / radius, (rows[k, RIGHT] - centre) / radius
                power = mixed = 1.0
                for j in range(terms):
                    tree[node, _MOMENTS + j] += rows[k, MASS] * mixed / (j + 1)
                    power *= a
                    mixed = mixed * b + power
            continue
        for child in range(2 * node, 2 * node + 2):
            if tree[child, _RADIUS] == 0:
                continue
            offset = (tree[child, _CENTRE] - centre) / radius
            power = 1.0
            for j in range(terms):
                shifted[j] = tree[child, _MOMENTS + j] * power
                power *= tree[child, _RADIUS] / radius
            # Pascal's rule moves the moments to the parent's centre.
            for i in range(1, terms):
                for j in range(terms - 1, i - 1, -1):
                    shifted[j] += offset * shifted[j - 1]
            for j in range(terms):
                tree[node, _MOMENTS + j] += shifted[j]


@kernel
def _piece_moment(p: float, a: float, b: float) -> tuple[float, float]:
    """The mean of d^p, and of p d^(p−1), for d uniform between a and b."""
    middle = (a + b) / 2
    width = b - a
    if middle == 0:
        return 0.0, 1.0 if p == 1 else 0.0
    if abs(width) * p < 1e-3 * middle:
        lower = middle ** (p - 1)
        spread = square(width / middle) / 24
        return (
            lower * middle * (1 + p * (p - 1) * spread),
            p * lower * (1 + (p - 1) * (p - 2) * spread),
        )
    at_a, at_b = a**p, b**p
    return (at_b * b - at_a * a) / ((p + 1) * width), (at_b - at_a) / width


@kernel
def _tree_moment(
    rows: Floats, tree: Floats, p: float, start: float, end: float, y: float
) -> tuple[float, float]:
    """Walk right, taking at each step the largest node that is far enough from y for its series."""
    buckets = len(tree) // 2
    terms = tree.shape[1] - _MOMENTS
    farness = max(3.0, p / 2)
    value = slope = 0.0
    k = int(start)
    while k < end:
        node = 0
        span = 1
        parent = buckets + k // _BUCKET
        parent_span = _BUCKET
        while (
            1 <= parent < len(tree)
            and k >= start
            and k % parent_span == 0
            and k + parent_span <= end
        ):
            if tree[parent, _RADIUS] * farness > abs(tree[parent, _CENTRE] - y):
                break
            node, span = parent, parent_span
            parent = parent // 2
            parent_span = 2 * parent_span
        if node:
            distance = abs(tree[node, _CENTRE] - y)
            ratio = tree[node, _RADIUS] / (tree[node, _CENTRE] - y)
            series = derived = 0.0
            factor = 1.0
            for j in range(terms):
                term = factor * tree[node, _MOMENTS + j]
                series += term
                derived += (p - j) * term
                factor *= ratio * (p - j) / (j + 1)
            lower = distance ** (p - 1)
            value += lower * distance * series
            slope += lower * derived
        else:
            first = max(start - k, 0.0)
            last = min(end - k, 1.0)
            near = rows[k, LEFT] - y
            width = rows[k, RIGHT] - rows[k, LEFT]
            mean, rate = _piece_moment(p, abs(near + first * width), abs(near + last * width))
            value += mean * rows[k, MASS] * (last - first)
            slope += rate * rows[k, MASS] * (last - first)
        k += span
    return value, slope


@kernel
def moment(
    rows: Floats, tree: Floats, p: float, start: float, end: float, y: float
) -> tuple[float, float]:
    """∫|x − y|^p and the size of its derivative in y, over a stretch on one side of y."""
    if end <= start:
        return 0.0, 0.0
    if len(tree):
        return _tree_moment(rows, tree, p, start, end, y)
    mass0, first0, second0 = sums_at(rows, start)
    mass1, first1, second1 = sums_at(rows, end)
    mass, first = mass1 - mass0, first1 - first0
    if p == 1:
        return abs(first - y * mass), mass
    return abs(second1 - second0 - y * (2 * first - y * mass)), 2 * abs(first - y * mass)


@kernel
def about(
    rows: Floats, tree: Floats, p: float, start: float, end: float, y: float
) -> tuple[float, float, float]:
    """∫|x − y|^p over any stretch, and the size of each side's derivative in y."""
    split = min(max(t_of_x(rows, y), start), end)
    left, left_derivative = moment(rows, tree, p, start, split, y)
    right, right_derivative = moment(rows, tree, p, split, end, y)
    return left + right, left_derivative, right_derivative


@kernel
def best_site(
    rows: Floats, tree: Floats, p: float, start: float, end: float
) -> tuple[float, float]:
    """The least ∫|x − y|^p over a stretch, and its y."""
    low = x_after(rows, start)
    high = x_before(rows, end)
    if end <= start or high <= low:
        return 0.0, low
    mass0, first0, _ = sums_at(rows, start)
    mass1, first1, _ = sums_at(rows, end)
    y = x_after(rows, t_of_u(rows, (mass0 + mass1) / 2))
    if p == 2 and len(tree) == 0 and mass1 > mass0:
        y = (first1 - first0) / (mass1 - mass0)
    y = min(max(y, low), high)
    value, left, right = about(rows, tree, p, start, end, y)
    if p == 1 or len(tree) == 0:
        return value, y

    # Secant steps on the derivatives' roots, which are nearly linear in y, kept inside a bracket.
    root = 1 / max(p - 1, 1.0)
    last_y = last_balance = 0.0
    for step in range(200):
        balance = left**root - right**root
        low, high = (low, y) if balance > 0 else (y, high)
        # By convexity the least value is within |slope| · bracket of this one.
        if abs(left - right) * (high - low) <= 1e-13 * value:
            break
        if step == 0:
            move = (right - left) / (left + right) * p * value / (left + right)
        else:
            move = balance * (last_y - y) / (balance - last_balance)
        # Overshooting a converged step closes the bracket from the other side.
        if abs(move * (left - right)) < 1e-14 * value:
            move *= 3
        trial = y + move
        if not low < trial < high or (step > 8 and step % 2 == 1):
            trial = (low + high) / 2
            if not low < trial < high:
                break
        last_y = y
        last_balance = balance
        y = trial
        value, left, right = about(rows, tree, p, start, end, y)
    return value, y


@kernel
def between(
    rows: Floats, tree: Floats, p: float, start: float, end: float, y: float, z: float
) -> tuple[float, float, float]:
    """∫min(x − y, z − x)^p between sites y and z, and the size of its derivative in each."""
    split = min(max(t_of_x(rows, (y + z) / 2), start), end)
    left, left_derivative = moment(rows, tree, p, start, split, y)
    right, right_derivative = moment(rows, tree, p, split, end, z)
    return left + right, left_derivative, right_derivative
