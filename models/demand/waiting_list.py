"""With more demand than room, the first in an order are admitted, and the rest wait in turn."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Ints
from capline.models.demand.rows import Demand


class Admitted(NamedTuple):
    """Those who are let in, ascending; and their order, as indexes into those."""

    agents: Ints
    order: Ints


def admit(order: Ints, seats: int) -> Admitted:
    agents = np.sort(order[:seats])
    return Admitted(agents, np.searchsorted(agents, order[:seats]))


def admit_demand(demand: Demand, order: Ints) -> tuple[Admitted, Demand]:
    """The last row may be admitted in part. Also the demand of those who are admitted."""
    counts = demand.units.counts
    room = sum(demand.seats)
    before = np.cumsum(counts[order]) - counts[order]
    rows = len(order)
    if room < demand.total:
        rows = max(int(np.searchsorted(before, room - demand.slack)), 1)
    admitted = admit(order, rows)
    taken = counts.copy()
    taken[order[rows - 1]] = min(counts[order[rows - 1]], room - before[rows - 1])
    return admitted, demand.only(admitted.agents, taken[admitted.agents])


def seed_after_admission(seed: int) -> int:
    """For a mechanism's own lottery, whose draw must not depend on who was admitted."""
    return (seed + 1) % 2**64
