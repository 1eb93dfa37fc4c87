"""The best placement for a prior: the denominator of the limit ratio.

minimise    W_p(μ, Σ_j ζ_j δ_{y_j})   over the sites y and the loads ζ
subject to  0 ≤ ζ_j ≤ q_j,   Σ_j ζ_j = 1
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Floats
from capline.models.siting import ANYWHERE, Siting
from capline.runtime.progress import Clock
from capline.solvers.lagrangian.search import lagrangian_search
from capline.solvers.placement.priced_runs import PricedRuns
from capline.solvers.placement.run_meshes import MASS_SLACK, search_meshes, serve
from capline.solvers.placement.run_radius import search_radius
from capline.solvers.placement.runs import Runs, fit_boundaries
from capline.solvers.placement.runs_check import confirm_runs
from capline.solvers.prior_table.curve import BELOW, LEFT, nearest_ends
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.equals import first_pools, tie_tolerance
from capline.solvers.search.facility_graph import DIRECT_STATES, count_states, every_order
from capline.solvers.search.organ_pipe import organ_pipe
from capline.solvers.search.size_classes import search_orders

_MANY_FACILITIES = 100
_LOOSE_GAP = 1e-3
# Past so many facilities the first guess matters. It reads the table at so many rows.
_FEW_FACILITIES = 12
_MARKS = 4_001
_LLOYD_STEPS = 200
# Beyond the social cost, the plain search's first meshes prune so little that prices win sooner.
_MOST_PLAIN_STATES = 1_100
_LOAD_DECIMALS = 13
_LOAD_ROUNDING = Fraction(1, 10**12)


def solve_prior_optimum(
    table: PriorTable,
    shares: Sequence[Fraction],
    gap: float,
    clock: Clock,
    earlier: Bracket[Runs] | None = None,
    *,
    siting: Siting = ANYWHERE,
) -> Bracket[Runs]:
    """The solution's sites are in the table's working units."""
    best = Bracket[Runs]("optimum", gap, clock)
    if earlier and earlier.solution:
        best.adopt(earlier)
        best.prove(earlier.bound)
    search_prior_optimum(table, shares, best, siting)
    if table.stopped_by:
        best.stop(table.stopped_by)
    if not siting:
        with best.until_stopped():
            _choose_among_equals(table, shares, best)
    confirm_runs(table, best)
    return best


def yardstick_gap(shares: Sequence[Fraction], gap: float) -> float:
    """With many facilities, an optimum that only serves a ratio is not worth a fine gap's time."""
    return _LOOSE_GAP if _is_large(shares) else min(gap, _LOOSE_GAP / 2)


def _is_large(shares: Sequence[Fraction]) -> bool:
    return count_states(shares) > DIRECT_STATES or len(shares) > _MANY_FACILITIES


def search_prior_optimum(
    table: PriorTable, shares: Sequence[Fraction], best: Bracket[Runs], siting: Siting = ANYWHERE
) -> None:
    _offer_quick_runs(table, shares, best, siting)
    fixed = siting.fixed_facilities
    with best.until_stopped():
        if table.cost.is_max:
            # Without the rows of gaps, no run starts or ends inside one.
            rows = np.delete(table.rows, table.gaps, axis=0)
            solve = partial(
                search_radius,
                rows,
                siting.rules(len(shares), table.centre, table.scale),
                scale=table.scale,
                margin=table.distance,
                slack=MASS_SLACK,
            )
            search_orders(shares, solve, best, fixed)
        elif siting:
            search_orders(shares, partial(search_meshes, table, siting=siting), best, fixed)
        elif _is_large(shares) or (table.p > 1 and count_states(shares) > _MOST_PLAIN_STATES):
            lagrangian_search(PricedRuns(table, shares, False, best), best)
        else:
            search_meshes(table, every_order(shares), best)


def _offer_quick_runs(
    table: PriorTable, shares: Sequence[Fraction], best: Bracket[Runs], siting: Siting
) -> None:
    """Runs in proportion to the shares, and as Zador's rule spreads them without capacities."""
    sizes = np.array([float(share) for share in shares])
    rows = table.rows
    # The largest facilities stand in the middle, where most priors have the most agents.
    by_size = np.argsort(sizes, kind="stable").tolist()
    facilities = organ_pipe(by_size)
    sizes = sizes[facilities]
    guesses = [np.append(0, np.cumsum(sizes)) / sizes.sum()]
    if len(shares) > _FEW_FACILITIES:
        marks = np.unique(np.linspace(0, len(rows) - 1, _MARKS).astype(np.int64))
        mass, width = np.diff(rows[marks, BELOW]), np.diff(rows[marks, LEFT])
        part = 1 / (1 + table.p)
        length = np.append(0, np.cumsum(mass**part * width ** (1 - part)))
        levels = np.linspace(0, length[-1], len(shares) + 1)
        guesses.append(np.interp(levels, length, rows[marks, BELOW]))
    for guess in guesses:
        best.offer(*serve(table, facilities, fit_boundaries(guess, sizes, 1.0), siting))


def _choose_among_equals(
    table: PriorTable, shares: Sequence[Fraction], best: Bracket[Runs]
) -> None:
    """By the rule of ``equals``."""
    runs = best.solution
    assert runs is not None
    options = [runs]
    ends = np.minimum(np.append(0.0, np.cumsum(runs.loads[::-1])), 1.0)
    cost, mirror = serve(table, runs.facilities[::-1], ends)
    if abs(cost - best.cost) <= tie_tolerance(best.gap) * best.cost:
        options.append(mirror)
    renumbered = []
    for option in options:
        needs = [Fraction(f"{load:.{_LOAD_DECIMALS}f}") - _LOAD_ROUNDING for load in option.loads]
        pools = first_pools([[j] for j in option.facilities], needs, shares, pooling=False)
        renumbered.append(replace(option, facilities=[pool[0] for pool in pools]))
    first = min(renumbered, key=lambda each: (each.facilities, each.loads.round(5).tolist()))
    best.exchange(best.cost, first)


def settled_sites(
    table: PriorTable,
    runs: Runs,
    shares: Sequence[Fraction],
    clock: Clock | None = None,
    siting: Siting = ANYWHERE,
) -> Floats:
    """The sites in the prior's units, after Lloyd's steps.

    Comparing costs pins a site only to the root of their rounding; the fixed point pins it fully.
    """
    if not table.cost.is_max:
        sizes = np.array([float(shares[j]) for j in runs.facilities])
        ends = fit_boundaries(np.cumsum([0, *runs.loads]), sizes, 1.0)
        cost = serve(table, runs.facilities, ends, siting)[0]
        for _ in range(_LLOYD_STEPS):
            if clock and clock.remaining == 0:
                break
            ends = fit_boundaries(nearest_ends(table.rows, runs.sites), sizes, 1.0)
            moved_cost, moved = serve(table, runs.facilities, ends, siting)
            if moved_cost > cost * (1 + 1e-12) or np.abs(moved.sites - runs.sites).max() < 1e-10:
                break
            runs = moved
    return siting.nearest_to(table.centre + table.scale * runs.sites, runs.facilities)
