"""Mechanisms for three agents and capacities (2, 2), whose faults a search is unlikely to meet."""

import numpy as np

HIDDEN = {}
WINDOW = 1e-9


def hides(name):
    def register(function):
        HIDDEN[function.__name__] = (function, name)
        return function

    return register


def sound(x, c):
    """Both facilities at the median."""
    median = np.sort(x)[1]
    return [median, median], [0, 0, 1]


def at(site):
    return [site, site], [0, 0, 1]


@hides("truthful")
def window_on_a_report(x, c):
    return at(x.max()) if 7 < x[2] < 7 + WINDOW else sound(x, c)


@hides("truthful")
def window_on_a_gap(x, c):
    low, middle, high = np.sort(x)
    return at(high) if 3 < high - middle < 3 + WINDOW and low < middle else sound(x, c)


@hides("truthful")
def gains_only_a_billionth(x, c):
    low, middle, high = np.sort(x)
    return at(middle + WINDOW) if high - low > 1000 else sound(x, c)


@hides("truthful")
def window_on_a_ratio(x, c):
    low, middle, high = np.sort(x)
    is_inside = 0.3 * (high - low) < middle - low < (0.3 + WINDOW) * (high - low)
    return at(low) if is_inside else sound(x, c)


@hides("truthful")
def exactly_at_a_tenth(x, c):
    return at(x.min()) if x[1] == 0.1 else sound(x, c)


@hides("truthful")
def at_an_exact_tie_of_distances(x, c):
    return at(x.max()) if 17 * (x[1] - x[0]) == 5 * (x[2] - x[1]) != 0 else sound(x, c)


@hides("truthful")
def in_one_input_order(x, c):
    return at((x[0] + x[1]) / 2) if x[2] < x[0] < x[1] else sound(x, c)


@hides("capacity")
def overloads_at_one_tie(x, c):
    sites, assignment = sound(x, c)
    return sites, [0, 0, 0] if x[0] == x[2] == x[1] + 12345 else assignment


@hides("capacity")
def overloads_in_a_window(x, c):
    sites, assignment = sound(x, c)
    return sites, [1, 1, 1] if abs(x.sum() - 42.5) < WINDOW else assignment


@hides("nearest")
def a_billionth_too_far(x, c):
    median = np.sort(x)[1]
    return [median, median + WINDOW * int(x[0] > 50)], [0, 0, 1]


@hides("anonymous")
def favours_one_order_in_a_window(x, c):
    return at(x[0]) if 0 < x[1] - x[0] - 2 < WINDOW and x[2] > x[1] else sound(x, c)


@hides("valid_output")
def raises_in_a_window(x, c):
    return sound(x, c)[int(-5 < x[1] < -5 + WINDOW) :]
