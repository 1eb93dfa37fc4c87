"""The limit cost of an ERM on a history, summed over the past positions themselves.

A site whose quantile is inside an atom settles there. Exactly on a jump it never settles: from one
set of agents to the next it takes either side, half of the time. The cost is then that of all those
agents together: the p-mean over the sides, which for the max cost is the worse side.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.priors.history import History


def cost_at_steps(history: History, steps: Sequence[int], cost: Cost) -> float:
    line = sorted(set(steps))
    atoms = history.atoms
    distances = [nearest_distances(atoms, atoms[np.array(line) // 2])]
    weights = [history.counts.astype(np.float64)]
    for step, following in itertools.pairwise([None, *line, None]):
        if len(_sides(step)) == len(_sides(following)) == 1:
            continue
        # Beside a site on a jump, each choice of sides takes the place of the lower ones.
        weights[0][_sides(step)[0] : _sides(following)[0]] = 0
        for left, right, chance in _choices(history, step, following):
            sites = atoms[[site for site in (left, right) if site is not None]]
            distances.append(nearest_distances(atoms[left:right], sites))
            weights.append(chance * history.counts[left:right].astype(np.float64))
    return cost.of(np.concatenate(distances), np.concatenate(weights))


def nearest_distances(positions: Floats, sites: Floats) -> Floats:
    """From each position to the nearest of these sorted sites."""
    after = np.minimum(np.searchsorted(sites, positions), len(sites) - 1)
    before = np.maximum(after - 1, 0)
    distances = np.abs(positions - sites[before]), np.abs(sites[after] - positions)
    return np.asarray(np.minimum(*distances))


def _choices(
    history: History, step: int | None, following: int | None
) -> Iterator[tuple[int | None, int | None, float]]:
    """Each two atoms that neighbouring sites can take, with the chance; None is the line's end."""
    pairs = list(itertools.product(_sides(step), _sides(following)))
    chances = [1 / len(pairs)] * len(pairs)
    if step is not None and following is not None and len(pairs) == 4:
        same = _same_side(history, step, following)
        chances = [same / 2, (1 - same) / 2, (1 - same) / 2, same / 2]
    for (left, right), chance in zip(pairs, chances, strict=True):
        yield left, right, chance


def _sides(step: int | None) -> Sequence[int | None]:
    return [None] if step is None else sorted({step // 2, (step + 1) // 2})


def _same_side(history: History, jump: int, later: int) -> float:
    """The chance that a Brownian bridge has one sign at both quantiles (Sheppard's formula)."""
    u, v = history.span_of(jump)[0], history.span_of(later)[0]
    return 0.5 + math.asin(math.sqrt(u * (1 - v) / (v * (1 - u)))) / math.pi
