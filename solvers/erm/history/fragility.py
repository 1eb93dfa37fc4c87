"""Where a cost on a history hangs on little: a quantile beside a jump, or a few far positions."""

import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.cost import Cost
from capline.models.priors.history import History
from capline.solvers.erm.history.cost import cost_at_steps, nearest_distances
from capline.solvers.erm.history.steps import MANY_AGENTS, noise_at, scatter_at

# Warnings start at these parts of the cost: for what one jump within the history's noise does, and
# for what chance does even among MANY_AGENTS.
_MATERIAL_JUMP = 0.03
_MATERIAL_CHANCE = 0.02
_MOST_JUMPS_TRIED = 12
# A position that MANY_AGENTS are expected to take this often is all but sure to be taken.
_SURE_DRAWS = 5

# From the step of each different quantile, left to right, to the limit cost.
CostAt = Callable[[list[int]], float]


class Crossing(NamedTuple):
    """A site whose quantile is near a jump, and the limit cost on each side of that."""

    quantile: Fraction
    jump: Fraction
    noise: float
    positions: tuple[float, float]
    costs: tuple[float, float]

    @property
    def change(self) -> float:
        return abs(self.costs[1] - self.costs[0])

    @property
    def margin(self) -> float:
        return float(abs(self.quantile - self.jump))

    @property
    def length(self) -> float:
        return self.positions[1] - self.positions[0]


class Fragility(NamedTuple):
    crossings: Sequence[Crossing] = ()
    # About how many past positions make up the cost, if those are few and no jump is near.
    few: int | None = None


def fragility_at(history: History, quantiles: Sequence[Fraction], cost: Cost) -> Fragility:
    """With everyone at a nearest site."""
    crossings = likely_crossings(history, quantiles, cost)
    return Fragility(crossings, None if crossings else few_positions(history, quantiles, cost))


def likely_crossings(
    history: History, quantiles: Sequence[Fraction], cost: Cost, cost_at: CostAt | None = None
) -> list[Crossing]:
    """The worst for each site, and the worst first. Empty unless they matter.

    ``cost_at`` is an ERM's unless given.
    """
    cost_at = cost_at or partial(cost_at_steps, history, cost=cost)
    spots = sorted(set(quantiles))
    steps = history.steps_at(spots)
    levels = history.before[1:-1] / len(history.values)
    noise = noise_at(history, levels)
    lengths = np.diff(history.atoms)
    scatter = scatter_at(levels)
    widest = noise.max()
    near = set()
    for site, spot in enumerate(map(float, spots)):
        jumps = np.arange(*np.searchsorted(levels, [spot - widest, spot + widest]))
        offsets = levels[jumps] - spot
        for reach, sign in itertools.product((noise, scatter), (-1, 1)):
            side = jumps[(sign * offsets >= 0) & (sign * offsets < reach[jumps])]
            if side.size:
                near.add((site, int(side[np.argmax(lengths[side])])))

    here = cost_at(steps)
    # Moving a site changes the cost by no more than the move.
    longest = sorted(near, key=lambda pair: (-lengths[pair[1]], pair))[:_MOST_JUMPS_TRIED]
    if sum(lengths[jump] for _, jump in longest) <= _MATERIAL_CHANCE * here:
        return []
    worst: dict[int, Crossing] = {}
    by_chance = np.zeros(len(spots))
    for site, jump in longest:
        below, above = (
            cost_at([*steps[:site], 2 * a, *steps[site + 1 :]]) for a in (jump, jump + 1)
        )
        crossing = Crossing(
            spots[site],
            history.span_of(2 * jump + 1)[0],
            float(noise[jump]),
            (float(history.atoms[jump]), float(history.atoms[jump + 1])),
            (below, above),
        )
        if site not in worst or crossing.change > worst[site].change:
            worst[site] = crossing
        if crossing.margin < scatter[jump]:
            by_chance[site] = max(by_chance[site], crossing.change)
    crossings = sorted(worst.values(), key=lambda crossing: -crossing.change)
    if crossings[0].change > _MATERIAL_JUMP * here or by_chance.sum() > _MATERIAL_CHANCE * here:
        return [crossing for crossing in crossings if crossing.change > 0]
    return []


def few_positions(history: History, quantiles: Sequence[Fraction], cost: Cost) -> int | None:
    """About how many past positions make up the cost, if so few that it varies for many agents."""
    sites = np.sort(history.quantile([float(quantile) for quantile in quantiles]))
    distances = nearest_distances(history.atoms, sites)
    if distances.max() == 0:
        return None
    relative = distances / distances.max()
    agents = history.size
    counts = history.counts * (agents / len(history.values))
    if cost.is_max:
        farthest = float(counts[relative > 1 - _MATERIAL_CHANCE].sum())
        return max(round(farthest), 1) if farthest * MANY_AGENTS < _SURE_DRAWS * agents else None
    powers = relative**cost.p
    # Kish's effective sample size.
    carriers = float((counts @ powers) ** 2 / (counts @ powers**2))
    error = math.sqrt(max(agents / carriers - 1, 0) / MANY_AGENTS) / cost.p
    return max(round(carriers), 1) if 2 * error > _MATERIAL_CHANCE else None
