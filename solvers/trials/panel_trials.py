"""A panel mechanism on each row of a batch of samples, whose agents stand in their turns."""

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.panel import RankPanel
from capline.runtime.kernels.arrays import copy_into, stable_order
from capline.runtime.kernels.kernel import kernel
from capline.solvers.trials.p_mean import p_mean
from capline.solvers.trials.site_costs import Trials

# Among so few sites, counting those to the left is quicker than a search.
_FEW_SITES = 16


def panel_costs(
    mechanism: RankPanel, drawn: Floats, cost: Cost, panels: Floats | None = None
) -> Trials:
    """The mechanism is feasible. ``panels`` has each row's panel, sorted, if that is at hand."""
    if panels is None:
        panels = np.sort(drawn[:, : mechanism.panel], axis=1)
    return _run(mechanism, drawn, cost, panels, np.empty((1, mechanism.agents)))


def panel_distances(mechanism: RankPanel, drawn: Floats) -> Floats:
    """In each row, the panel's members come first, from left to right."""
    distances = np.empty(drawn.shape)
    _run(mechanism, drawn, Cost(np.inf), np.sort(drawn[:, : mechanism.panel], axis=1), distances)
    return distances


def _run(mechanism: RankPanel, drawn: Floats, cost: Cost, panels: Floats, kept: Floats) -> Trials:
    sites = np.ascontiguousarray(mechanism.sites_for(panels))
    seats = np.minimum(mechanism.capacities, mechanism.agents)
    return Trials(*_trials(drawn, panels, sites, seats, cost.p, kept))


@kernel
def _trials(
    drawn: Floats, panels: Floats, sites: Floats, seats: Ints, p: float, kept: Floats
) -> tuple[Floats, Ints]:
    """``kept`` gets the distances. It has a row for each trial, or one that all of them use."""
    trials, agents = drawn.shape
    costs = np.empty(trials)
    missed = np.zeros(trials, dtype=np.int64)
    spots = np.empty(len(seats))
    open_spots = np.empty(len(seats))
    room = np.empty(len(seats), dtype=np.int64)
    for trial in range(trials):
        distances = kept[trial % len(kept)]
        count = _pool(sites[trial], seats, spots, room)
        spot = 0
        for i in range(panels.shape[1]):
            x = panels[trial, i]
            while spot + 1 < count:
                to_left = abs(x - spots[spot])
                to_right = abs(spots[spot + 1] - x)
                if x <= spots[spot] or to_left < to_right or (to_left == to_right and room[spot]):
                    break
                spot += 1
            room[spot] -= 1
            distances[i] = abs(x - spots[spot])
        copy_into(open_spots, spots[:count])
        still_open = _close_full(open_spots, room, count)
        for i in range(panels.shape[1], agents):
            x = drawn[trial, i]
            spot = _nearest(open_spots, still_open, x)
            distances[i] = abs(x - open_spots[spot])
            if still_open < count and distances[i] > abs(x - spots[_nearest(spots, count, x)]):
                missed[trial] += 1
            room[spot] -= 1
            if room[spot] == 0:
                still_open = _close_full(open_spots, room, still_open)
        costs[trial] = p_mean(distances, p)
    return costs, missed


@kernel
def _pool(sites: Floats, seats: Ints, spots: Floats, room: Ints) -> int:
    """Write the different sites in order, with their seats, and give their number."""
    count = 0
    for facility in stable_order(sites):
        if count == 0 or sites[facility] > spots[count - 1]:
            spots[count] = sites[facility]
            room[count] = 0
            count += 1
        room[count - 1] += seats[facility]
    return count


@kernel
def _close_full(spots: Floats, room: Ints, count: int) -> int:
    kept = 0
    for spot in range(count):
        if room[spot] > 0:
            spots[kept] = spots[spot]
            room[kept] = room[spot]
            kept += 1
    return kept


@kernel
def _nearest(spots: Floats, count: int, x: float) -> int:
    """Among the first ``count`` spots; midway, the left one."""
    low = 0
    high = count - 1
    while high - low > _FEW_SITES:
        middle = (low + high) >> 1
        if spots[middle] <= x:
            low = middle
        else:
            high = middle
    nearest = low
    for spot in range(low, high):
        nearest += int(x - spots[spot] > spots[spot + 1] - x)
    return nearest
