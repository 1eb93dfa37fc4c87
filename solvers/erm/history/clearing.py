"""Among the equally good ERMs for a history, one that keeps clear of its jumps."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.cost import Cost
from capline.models.layout import Layout, Pools, mirrored, pool_shares
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock
from capline.solvers.erm.history.centring import centred
from capline.solvers.erm.history.cost import cost_at_steps
from capline.solvers.erm.history.fragility import likely_crossings
from capline.solvers.erm.history.labels import best_path
from capline.solvers.erm.history.steps import Clearance, as_steps
from capline.solvers.erm.site_radius import Covering
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.equals import tie_tolerance
from capline.solvers.search.facility_graph import (
    FacilityGraph,
    count_states,
    every_order,
    one_order,
)

# In standard errors.
_CLEARANCES = (3.0, 2.0, 1.05, 0.5, 0.2, 0.05)
_EXACT_TIE = 1e-12
# Settling ties looks at so many atoms in all, and each trial counts as at least so many.
_MOST_ATOM_VISITS = 10_000_000
_FEWEST_ATOMS = 100_000
# This is a choice among equals, so it gets only a fraction of a second.
_MOST_STATES = 5_000
_MOST_PAIRS = 1_000_000
_MOST_WORK = 30_000_000


def keep_clear(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    """Centre the incumbent's quantiles. If a jump is still near, look for a safer layout."""
    history = table.prior
    shares = problem.shares
    layout = best.solution
    assert isinstance(history, History)
    assert layout is not None
    steps = history.steps_at(layout.spots)
    room = pool_shares(layout.pools, shares)
    if best.closed and not table.cost.is_max:
        steps = _leftmost(history, steps, room, table.cost)
    if quantiles := centred(history, steps, room):
        layout = Layout(layout.pools, quantiles)
        best.exchange(best.cost, layout)
    crossings = likely_crossings(history, layout.spots, table.cost)
    if not crossings:
        return

    ceiling = best.cost * (1 + tie_tolerance(best.gap))
    if problem.keep_order:
        graph = one_order(shares, range(len(shares)))
    elif count_states(shares) <= _MOST_STATES:
        graph = every_order(shares)
    else:
        graph = one_order(shares, [facility for pool in layout.pools for facility in pool])
    worst = crossings[0]
    length = min(each.length for each in crossings if each.change > worst.change / 10)
    margin = worst.margin / worst.noise
    with best.until_stopped():
        for errors in _CLEARANCES:
            if errors <= margin:
                break
            clearance = Clearance(errors, length)
            found = _clear_path(
                table, problem.pooling, graph, steps, clearance, ceiling, best.clock
            )
            if found is None:
                continue
            pools, safer = found
            cost = cost_at_steps(history, safer, table.cost)
            quantiles = centred(history, safer, pool_shares(pools, shares))
            if quantiles and cost <= ceiling:
                best.exchange(cost, Layout(pools, quantiles))
                return


def _leftmost(
    history: History, steps: list[int], room: Sequence[Fraction], cost: Cost
) -> list[int]:
    """Move sites left while that costs nothing: between two medians, noise would decide."""
    ceiling = cost_at_steps(history, steps, cost) * (1 + _EXACT_TIE)
    site = 0
    for _ in range(_MOST_ATOM_VISITS // max(len(history.atoms), _FEWEST_ATOMS)):
        if site == len(steps):
            break
        moved = [*steps[:site], steps[site] - 2, *steps[site + 1 :]]
        is_in_order = steps[site] % 2 == 0 and moved[site] > (steps[site - 1] if site else -1)
        ties = is_in_order and cost_at_steps(history, moved, cost) <= ceiling
        if ties and centred(history, moved, room):
            steps = moved
            site = max(site - 1, 0)
        else:
            site += 1
    return steps


def _clear_path(
    table: PriorTable,
    pooling: bool,
    graph: FacilityGraph[Fraction],
    steps: list[int],
    clearance: Clearance,
    ceiling: float,
    clock: Clock,
) -> tuple[Pools, list[int]] | None:
    assert isinstance(table.prior, History)
    if table.cost.is_max:
        covering = Covering(table, pooling, graph, clearance=clearance)
        covered = covering.attempt(ceiling / table.scale, clock)
        return None if covered is None else (covered[0], covered[1].astype(np.int64).tolist())

    levels = as_steps(table.prior, graph.kinds, clearance)
    usable = np.flatnonzero(levels.low <= levels.high)
    if not usable.size:
        return None
    if len(usable) ** 2 * graph.states > _MOST_PAIRS:
        # Only the usable steps on each side of the incumbent's own.
        after = np.searchsorted(usable, steps)
        usable = np.unique(usable[np.clip([after - 1, after], 0, len(usable) - 1)])
    candidates = Candidates(
        np.arange(graph.states + 1) * len(usable), np.tile(usable, graph.states)
    )
    path = best_path(
        table.integrand,
        levels,
        graph,
        candidates,
        clock,
        pooling=pooling,
        ceiling=table.power_for(ceiling),
        work=_MOST_WORK,
    )
    return (path.pools, path.steps) if path and path.pools else None


def mirror_is_as_good(history: History, quantiles: Sequence[Fraction], cost: Cost) -> bool:
    """Whether it costs the same, and keeps as far from the jumps."""

    def cost_and_margin(spots: Sequence[Fraction]) -> tuple[float, Fraction]:
        steps = history.steps_at(spots)
        pairs = zip(spots, map(history.span_of, steps), strict=True)
        margin = min(min(spot - start, end - spot) for spot, (start, end) in pairs)
        return cost_at_steps(history, steps, cost), margin

    own, own_margin = cost_and_margin(quantiles)
    other, other_margin = cost_and_margin(mirrored(quantiles))
    return math.isclose(own, other, rel_tol=_EXACT_TIE) and other_margin >= own_margin
