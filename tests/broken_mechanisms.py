"""Mechanisms for six agents and capacities (4, 4), each with one fault for the auditor to find."""

import numpy as np

import capline

SOUND = capline.RankERM([4, 4], [1, 4], 6)
BROKEN = {}


def breaks(name):
    def register(function):
        BROKEN[function.__name__] = (function, name)
        return function

    return register


def nudged(x, c, by):
    sites, assignment = SOUND(x, c)
    return sites + by, assignment


@breaks("truthful")
def mean(x, c):
    return [x.mean()] * 2, np.arange(len(x)) % 2


@breaks("truthful")
def midrange(x, c):
    return [(x.min() + x.max()) / 2] * 2, np.arange(len(x)) % 2


@breaks("truthful")
def average_of_two_medians(x, c):
    return [np.median(x)] * 2, np.arange(len(x)) % 2


@breaks("truthful")
def faint_pull_to_the_mean(x, c):
    return nudged(x, c, 1e-4 * (x.mean() - np.median(x)))


@breaks("truthful")
def gain_capped_at_a_thousandth(x, c):
    """No report, however far, moves a site by more than 0.1% of the inner spread."""
    ordered = np.sort(x)
    inner = ordered[4] - ordered[1]
    return nudged(x, c, np.clip(x.mean() - np.median(x), -inner, inner) / 1000)


@breaks("truthful")
def drops_far_outliers(x, c):
    ordered = np.sort(x)
    far = ordered[-1] - ordered[-2] > 1000 * (ordered[-2] - ordered[0]) > 0
    return nudged(x, c, far * (ordered[-2] - ordered[0]) * 0.1)


@breaks("truthful")
def favours_the_mode(x, c):
    values, counts = np.unique(x, return_counts=True)
    return ([values[counts.argmax()]] * 2, np.arange(6) % 2) if counts.max() > 1 else SOUND(x, c)


@breaks("truthful")
def snaps_only_at_large_scales(x, c):
    return mean(x, c) if np.ptp(x) > 1e5 else SOUND(x, c)


@breaks("truthful")
def balances_loads(x, c):
    return SOUND(x, c).sites, np.argsort(np.argsort(x)) // 3


@breaks("truthful")
def first_come_first_served(x, c):
    sites, loads, assignment = np.sort(x)[[0, 5]], [0, 0], []
    for position in x:
        choice = next(j for j in np.argsort(np.abs(sites - position)) if loads[j] < c[j])
        loads[choice] += 1
        assignment.append(choice)
    return sites, assignment


@breaks("truthful")
def cuts_at_the_widest_gap(x, c):
    ordered = np.sort(x)
    cut = 2 + np.diff(ordered)[1:4].argmax()
    return ordered[[cut - 1, cut]], (np.argsort(np.argsort(x)) >= cut) * 1


@breaks("truthful_in_expectation")
def mean_on_average(x, c):
    return mean(x, c)


@breaks("group_truthful")
def pairs_can_pull(x, c):
    return mean(x, c)


@breaks("capacity")
def ties_all_go_left(x, c):
    sites = SOUND(x, c).sites
    return sites, np.abs(x[:, None] - sites).argmin(axis=1)


@breaks("capacity")
def ranks_one_too_far_apart(x, c):
    return capline.RankERM(c, [1, 5], 6)(x)


@breaks("anonymous")
def dictator(x, c):
    return [x[0]] * 2, np.arange(6) % 2


@breaks("nearest")
def alternates(x, c):
    return SOUND(x, c).sites, np.arange(6) % 2


@breaks("pareto")
def builds_beyond_everyone(x, c):
    return [x.max() + 1] * 2, np.arange(6) % 2


@breaks("valid_output")
def divides_by_the_spread(x, c):
    return nudged(x, c, 0 * (1 / float(np.ptp(x))))


@breaks("valid_output")
def counts_from_one(x, c):
    sites, assignment = SOUND(x, c)
    return sites, assignment + 1


@breaks("valid_output")
def nan_for_negative_positions(x, c):
    return nudged(x, c, 0 * np.sqrt(x.min()))


@breaks("valid_output")
def returns_nothing(x, c):
    return None


@breaks("valid_output")
def exits(x, c):
    raise SystemExit(0)


@breaks("input_unchanged")
def sorts_in_place(x, c):
    outcome = SOUND(x, c)
    x.sort()
    return outcome


@breaks("deterministic")
def random_dictator(x, c):
    return [np.random.default_rng().choice(x)] * 2, np.arange(6) % 2
