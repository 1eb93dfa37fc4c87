"""The pieces of a history's table: row s is its step s, an atom or a jump."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.priors.history import History

# With a site on every atom the cost is 0. This part of the spread then stands for its size.
_NEGLIGIBLE = 1e-9


class HistoryPieces(NamedTuple):
    knots: Floats
    mass: Floats
    gaps: Ints
    median: float
    spread: float
    natural_grid: int


def history_pieces(history: History) -> HistoryPieces:
    agents = len(history.values)
    mass = np.zeros(2 * len(history.atoms) - 1)
    mass[::2] = history.counts / agents
    median, spread = _centre_and_spread(history)
    jumps = np.arange(1, len(mass), 2)
    grid = agents // int(np.gcd.reduce(history.counts))
    return HistoryPieces(np.repeat(history.atoms, 2), mass, jumps, median, spread, grid)


def cells_in_atoms(history: History, grid: int, cell: Ints) -> tuple[Floats, Floats]:
    """Where these cells start and end, on a grid that has a point on every jump.

    In whole numbers, as a cell that overlapped a jump by a rounding error would weaken the bound.
    """
    unit = int(np.gcd.reduce(history.counts))
    edges = history.before // unit * (grid // (len(history.values) // unit))
    atom = np.searchsorted(edges, cell, side="right") - 1
    before, width = cell - edges[atom], edges[atom + 1] - edges[atom]
    starts: Floats = 2.0 * atom + before / width
    return starts, 2.0 * atom + (before + 1) / width


def typical_cost_of(history: History, cost: Cost, facilities: int) -> float:
    """Zador's estimate of the cost without capacities; only its order of size is used."""
    part = 1 / (1 + cost.p)
    mass = np.minimum(history.counts[:-1], history.counts[1:]) / len(history.values)
    terms = mass**part * np.diff(history.atoms) ** (1 - part)
    # Nobody need cross the longest jumps, as sites can stand on both sides of them.
    crossed = np.sort(terms)[: max(len(terms) + 1 - facilities, 0)]
    estimate = float(crossed.sum() ** (1 + 1 / cost.p)) / (4 * facilities)
    spread = _centre_and_spread(history)[1]
    return min(estimate, spread) or _NEGLIGIBLE * spread


def _centre_and_spread(history: History) -> tuple[float, float]:
    median = float(history.values[(len(history.values) - 1) // 2])
    return median, float(np.average(np.abs(history.atoms - median), weights=history.counts))
