"""From approximate quantiles to an exactly feasible layout, as good as local descent makes it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout, Pools, nearest_feasible, pool_shares
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock
from capline.solvers.erm.limit_cost import limit_cost
from capline.solvers.prior_table.curve import BELOW, LEFT, masses_at, masses_up_to
from capline.solvers.prior_table.moments import best_site
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.descent import Line, descend, feasible_sites, finest_step

# How far a site keeps from a gap in the support, so that it settles on one side.
GAP_CLEARANCE = 1e-11
# A relative gain that is not worth a less readable answer, or the time to make it exact.
_NO_GAIN = 1e-10
# Over the number of sites. Not a round number, so that steps do not land on a history's jumps.
_FIRST_STEP = 0.0617
# Rounding multipliers need a cell's worth only to about one part in this many.
_SAVINGS_PARTS = 300


def offer_layout(
    table: PriorTable,
    shares: Sequence[Fraction],
    pools: Pools,
    wanted: Floats,
    best: Bracket[Layout],
    *,
    polish: bool = True,
) -> bool:
    """Whether these pools have any feasible quantiles."""
    room = pool_shares(pools, shares)
    guesses = [wanted]
    if polish and not table.cost.is_max:
        sizes = np.array(room, dtype=np.float64)
        start = feasible_sites(wanted, sizes)
        if start is None:
            return False
        power, settled = polished(table, sizes, start, clock=best.clock)
        # Floats misjudge a quantile on a jump or a gap, so there the first guess is tried too.
        guesses = [wanted, settled] if table.gaps.size else [settled]
        if not table.gaps.size and table.cost_of(power) > best.cost * (1 - _NO_GAIN):
            return True

    for guess in guesses:
        # A readable answer goes first, and stays unless it is measurably worse.
        for rounded, handicap in ((_readable, 1.0), (_close, 1 + _NO_GAIN)):
            quantiles = nearest_feasible([rounded(value) for value in guess.tolist()], room)
            if quantiles is None:
                return False
            cost = limit_cost(table, quantiles)
            if cost * handicap < best.cost:
                best.offer(cost, Layout(pools, quantiles))
    return True


def offer_single_site(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    """One pool is always feasible, so that with pooling every early stop has an answer."""
    if problem.pooling:
        pools = [list(range(len(problem.shares)))]
        quantile = np.array([central_quantile(table)])
        offer_layout(table, problem.shares, pools, quantile, best, polish=False)


def central_quantile(table: PriorTable) -> float:
    """The best quantile for a single site."""
    if table.cost.is_max:
        site = table.rows[[0, -1], LEFT].mean()
    else:
        site = best_site(*table.integrand, 0.0, table.end)[1]
    return float(_quantiles_of(table, np.array([site]))[0])


def offer_sites(
    table: PriorTable,
    shares: Sequence[Fraction],
    facilities: Sequence[int],
    sites: Floats,
    best: Bracket[Layout],
) -> None:
    """Each facility as near to its site, in working units, as the constraints let it stand."""
    order = np.argsort(sites, kind="stable")
    pools = [[facilities[run]] for run in order]
    offer_layout(table, shares, pools, _quantiles_of(table, sites[order]), best)


def _quantiles_of(table: PriorTable, sites: Floats) -> Floats:
    if not isinstance(table.prior, History):
        return masses_up_to(table.rows, sites)
    # The middle of the nearest atom.
    atoms = table.rows[:-1:2, LEFT]
    nearest = np.searchsorted((atoms[:-1] + atoms[1:]) / 2, sites).astype(np.float64)
    return masses_at(table.rows, 2 * nearest + 0.5)


def savings(
    table: PriorTable, shares: Sequence[Fraction], layout: Layout, extra: float, *, by_pool: bool
) -> Floats:
    """The p-th power cost saved when a facility gains ``extra``: on average, or by its pool."""
    room = np.array(pool_shares(layout.pools, shares), dtype=np.float64)
    start = np.array(layout.spots, dtype=np.float64)

    before = polished(table, room, start, first_step=extra, last_step=extra / _SAVINGS_PARTS)[0]

    def saved(gains: Floats) -> float:
        wider = room + extra * gains
        after = polished(table, wider, start, first_step=extra, last_step=extra / _SAVINGS_PARTS)[0]
        return before - after if after < before < np.inf else 0.0

    each = np.full(
        len(shares),
        saved(np.array([len(pool) for pool in layout.pools], dtype=np.float64)) / len(shares),
    )
    if by_pool:
        for pool, gains in zip(layout.pools, np.eye(len(room)), strict=True):
            each[list(pool)] = saved(gains)
    return each


def _readable(value: float) -> Fraction:
    simple = Fraction(value).limit_denominator(120)
    return simple if 0 < simple < 1 and abs(simple - value) < 1e-7 else Fraction(f"{value:.9f}")


def _close(value: float) -> Fraction:
    return Fraction(f"{value:.14f}")


def polished(
    table: PriorTable,
    room: Floats,
    start: Floats,
    *,
    first_step: float | None = None,
    last_step: float | None = None,
    clock: Clock | None = None,
) -> tuple[float, Floats]:
    """The p-th power cost and the quantiles that local descent reaches from a feasible start."""
    low = np.full(len(start), GAP_CLEARANCE)
    high = 1 - low
    if not isinstance(table.prior, History):
        # The cost jumps at a gap, so each site stays in its own stretch of the support.
        walls = np.array([0, *table.rows[table.gaps, BELOW], 1])
        stretch = np.clip(np.searchsorted(walls, start), 1, len(walls) - 1)
        low = walls[stretch - 1] + GAP_CLEARANCE
        high = walls[stretch] - GAP_CLEARANCE
    return descend(
        table.integrand,
        Line(start, low, high, room, of_runs=False),
        first_step or _FIRST_STEP / len(start),
        last_step or finest_step(table),
        clock,
    )
