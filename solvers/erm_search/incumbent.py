"""From approximate quantiles to an exactly feasible layout, as good as local descent makes it."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Layout, Pools, constraint_rows, nearest_feasible, pool_shares
from capline.solvers.bracket import Bracket
from capline.solvers.descent import descend
from capline.solvers.limit_cost import limit_cost, power_and_gradient
from capline.solvers.prior_table.curve import (
    BELOW,
    LEFT,
    MASS,
    RIGHT,
    masses_at,
    places_of_masses,
    places_of_positions,
    positions_at,
)
from capline.solvers.prior_table.moments import best_site
from capline.solvers.prior_table.table import PriorTable

# How far a site keeps from a gap in the support, so that it settles on one side.
GAP_CLEARANCE = 1e-11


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

    def offer(guess: Floats) -> Floats | None:
        # A readable answer goes first, and stays unless it is measurably worse.
        for rounded, handicap in ((_readable, 1.0), (_close, 1 + 1e-10)):
            quantiles = nearest_feasible([rounded(value) for value in guess.tolist()], room)
            if quantiles is None:
                return None
            cost = limit_cost(table, quantiles)
            if cost * handicap < best.cost:
                best.offer(cost, Layout(pools, quantiles))
        return np.array(quantiles, dtype=np.float64)

    start = offer(wanted)
    if polish and start is not None and not table.cost.is_max:
        offer(_polish(table, np.array(room, dtype=np.float64), start))
    return start is not None


def central_quantile(table: PriorTable) -> float:
    """The best quantile for a single site."""
    if table.cost.is_max:
        site = table.rows[[0, -1], LEFT].mean()
    else:
        site = best_site(table.rows, table.tree, table.p, 0.0, table.end)[1]
    return float(masses_at(table.rows, places_of_positions(table.rows, np.array([site])))[0])


def savings(
    table: PriorTable, shares: Sequence[Fraction], layout: Layout, extra: float, *, by_pool: bool
) -> Floats:
    """For each facility, the p-th power cost saved when it gains ``extra``: on average, or
    by its pool.
    """
    room = np.array(pool_shares(layout.pools, shares), dtype=np.float64)
    start = np.array(layout.spots, dtype=np.float64)

    def saved(gains: Floats) -> float:
        after = _polish(table, room + extra * gains, start)
        return max(power_by_quantiles(table, start)[0] - power_by_quantiles(table, after)[0], 0.0)

    each = np.full(
        len(shares),
        saved(np.array([len(pool) for pool in layout.pools], dtype=np.float64)) / len(shares),
    )
    for pool, gains in zip(layout.pools, np.eye(len(room)), strict=True) if by_pool else ():
        each[list(pool)] = saved(gains)
    return each


def _readable(value: float) -> Fraction:
    simple = Fraction(value).limit_denominator(120)
    return simple if 0 < simple < 1 and abs(simple - value) < 1e-7 else Fraction(f"{value:.9f}")


def _close(value: float) -> Fraction:
    return Fraction(f"{value:.14f}")


def power_by_quantiles(table: PriorTable, quantiles: Floats) -> tuple[float, Floats]:
    """The p-th power cost, and its gradient in the quantiles."""
    rows = table.rows
    places = places_of_masses(rows, np.maximum.accumulate(quantiles))
    power, gradient = power_and_gradient(
        rows, table.tree, table.p, places, positions_at(rows, places)
    )
    piece = rows[np.minimum(places.astype(np.int64), len(rows) - 2)]
    return power, gradient * (piece[:, RIGHT] - piece[:, LEFT]) / np.maximum(piece[:, MASS], 1e-30)


def _polish(table: PriorTable, room: Floats, start: Floats) -> Floats:
    # The cost jumps at a gap, so each site stays in its own stretch of the support.
    walls = np.array([0, *table.rows[table.gaps, BELOW], 1])
    stretch = np.clip(np.searchsorted(walls, start), 1, len(walls) - 1)
    low = walls[stretch - 1] + GAP_CLEARANCE
    box = (low, np.maximum(walls[stretch] - GAP_CLEARANCE, low))
    return descend(
        partial(power_by_quantiles, table), np.clip(start, *box), *constraint_rows(room), box
    )
