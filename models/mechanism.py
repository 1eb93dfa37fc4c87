"""What every mechanism is, and the nearest-site assignment that many of them end with."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost

# (positions, capacities) -> (facility positions, assignment); orders as given, indexed from 0.
Mechanism = Callable[[Floats, Sequence[int]], tuple[ArrayLike, ArrayLike]]


class Placement(NamedTuple):
    """Where each facility stands, and which facility serves each agent."""

    sites: Floats
    assignment: Ints

    def distances(self, positions: Floats) -> Floats:
        return np.abs(positions - self.sites[self.assignment])

    def cost(self, positions: Floats, cost: Cost) -> float:
        return cost.of(self.distances(positions))

    def loads(self) -> Ints:
        return np.bincount(self.assignment, minlength=len(self.sites)).astype(np.int64)


def assign_runs(order: Ints, facilities: ArrayLike, loads: ArrayLike) -> Ints:
    """Give consecutive runs of the sorted agents to ``facilities``; ``order`` is the argsort."""
    assignment = np.empty(len(order), dtype=np.int64)
    assignment[order] = np.repeat(facilities, np.asarray(loads, dtype=np.int64))
    return assignment


def assign_nearest(positions: Floats, sites: Floats, capacities: Sequence[int]) -> Ints:
    """Send everyone to a nearest site, overloading none unless every such assignment does.

    Facilities on one spot pool their seats. An agent midway between two spots goes left while
    there is room, which leaves the most seats for those further right.
    """
    order = np.argsort(positions, kind="stable")
    ordered = positions[order]
    facilities = np.argsort(sites, kind="stable").tolist()
    loads, served = [], 0
    for here, following in zip(facilities, [*facilities[1:], None], strict=True):
        room = served + capacities[here]
        if following is None:
            must = may = len(ordered)
        else:
            site = sites[here]
            beyond = sites[sites > site]
            must, may = _nearer_left(ordered, site, beyond.min() if beyond.size else np.inf)
            if sites[following] == site:
                must = served
        end = max(served, must, min(may, room))
        loads.append(end - served)
        served = end
    return assign_runs(order, facilities, loads)


def _nearer_left(ordered: Floats, left: float, right: float) -> tuple[int, int]:
    """How many agents strictly prefer ``left`` to ``right``, and how many at least weakly."""
    first, last = np.searchsorted(ordered, (left, right))
    between = ordered[first:last]
    to_left, to_right = between - left, right - between
    return (
        int(first + np.count_nonzero(to_left < to_right)),
        int(first + np.count_nonzero(to_left <= to_right)),
    )
