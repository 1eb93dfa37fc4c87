"""Sites from which the search for a panel mechanism starts."""

import contextlib
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.siting import ANYWHERE
from capline.runtime.progress import Clock, Stopped
from capline.solvers.panel.objective import Objective
from capline.solvers.panel.perturbation import matched_to_loads
from capline.solvers.placement.run_radius import search_radius
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.curve import LEFT
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.facility_graph import one_order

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
    with contextlib.suppress(Stopped):
        for part in _FILLS:
            if part * objective.sizes.sum() > 1:
                starts.append(starts[0])
                for _ in range(_MATCHINGS):
                    starts[-1] = _even_runs(objective, starts[-1], part, clock)
    return starts


def _even_runs(objective: Objective, sites: Floats, part: float, clock: Clock) -> Floats:
    count = len(sites)
    if not objective.keep_order:
        sites = matched_to_loads(objective, sites, np.arange(count))
    sizes = [Fraction(part * size) for size in objective.sizes.tolist()]
    graph = one_order(sizes, np.argsort(sites, kind="stable").tolist())
    best = Bracket[Runs]("design", 0.0, clock.portion(1, quiet=True))
    search_radius(objective.rows, ANYWHERE.rules(count), graph, best)
    assert best.solution is not None
    return best.solution.sites[np.argsort(best.solution.facilities)]
