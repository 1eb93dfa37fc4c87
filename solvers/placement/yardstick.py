"""The best placement that an outcome is compared with, in the terms of its result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.demand.rows import Demand
from capline.models.demand.units import Amount
from capline.models.siting import Siting
from capline.runtime.progress import Clock
from capline.solvers.placement.runs import Runs
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.search.bracket import Bracket


class Yardstick(NamedTuple):
    cost: float
    # Each facility, its site and its load.
    slots: list[tuple[int, float, Amount]]


def best_beside(
    served: Floats | Demand, seats: Sequence[int], cost: Cost, clock: Clock, siting: Siting
) -> tuple[Bracket[Runs], Yardstick]:
    """For these positions, or for rows that may be split."""
    ordered = served.ordered if isinstance(served, Demand) else np.sort(served)
    best = solve_sorted(ordered, seats, cost, clock, siting)
    runs = best.solution
    assert runs is not None
    counts = runs.loads.astype(np.int64)
    loads = counts.tolist()
    if isinstance(served, Demand) and not served.is_counted:
        loads = served.units.amounts(counts).tolist()
    slots = zip(runs.facilities, runs.sites.tolist(), loads, strict=True)
    return best, Yardstick(best.cost, list(slots))
