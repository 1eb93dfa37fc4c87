"""Sites from which the search for a panel mechanism starts."""

from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.siting import ANYWHERE
from capline.solvers.panel.kicks import matched_to_loads
from capline.solvers.panel.objective import Objective
from capline.solvers.placement.run_radius import search_radius
from capline.solvers.placement.runs import Runs
from capline.solvers.shared.bracket import Bracket
from capline.solvers.shared.facility_graph import one_order
from capline.solvers.shared.prior_table.curve import LEFT
from capline.solvers.shared.progress import Clock

# Runs fill these parts of their facilities, as nearest agents are only roughly a run's.
_FILLS = (0.99, 0.95, 0.85)
_MATCHINGS = 3


def radius_starts(objective: Objective, clock: Clock) -> list[Floats]:
    """For the max cost, whose optimum leaves most sites unsettled: even runs, with room to spare.

    Facilities are matched to loads, so that neighbouring runs are alike in length.
    """
    count = len(objective.sizes)
    rows = objective.rows
    starts = [np.linspace(rows[0, LEFT], rows[-1, LEFT], 2 * count + 1)[1::2]]
    for part in _FILLS:
        if part * objective.sizes.sum() <= 1:
            break
        sizes = [Fraction(part * size) for size in objective.sizes.tolist()]
        sites = starts[0]
        for _ in range(_MATCHINGS):
            if not objective.keep_order:
                sites = matched_to_loads(objective, sites, np.arange(count))
            order = np.argsort(sites, kind="stable").tolist()
            best = Bracket[Runs]("design", 0.0, clock.portion(1, quiet=True))
            search_radius(rows, ANYWHERE.rules(count), one_order(sizes, order), best)
            assert best.solution is not None
            sites = best.solution.sites[np.argsort(best.solution.facilities)]
        starts.append(sites)
    return starts
