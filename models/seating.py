"""Agents take, one after another, the nearest facility that has a free seat."""

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.siting import nearest_index

# Agents are seated in blocks, and the rest of a block is redone whenever a site fills.
_LEAST_BLOCK = 2_048


def seat_in_turn(positions: Floats, sites: Floats, free: Ints) -> Ints:
    """Each agent's facility. Midway, the left site wins, and on one site the first facility."""
    spots, spot_of = np.unique(sites, return_inverse=True)
    room = np.zeros(len(spots), dtype=np.int64)
    np.add.at(room, spot_of, np.minimum(free, len(positions)))
    chosen = _choose_spots(positions, spots, room)
    assignment = np.empty(len(positions), dtype=np.int64)
    # Small integers sort in linear time.
    arrivals = np.argsort(chosen.astype(np.min_scalar_type(len(spots))), kind="stable")
    waiting = np.bincount(chosen, minlength=len(spots))
    start = 0
    for facility in np.argsort(spot_of, kind="stable").tolist():
        taken = min(free[facility], waiting[spot_of[facility]])
        assignment[arrivals[start : start + taken]] = facility
        waiting[spot_of[facility]] -= taken
        start += taken
    return assignment


def _choose_spots(positions: Floats, spots: Floats, room: Ints) -> Ints:
    chosen = np.empty(len(positions), dtype=np.int64)
    block = max(len(positions) // (2 * len(spots)), _LEAST_BLOCK)
    start = 0
    while start < len(positions):
        open_spots = np.flatnonzero(room)
        wanted = open_spots[nearest_index(positions[start : start + block], spots[open_spots])]
        for crowded in np.flatnonzero(np.bincount(wanted, minlength=len(spots)) > room):
            too_late = np.flatnonzero(wanted == crowded)[room[crowded] :]
            if too_late.size:
                wanted = wanted[: too_late[0]]
        chosen[start : start + len(wanted)] = wanted
        room = room - np.bincount(wanted, minlength=len(spots))
        start += len(wanted)
    return chosen


def split_in_turn(
    positions: Floats, units: Ints, sites: Floats, free: Ints
) -> tuple[Ints, Ints, Ints]:
    """The same for rows of many units. What a facility cannot take goes on to the next nearest.

    Each part has its row, its facility and its units.
    """
    left = units.copy()
    room = free.copy()
    block = max(len(positions) // (2 * len(sites)), _LEAST_BLOCK)
    parts = []
    start = 0
    while start < len(positions):
        open_facilities = np.flatnonzero(room)
        spots, first = np.unique(sites[open_facilities], return_index=True)
        wanted = open_facilities[first][nearest_index(positions[start : start + block], spots)]
        taken = left[start : start + block].copy()
        for crowded in np.flatnonzero(
            np.bincount(wanted, taken, len(sites)) >= np.maximum(room, 1)
        ):
            comers = np.flatnonzero(wanted == crowded)
            arrived = np.cumsum(taken[comers])
            filling = int(np.searchsorted(arrived, room[crowded]))
            if filling < len(comers):
                wanted, taken = wanted[: comers[filling] + 1], taken[: comers[filling] + 1]
                taken[-1] -= arrived[filling] - room[crowded]
        rows = start + np.arange(len(wanted))
        parts.append((rows, wanted, taken))
        left[rows] -= taken
        room -= np.bincount(wanted, taken, len(sites)).astype(np.int64)
        start = int(rows[-1]) + int(left[rows[-1]] == 0)
    rows, facilities, amounts = map(np.concatenate, zip(*parts, strict=True))
    return rows, facilities, amounts
