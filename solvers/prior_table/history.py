"""The pieces of a history's table."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.history import History


class HistoryPieces(NamedTuple):
    knots: Floats
    mass: Floats
    gaps: Ints
    median: float
    spread: float
    natural_grid: int


def history_pieces(history: History) -> HistoryPieces:
    knots = history.values
    steps = len(knots) - 1
    median = float(knots[steps // 2])
    spread = float(np.abs(knots - median).mean())
    gaps = np.empty(0, dtype=np.int64)
    return HistoryPieces(knots, np.full(steps, 1 / steps), gaps, median, spread, steps)


def typical_cost_of(history: History, cost: Cost, facilities: int) -> float:
    """Zador's estimate of the cost without capacities; only its order of size is used."""
    steps = np.diff(history.values)
    part = 1 / (1 + cost.p)
    length = float(np.sum(steps ** (1 - part) / len(steps) ** part) ** (1 + 1 / cost.p))
    spread = float(np.abs(history.values - history.values[len(steps) // 2]).mean())
    return min(length / (4 * facilities), spread)
