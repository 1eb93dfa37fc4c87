"""Twenty mechanisms from the literature, as a researcher might write them, with no care for proofs.

Each is recalled from the work that it names, and was not checked against that text.
"""

import math
import statistics

import numpy as np

import capline

LITERATURE = {}


def known(capacities, agents, *, truthful):
    def register(function):
        LITERATURE[function.__name__] = (function, capacities, agents, truthful)
        return function

    return register


def nearest(x, sites):
    return np.argmin(np.abs(x[:, None] - np.asarray(sites, dtype=float)[None, :]), axis=1)


@known([3], 3, truthful=True)
def median(x, capacities):
    """Black."""
    return [float(np.median(x))], np.zeros(len(x))


@known([3], 3, truthful=True)
def phantom_voters(x, capacities):
    """Moulin."""
    phantoms = np.linspace(0, 1, len(x) + 1)
    return [np.median(np.concatenate([x, phantoms]))], [0] * len(x)


@known([3], 3, truthful=True)
def uniform_phantoms_in_plain_python(x, capacities):
    """Caragiannis, Procaccia and Shah."""
    n = len(x)
    return [statistics.median([*map(float, x), *(k / n for k in range(1, n))])], [0] * n


@known([4], 4, truthful=True)
def min_max_with_a_prediction(x, capacities, prediction=0.37):
    """Agrawal, Balkanski, Gkatzelis, Ou and Tan."""
    return [float(np.clip(prediction, x.min(), x.max()))], [0] * len(x)


@known([3], 3, truthful=True)
def mid_or_nearest(x, capacities):
    """Walsh."""
    if all(report < 0.5 for report in x):
        site = max(x)
    elif all(report > 0.5 for report in x):
        site = min(x)
    else:
        site = 0.5
    return [site], [0] * len(x)


@known([4], 4, truthful=True)
def weighted_median(x, capacities):
    weights = np.array([0.4, 0.3, 0.15, 0.15])
    order = np.argsort(x)
    half = np.searchsorted(np.cumsum(weights[order]), 0.5)
    return [x[order[half]]], [0] * len(x)


@known([3], 3, truthful=False)
def mean(x, capacities):
    return [math.fsum(x) / len(x)], [0] * len(x)


@known([3], 3, truthful=False)
def midrange(x, capacities):
    return np.array([0.5 * (x.min() + x.max())], dtype=np.float64), [0] * len(x)


@known([4, 4], 4, truthful=True)
def two_extremes(x, capacities):
    """Procaccia and Tennenholtz."""
    sites = np.zeros(2)
    sites[0], sites[1] = np.min(x), np.max(x)
    return sites, nearest(x, sites)


@known([4, 4], 4, truthful=True)
def percentiles(x, capacities):
    """Sui, Boutilier and Sandholm."""
    sites = np.percentile(np.asarray(x, dtype=float), [25, 75], method="lower")
    return sites, nearest(x, sites)


@known([3, 3], 3, truthful=True)
def dictator_and_a_second_site(x, capacities):
    """Lu, Sun, Wang and Zhu."""
    dictator = float(x[0])
    to_left, to_right = dictator - min(x), max(x) - dictator
    if to_left <= to_right:
        second = dictator + max(2 * to_left, to_right)
    else:
        second = dictator - max(to_left, 2 * to_right)
    return [dictator, second], nearest(x, [dictator, second])


@known([2, 2], 4, truthful=True)
def innerpoint(x, capacities):
    """Aziz, Chan, Lee, Li and Walsh."""
    order = np.argsort(x)
    assignment = np.zeros(len(x), dtype=int)
    assignment[order[capacities[0] :]] = 1
    return x[order[capacities[0] - 1 : capacities[0] + 1]].astype(float), assignment


@known([2, 2], 4, truthful=False)
def capacitated_endpoints(x, capacities):
    """The same authors."""
    ranks = x.argsort().argsort()
    return [x.min(), x.max()], (ranks >= capacities[0]).astype(int)


@known([2, 2], 4, truthful=True)
def propagating_median(x, capacities):
    """Auricchio, Wang and Zhang."""
    size = capacities[0]
    ordered = np.sort(np.array(x, dtype=float))
    sites = np.empty(len(capacities))
    sites[0] = ordered[(size - 1) // 2]
    for j in range(1, len(sites)):
        edge = ordered[j * size - 1]
        sites[j] = max(ordered[j * size], edge + math.fabs(sites[j - 1] - edge))
    return sites, np.argsort(np.argsort(x, kind="stable")) // size


@known([2, 2], 4, truthful=True)
def serial_dictatorship_at_fixed_sites(x, capacities):
    """Caragiannis, Filos-Ratsikas, Frederiksen, Hansen and Tan."""
    sites, seats, assignment = np.array([0.25, 0.75]), list(capacities), []
    for report in x:
        choice = next(j for j in np.argsort(np.abs(sites - report)) if seats[j])
        seats[choice] -= 1
        assignment.append(choice)
    return sites, assignment


@known([3, 3], 3, truthful=False)
def best_two_means(x, capacities):
    ordered = np.sort(x)
    splits = [(ordered[:k], ordered[k:]) for k in range(1, len(x))]
    groups = min(splits, key=lambda pair: sum(((g - g.mean()) ** 2).sum() for g in pair))
    sites = [group.mean() for group in groups]
    return sites, nearest(x, sites)


@known([3], 3, truthful=True)
def left_right_middle(x, capacities):
    """Procaccia and Tennenholtz."""
    everyone = [0] * len(x)
    left, right = min(x), max(x)
    return capline.Lottery(
        [(0.25, [left], everyone), (0.25, [right], everyone), (0.5, [(left + right) / 2], everyone)]
    )


@known([3], 3, truthful=True)
def random_dictator(x, capacities):
    chances = np.full(len(x), 1 / len(x))
    return capline.Lottery((p, [site], [0] * len(x)) for p, site in zip(chances, x, strict=True))


@known([3, 3], 3, truthful=True)
def randomly_moved_extremes(x, capacities):
    """Procaccia and Tennenholtz, for two facilities and the max cost."""
    left, right = float(x.min()), float(x.max())
    middle = (left + right) / 2
    reach = max(x[x <= middle].max() - left, right - x[x >= middle].min())
    outcomes = []
    for chance, step in ((1 / 2, 0), (1 / 6, reach), (1 / 3, reach / 2)):
        sites = [left + step, right - step]
        outcomes.append((chance, sites, nearest(x, sites)))
    return capline.Lottery(outcomes)


@known([3, 3], 3, truthful=True)
def proportional(x, capacities):
    """Lu, Sun, Wang and Zhu."""
    if np.ptp(x) == 0:
        return [x[0], x[0]], [0] * len(x)
    return capline.Lottery(
        (abs(a - b) / np.abs(x - a).sum() / len(x), [a, b], nearest(x, [a, b]))
        for a in x
        for b in x
    )
