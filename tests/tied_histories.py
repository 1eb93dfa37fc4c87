"""Seeded tied histories, and their costs by routes that share nothing with the solvers."""

import itertools
from fractions import Fraction

import numpy as np

from capline import ERM


def tied_problem(seed):
    """Half have round counts and shares, so that quantiles fall exactly on jumps."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 31))
    values = np.cumsum(rng.choice([1, 1, 1, 2, 5], size)).astype(float)
    chances = rng.dirichlet(np.full(size, 2.0))
    if seed % 2:
        counts = 1 + rng.multinomial(int(rng.integers(100, 3000)), chances)
    else:
        counts = 25 * (1 + rng.multinomial(40 - size, chances))
    weights = rng.uniform(1, 3, int(rng.integers(2, 5)))
    shares = np.minimum(weights / weights.sum() * rng.uniform(1.1, 2), 1)
    unit = 100 if seed % 2 else 20
    exact = [Fraction(int(np.ceil(share * unit)), unit) for share in shares]
    return np.repeat(values, counts), exact, ["social", "l2", "max"][seed % 3]


def power_of(cost):
    return {"social": 1, "l2": 2, "max": np.inf}[cost]


def mean_distance(positions, sites, p):
    distances = np.abs(positions[:, None] - np.asarray(sites)).min(axis=1)
    return distances.max() if p == np.inf else np.mean(distances**p) ** (1 / p)


def cost_on(ordered, quantiles, p):
    """What the ERM costs on these sorted agents."""
    values, counts = np.unique(ordered, return_counts=True)
    sites = ordered[[int(v * (len(ordered) - 1)) for v in quantiles]]
    distances = np.abs(values[:, None] - sites).min(axis=1)
    return distances.max() if p == np.inf else np.average(distances**p, weights=counts) ** (1 / p)


def settles(past, quantile):
    """Whether the quantile is inside one value of the sorted history, and not on a jump."""
    at = quantile * len(past)
    return at.denominator > 1 or at in (0, len(past)) or past[int(at) - 1] == past[int(at)]


def best_on_grid(past, shares, p, grid, pooling=True):
    """The least limit cost among the feasible ERMs on a grid whose sites settle."""
    levels = [Fraction(i, grid) for i in range(grid + 1) if settles(past, Fraction(i, grid))]
    site = {v: past[min(int(v * len(past)), len(past) - 1)] for v in levels}
    spare, costs, least = sum(shares) - 1, {}, np.inf
    for spots in itertools.combinations_with_replacement(levels, len(shares)):
        if spots[-1] - spots[0] > spare:
            continue
        sites = tuple(sorted({site[v] for v in spots}))
        if sites not in costs:
            costs[sites] = mean_distance(past, sites, p)
        orders = set(itertools.permutations(shares))
        if costs[sites] < least and any(feasible(order, spots, pooling) for order in orders):
            least = costs[sites]
    return least


def feasible(shares, spots, pooling):
    if pooling:
        return ERM(shares, spots).feasible
    line = [0, *spots, 1]
    return all(line[s + 2] - line[s] <= share for s, share in enumerate(shares))
