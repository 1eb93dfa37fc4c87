"""Coordinates along a table of pieces.

Row k spreads ``MASS`` evenly from ``LEFT`` to ``RIGHT``; equal ends make an atom. A place on the
curve is t = k + fraction, which tells apart what x cannot (inside an atom) and what the
cumulative mass u cannot (across a gap). A last row holds the totals.
"""

import math

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.kernels.kernel import kernel

LEFT, RIGHT, MASS, BELOW, SUM1, SUM2 = range(6)
# Quantiles this close cannot be told apart on a table.
QUANTILE_ROUNDING = 4e-15


def make_rows(left: Floats, right: Floats, mass: Floats, *, with_sums: bool) -> Floats:
    rows = np.zeros((len(mass) + 1, 6))
    rows[:-1, LEFT] = left
    rows[:-1, RIGHT] = right
    rows[:-1, MASS] = mass
    rows[-1, LEFT] = rows[-1, RIGHT] = right[-1]
    _accumulate(rows, with_sums)
    return rows


@kernel
def _accumulate(rows: Floats, with_sums: bool) -> None:
    """Running totals of 1, x and x², compensated so that each is right to one rounding."""
    for column in range(BELOW, SUM2 + 1 if with_sums else SUM1):
        total = lost = 0.0
        for k in range(len(rows) - 1):
            a = rows[k, LEFT]
            b = rows[k, RIGHT]
            term = rows[k, MASS]
            if column == SUM1:
                term *= (a + b) / 2
            elif column == SUM2:
                term *= (a * a + a * b + b * b) / 3
            summed = total + term
            taken = summed - total
            lost += (total - (summed - taken)) + (term - taken)
            total = summed
            rows[k + 1, column] = total + lost


@kernel
def x_after(rows: Floats, t: float) -> float:
    """The position just past t."""
    k = int(t)
    x: float = rows[k, LEFT] + (t - k) * (rows[k, RIGHT] - rows[k, LEFT])
    return x


@kernel
def x_before(rows: Floats, t: float) -> float:
    """The position just short of t."""
    k = int(t)
    if k == t and k > 0:
        return float(rows[k - 1, RIGHT])
    return x_after(rows, t)


@kernel
def sums_at(rows: Floats, t: float) -> tuple[float, float, float]:
    """The integrals of 1, x and x² up to t."""
    k = int(t)
    mass = (t - k) * rows[k, MASS]
    a = rows[k, LEFT]
    b = a + (t - k) * (rows[k, RIGHT] - a)
    return (
        rows[k, BELOW] + mass,
        rows[k, SUM1] + mass * (a + b) * 0.5,
        rows[k, SUM2] + mass * (a * a + a * b + b * b) * (1 / 3),
    )


@kernel
def t_of_x(rows: Floats, x: float) -> float:
    """The last place whose position is at most x."""
    low = -1
    high = len(rows) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if rows[middle, LEFT] <= x:
            low = middle
        else:
            high = middle
    if low < 0 or x >= rows[low, RIGHT]:
        return low + 1.0
    return float(low + (x - rows[low, LEFT]) / (rows[low, RIGHT] - rows[low, LEFT]))


@kernel
def t_of_u(rows: Floats, u: float) -> float:
    """The last place with at most mass u before it; the start itself for u = 0."""
    pieces = len(rows) - 1
    if u <= 0 or u >= rows[pieces, BELOW]:
        return 0.0 if u <= 0 else float(pieces)
    # Samples have equal masses, so this guess spares them the search.
    low = min(int(u * (pieces / rows[pieces, BELOW])), pieces - 1)
    if not rows[low, BELOW] <= u < rows[low + 1, BELOW]:
        low, high = 0, pieces
        while high - low > 1:
            middle = (low + high) >> 1
            if rows[middle, BELOW] <= u:
                low = middle
            else:
                high = middle
    return float(low + (u - rows[low, BELOW]) / (rows[low + 1, BELOW] - rows[low, BELOW]))


@kernel
def _places(rows: Floats, values: Floats, by_mass: bool) -> Floats:
    places = np.empty(len(values))
    for i in range(len(values)):
        places[i] = t_of_u(rows, values[i]) if by_mass else t_of_x(rows, values[i])
    return places


def places_of_masses(rows: Floats, masses: Floats) -> Floats:
    return _places(rows, np.array(masses, dtype=np.float64), True)


def places_of_positions(rows: Floats, positions: Floats) -> Floats:
    return _places(rows, np.array(positions, dtype=np.float64), False)


def positions_at(rows: Floats, places: Floats) -> Floats:
    k = places.astype(np.int64)
    return np.asarray(rows[k, LEFT] + (places - k) * (rows[k, RIGHT] - rows[k, LEFT]))


def masses_at(rows: Floats, places: Floats) -> Floats:
    k = places.astype(np.int64)
    return np.asarray(rows[k, BELOW] + (places - k) * rows[k, MASS])


def masses_up_to(rows: Floats, positions: Floats) -> Floats:
    """The table's cdf."""
    return masses_at(rows, places_of_positions(rows, positions))


def positions_of_masses(rows: Floats, masses: Floats) -> Floats:
    """The table's quantile function."""
    return positions_at(rows, places_of_masses(rows, masses))


def nearest_ends(rows: Floats, sites: Floats) -> Floats:
    """From 0 to 1, the masses at which one of these sorted sites takes over as the nearest."""
    return np.array([0, *masses_up_to(rows, (sites[:-1] + sites[1:]) / 2), 1])


def working_scale(spread: float, width: float, p: float) -> float:
    """A power of two near ``spread``, large enough that (width / scale)^p cannot overflow."""
    return float(2.0 ** math.ceil(math.log2(max(spread, width * 2 ** (-800 / p), 1e-300))))
