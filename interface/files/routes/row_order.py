"""Chooses among a point's passes by the order of the rows.

A pass stands for an interval along the route, as a point's position is only so exact. Rows follow
the route if a value can be taken from one interval of each so that the values never fall.
"""

from typing import NamedTuple

import numpy as np

from capline.files.routes.passes import Passes
from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.kernels.kernel import kernel

# Metres on either side of a pass, beyond its offset.
_SLACK = 25.0
# Shuffled, this many places are in order once in 40,320 times.
_ENOUGH_PLACES = 8
_TIE = 0.01


class Ordered(NamedTuple):
    # The first point that lies before an earlier one on all its passes. If there is one, the
    # other fields mean nothing.
    out_of_order: int | None
    chosen: Ints
    # The points for which the order leaves several passes, of which the nearest is chosen.
    is_open: Bools


def by_order(passes: Passes) -> Ordered:
    lows, highs = _intervals(passes)
    floors = _floors(passes.starts, lows, highs)
    if floors[-1] == np.inf:
        first = int(np.argmax(floors == np.inf)) - 1
        return Ordered(first, passes.starts[:-1], passes.counts > 1)
    # Ceilings are the floors of the same rows and route, both taken backwards.
    ceilings = -_floors(len(lows) - passes.starts[::-1], -highs[::-1], -lows[::-1])[::-1][1:]
    fits = highs >= np.repeat(floors[:-1], passes.counts)
    fits &= lows <= np.repeat(ceilings, passes.counts)
    choices = np.add.reduceat(fits.astype(np.int64), passes.starts[:-1])
    chosen = _nearest_in_order(passes.starts, lows, highs, passes.offsets, ceilings)
    return Ordered(None, chosen, choices > 1)


def shows_order(passes: Passes, lat: Floats, lon: Floats) -> bool:
    """Whether rows that can follow the route hardly do so by chance, or by being sorted."""
    for degrees in (lat, lon):
        if (np.diff(degrees) >= 0).all() or (np.diff(degrees) <= 0).all():
            return False
    lows, highs = (ends[passes.starts[:-1][passes.counts == 1]] for ends in _intervals(passes))
    reached = -np.inf
    for _ in range(_ENOUGH_PLACES):
        beyond = lows > reached
        if not beyond.any():
            return False
        reached = highs[beyond].min()
    return True


def _intervals(passes: Passes) -> tuple[Floats, Floats]:
    slack = passes.offsets + _SLACK
    return passes.along - slack, passes.along + slack


@kernel
def _floors(starts: Ints, lows: Floats, highs: Floats) -> Floats:
    """Entry k is the least value that the rows before k can reach; infinite if they cannot."""
    floors = np.full(len(starts), np.inf)
    floors[0] = -np.inf
    for k in range(len(starts) - 1):
        for each in range(starts[k], starts[k + 1]):
            if highs[each] >= floors[k]:
                floors[k + 1] = min(floors[k + 1], max(floors[k], lows[each]))
    return floors


@kernel
def _nearest_in_order(
    starts: Ints, lows: Floats, highs: Floats, offsets: Floats, ceilings: Floats
) -> Ints:
    """Row by row, the nearest pass that follows those chosen and leaves room for the rest."""
    chosen = np.zeros(len(ceilings), np.int64)
    floor = -np.inf
    for k in range(len(ceilings)):
        least = np.inf
        for each in range(starts[k], starts[k + 1]):
            if highs[each] >= floor and lows[each] <= ceilings[k] and offsets[each] < least - _TIE:
                chosen[k], least = each, offsets[each]
        floor = max(floor, lows[chosen[k]])
    return chosen
