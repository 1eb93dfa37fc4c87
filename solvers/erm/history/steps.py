"""A history's steps as ranges of whole levels, in which the constraints are exact."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.priors.history import History

# Sums of levels up to this are exact in floats too.
_MOST_LEVELS = 2**51
# A limit cost should hold, to a few percent, for this many agents.
MANY_AGENTS = 100_000
_SCATTER_ERRORS = 3


class Steps(NamedTuple):
    """Step s holds the levels from ``low[s]`` to ``high[s]``, if any; quantile 1 is level ``end``.

    Jumps and shares are even levels, so an odd level stands for all quantiles between two of them.
    """

    low: Ints
    high: Ints
    end: int
    # For each kind of facility. Rounded up where the levels cannot hold every share.
    shares: Ints


class Clearance(NamedTuple):
    """Quantiles stay this many standard errors away from every jump of at least this length."""

    errors: float
    length: float


def as_steps(
    history: History, kinds: Sequence[Fraction], clearance: Clearance | None = None
) -> Steps:
    agents = len(history.values)
    end = 2 * math.lcm(agents, *(share.denominator for share in kinds))
    if end > _MOST_LEVELS:
        end = 2 * agents * (_MOST_LEVELS // (2 * agents))
    edges = history.before * (end // agents)
    low, high = np.repeat(edges, 2)[1:-2], np.repeat(edges, 2)[2:-1]
    low[2::2] += 1
    high[:-1:2] -= 1
    if clearance is not None:
        jumps = np.flatnonzero(np.diff(history.atoms) >= clearance.length)
        noise = noise_at(history, history.before[jumps + 1] / agents)
        margins = np.ceil(clearance.errors * noise * end).astype(np.int64)
        low[2 * jumps + 1] += margins
        high[2 * jumps + 1] -= margins
        low = np.maximum.accumulate(low)
        high = np.minimum.accumulate(high[::-1])[::-1].copy()
    shares = np.array([2 * math.ceil(share * end / 2) for share in kinds])
    return Steps(low, high, end, shares)


def noise_at(history: History, quantiles: Floats) -> Floats:
    """The history's sampling noise: the standard error of a jump's quantile."""
    return np.maximum(_standard_error(quantiles, history.size), scatter_at(quantiles))


def scatter_at(quantiles: Floats) -> Floats:
    """How far a jump's quantile may stray even among MANY_AGENTS."""
    return _SCATTER_ERRORS * _standard_error(quantiles, MANY_AGENTS)


def _standard_error(quantiles: Floats, agents: int) -> Floats:
    return np.sqrt(quantiles * (1 - quantiles) / agents)
