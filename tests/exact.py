"""Costs in exact arithmetic, by brute force. Nothing here comes from capline.

A power is the mean of d^p for a whole p, and the longest distance for p = ∞.
"""

import itertools
import math
from fractions import Fraction
from functools import cache

# A best site is bisected to this part of its run, which leaves the power right to about 1e-19.
_SITE_BITS = 40


def root(power, p):
    """The cost as a float, right to 1e-15 even where the power is far outside the floats."""
    if power == 0 or p == math.inf:
        return float(power)
    twos = (power.numerator.bit_length() - power.denominator.bit_length()) // p
    return math.ldexp(float(power / Fraction(2) ** (twos * p)) ** (1 / p), twos)


def _combined(parts, agents, p):
    return max(parts) if p == math.inf else sum(parts) / agents


def _term(x, site, p):
    distance = abs(Fraction(x) - Fraction(site))
    return distance if p == math.inf else distance**p


def placement_cost(positions, sites, assignment, p):
    parts = [_term(x, sites[j], p) for x, j in zip(positions, assignment, strict=True)]
    return root(_combined(parts, len(positions), p), p)


def _assignments(agents, seats):
    for assignment in itertools.product(range(len(seats)), repeat=agents):
        if all(assignment.count(j) <= size for j, size in enumerate(seats)):
            yield assignment


def assignment_cost(positions, sites, seats, p):
    terms = [[_term(x, site, p) for site in sites] for x in positions]
    # Over one denominator the sums are of integers, which is far quicker.
    unit = max(term.denominator for row in terms for term in row)
    wholes = [[int(term * unit) for term in row] for row in terms]
    combine = max if p == math.inf else sum
    least = min(
        combine(row[j] for row, j in zip(wholes, assignment, strict=True))
        for assignment in _assignments(len(positions), seats)
    )
    return root(Fraction(least, unit if p == math.inf else unit * len(positions)), p)


def _group_total(group, p):
    """The least Σ d^p of sorted positions, over all real sites."""
    offsets = [Fraction(x) - Fraction(group[0]) for x in group]
    if p == math.inf or offsets[-1] == 0:
        return offsets[-1] / 2
    if p == 1:
        return sum(abs(x - offsets[len(offsets) // 2]) for x in offsets)
    unit = max(x.denominator for x in offsets) << _SITE_BITS
    wholes = [int(x * unit) for x in offsets]
    low, high = 0, wholes[-1]
    for _ in range(_SITE_BITS):
        site = (low + high) // 2
        pull = sum(abs(x - site) ** (p - 1) * (1 if x > site else -1) for x in wholes)
        low, high = (site, high) if pull > 0 else (low, site)
    return Fraction(sum(abs(x - low) ** p for x in wholes), unit**p)


def every_placement(positions, seats, p):
    """(power, facilities left to right, boundaries) for each way to serve the agents in runs."""
    ordered, agents = sorted(positions), len(positions)
    total = cache(lambda a, b: _group_total(ordered[a:b], p) if a < b else Fraction(0))
    for inner in itertools.combinations_with_replacement(range(agents + 1), len(seats) - 1):
        runs = list(itertools.pairwise((0, *inner, agents)))
        orders = [
            order
            for order in itertools.permutations(range(len(seats)))
            if all(b - a <= seats[j] for j, (a, b) in zip(order, runs, strict=True))
        ]
        if orders:
            yield _combined([total(a, b) for a, b in runs], agents, p), orders[0], inner


def optimal_cost(positions, seats, p):
    return root(min(power for power, _, _ in every_placement(positions, seats, p)), p)


def wasserstein(points, weights, other_points, other_weights, p):
    def pile(points, weights):
        total = sum(map(Fraction, weights))
        return sorted([x, Fraction(w) / total] for x, w in zip(points, weights, strict=True))

    one, other, parts = pile(points, weights), pile(other_points, other_weights), []
    while one:
        mass = min(one[-1][1], other[-1][1])
        parts.append(_term(one[-1][0], other[-1][0], p) * (1 if p == math.inf else mass))
        for side in (one, other):
            side[-1][1] -= mass
            if side[-1][1] == 0:
                side.pop()
    return root(_combined(parts, 1, p), p)
