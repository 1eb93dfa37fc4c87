"""Truthful mechanisms on a few points, with named agents and real sites. It shares no code."""

import itertools
import math

import numpy as np
from scipy import optimize, sparse

# In place of detours. The value exceeds that of the whole line by about the reciprocal of this.
FAR = 1e5


def labelled_value(capacities, agents, points, within, probabilities=None):
    """The best worst-case ratio, or the least expected average distance."""
    points = np.array(points, dtype=float)
    sites = points if within else np.array([-FAR, *points, FAR])
    travel = np.abs(points[:, None] - sites)
    facilities = range(len(capacities))
    assignments = np.array(
        [
            each
            for each in itertools.product(facilities, repeat=agents)
            if all(each.count(j) <= capacities[j] for j in facilities)
        ]
    )
    # A profile's variables: each assignment, and that assignment with a facility at a site.
    placed = len(assignments) + np.arange(len(assignments) * len(facilities) * len(sites))
    placed = placed.reshape(len(assignments), len(facilities), len(sites))
    width = placed.max() + 1
    own = np.zeros((1 + placed[..., 0].size, width))
    own[0, : len(assignments)] = 1
    for row, (a, j) in enumerate(np.ndindex(placed.shape[:2]), 1):
        own[row, placed[a, j]], own[row, a] = 1, -1
    distance = np.zeros((agents, len(points), width))
    for i, t, a in np.ndindex(agents, len(points), len(assignments)):
        distance[i, t, placed[a, assignments[a, i]]] = travel[t]

    profiles = list(itertools.product(range(len(points)), repeat=agents))
    number = {x: k for k, x in enumerate(profiles)}
    # Row (x, i, t) is the distance from t to the facility of agent i in the profile x.
    every = sparse.kron(sparse.eye(len(profiles)), distance.reshape(-1, width), format="csr")

    def row(x, i, t):
        return (number[x] * agents + i) * len(points) + t

    honest, lying = zip(
        *(
            (row(x, i, x[i]), row((*x[:i], s, *x[i + 1 :]), i, x[i]))
            for x in profiles
            for i, s in np.ndindex(agents, len(points))
            if s != x[i]
        ),
        strict=True,
    )
    limits = every[list(honest)] - every[list(lying)]
    costs = sum(every[[row(x, i, x[i]) for x in profiles]] for i in range(agents))
    equal = sparse.kron(sparse.eye(len(profiles)), own)
    if probabilities is None:
        optima = np.array([[optimum(points[list(x)], assignments)] for x in profiles])
        limits = sparse.bmat([[limits, None], [costs, -optima]])
        equal = sparse.hstack([equal, np.zeros((equal.shape[0], 1))])
        objective = np.append(np.zeros(costs.shape[1]), 1)
    else:
        chances = [math.prod(float(probabilities[t]) for t in x) for x in profiles]
        objective = np.array(chances) @ costs / agents
    totals = np.tile(np.arange(len(own)) == 0, len(profiles))
    solved = optimize.linprog(
        objective, limits, np.zeros(limits.shape[0]), equal, totals, method="highs-ipm"
    )
    assert solved.status == 0
    return solved.fun if probabilities else max(solved.fun, 1)


def optimum(positions, assignments):
    def cost(assignment):
        groups = (positions[assignment == j] for j in set(assignment))
        return sum(np.abs(group - np.median(group)).sum() for group in groups)

    return min(map(cost, assignments))
