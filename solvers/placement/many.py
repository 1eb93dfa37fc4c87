"""The best placement for given positions and many different capacities.

The positions are a history whose optimum may split an agent between two runs. That relaxes nothing:
with the sites held fixed, the cost is linear in a split, so rounding all of them by one random draw
keeps the capacities and the mean cost.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.cost import Cost
from capline.models.demand.repeated import Ordered, values_of
from capline.models.priors.history import History
from capline.solvers.placement.prior import search_prior_optimum
from capline.solvers.placement.runs import Runs, fit_boundaries, median_runs, run_spans
from capline.solvers.prior_table.table import tabulate
from capline.solvers.search.bracket import Bracket

# The draws that are tried.
_DRAWS = (0.5, 0.1, 0.3, 0.7, 0.9, 0.01, 0.99)
_ROUGH_GAP = 1e-6


def search_as_history(
    ordered: Ordered, seats: Sequence[int], cost: Cost, part: float, best: Bracket[Runs]
) -> None:
    """Takes up to this part of the time that is left."""
    agents = len(ordered)
    history = History(ordered)
    shares = [Fraction(size, agents) for size in seats]
    clock = best.clock.portion(part)
    table = best.clock.wait_for(lambda: tabulate(history, cost, len(seats), best.gap))
    split = Bracket[Runs](best.task, best.gap / 2, clock)
    # A table for a rough gap can often use running sums, which are many times quicker than a tree.
    rough = Bracket[Runs](best.task, _ROUGH_GAP, clock)
    if len(table.tree) and cost.p in (1, 2):
        quick = best.clock.wait_for(lambda: tabulate(history, cost, len(seats), _ROUGH_GAP))
        if not len(quick.tree):
            search_prior_optimum(quick, shares, rough)
            split.adopt(rough)
            split.prove(rough.bound)
            split.stop(rough.stopped_by or "precision")
    if rough.closed or rough.solution is None:
        search_prior_optimum(table, shares, split)
    runs = split.solution
    assert runs is not None
    sizes = np.array([seats[j] for j in runs.facilities], dtype=np.float64)
    is_hurried = best.clock.remaining == 0 and len(values_of(ordered)) > 10**6
    for draw in _DRAWS[: 1 if is_hurried else None]:
        wanted = np.floor(np.append(0, np.cumsum(runs.loads)) * agents + draw)
        ends = fit_boundaries(wanted, sizes, agents).astype(np.int64)
        whole = median_runs(ordered, runs.facilities, ends)
        if cost.p > 1:
            sites = np.clip(table.centre + table.scale * runs.sites, *run_spans(ordered, ends))
            whole = Runs(whole.facilities, whole.loads, sites)
        best.offer(whole.cost(ordered, cost), whole)
    best.prove(split.bound)
    best.stop(split.stopped_by or "precision")
