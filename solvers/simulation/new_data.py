"""What a mechanism that was fitted to a history should cost on new data, by the bootstrap.

A resample stands to the history as the history stands to the world. Sites built at a resample's
quantiles cost less on that resample than on the history, which is the optimism of a fit. They also
cross any jump that new data might cross. Each round gives

    the mechanism's cost on the resample + 2 (the sites' cost on the history − that on the resample)

where one difference undoes the resample's own optimism, and the other that of the history.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.history import History
from capline.solvers.erm.history.cost import nearest_distances
from capline.solvers.simulation.trial_costs import costs_at_sites

_ROUNDS = 400
# A long history is thinned to about this many atoms, besides its outermost on each side.
_MOST_ATOMS = 1_500
_OUTERMOST = 200
# At a known n, each round runs the mechanism on sets of agents that hold about this many in all.
_AGENTS_A_ROUND = 4_000


class Forecast(NamedTuple):
    cost: float
    # From the 2.5th to the 97.5th percentile of the rounds.
    interval: tuple[float, float]


def forecast_limit(history: History, quantiles: Sequence[Fraction], cost: Cost) -> Forecast:
    return _forecast(history, np.unique([float(quantile) for quantile in quantiles]), None, cost)


def forecast_ranks(history: History, ranks: Sequence[int], agents: int, cost: Cost) -> Forecast:
    """``ranks`` count from 0."""
    levels = (np.unique(ranks) + 1) / (agents + 1)
    return _forecast(history, levels, agents, cost)


def _forecast(history: History, levels: Floats, agents: int | None, cost: Cost) -> Forecast:
    rng = np.random.default_rng(0)
    atoms, counts = _thinned(history)
    size = len(history.values)
    values = []
    for _ in range(_ROUNDS):
        resample = rng.multinomial(size, counts / size)
        below = np.cumsum(resample)
        if agents is None:
            sites = atoms[np.searchsorted(below, np.floor(levels * (size - 1)), side="right")]
            own = cost.of(nearest_distances(atoms, sites), resample)
        else:
            sites, own = _run_on_draws(atoms, resample, levels, agents, cost, rng)
        distances = nearest_distances(atoms, sites)
        optimism = cost.of(distances, counts) - cost.of(distances, resample)
        values.append(max(own + 2 * optimism, 0.0))
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    mean = float(np.mean(values))
    return Forecast(mean, (min(low, mean), max(high, mean)))


def _run_on_draws(
    atoms: Floats, counts: Ints, levels: Floats, agents: int, cost: Cost, rng: np.random.Generator
) -> tuple[Floats, float]:
    """The sites for one set of agents drawn from these atoms, and the mean cost of several sets."""
    ranks = np.rint(levels * (agents + 1)).astype(np.int64) - 1
    if agents > _AGENTS_A_ROUND:
        drawn = rng.multinomial(agents, counts / counts.sum())
        sites = atoms[np.searchsorted(np.cumsum(drawn), ranks, side="right")]
        return sites, cost.of(nearest_distances(atoms, sites), drawn)
    picks = np.sort(rng.integers(counts.sum(), size=(_AGENTS_A_ROUND // agents, agents)), axis=1)
    ordered = atoms[np.searchsorted(np.cumsum(counts), picks, side="right")]
    return ordered[0, ranks], float(costs_at_sites(ordered, ordered[:, ranks], cost).mean())


def _thinned(history: History) -> tuple[Floats, Ints]:
    """Fewer atoms, each with the positions nearest to it. Outliers and long jumps stay."""
    atoms = history.atoms
    if len(atoms) <= _MOST_ATOMS + 2 * _OUTERMOST:
        return atoms, history.counts
    longest = np.argpartition(-np.diff(atoms), _OUTERMOST)[:_OUTERMOST]
    evenly = history.quantile((np.arange(_MOST_ATOMS) + 0.5) / _MOST_ATOMS)
    ends = [atoms[:_OUTERMOST], atoms[-_OUTERMOST:], atoms[longest], atoms[longest + 1]]
    kept = np.unique(np.concatenate([evenly, *ends]))
    borders = np.searchsorted(history.values, (kept[:-1] + kept[1:]) / 2)
    return kept, np.diff([0, *borders, len(history.values)])
