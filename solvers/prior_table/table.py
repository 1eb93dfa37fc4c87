"""Builds the table of a prior, and measures how far the table is from the prior."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints, count_within
from capline.models.cost import Cost
from capline.models.priors.history import History
from capline.models.priors.prior import Continuous, Mixture, Prior
from capline.runtime.progress import Clock, Stopped
from capline.solvers.prior_table.curve import (
    LEFT,
    MASS,
    QUANTILE_ROUNDING,
    RIGHT,
    make_rows,
    places_of_masses,
    positions_at,
    working_scale,
)
from capline.solvers.prior_table.fitting import fit_prior
from capline.solvers.prior_table.history import history_pieces, typical_cost_of
from capline.solvers.prior_table.moments import NO_TREE, SUM_ROUNDING, build_tree
from capline.solvers.prior_table.piecewise_fit import TAIL_EASING, CutTails, Panels, norm

_MOST_PIECES = 600_000
# So many take no time to speak of, once the time is up.
_HURRIED_PIECES = 30_000
# The part of the cumulative mass that its rounding hides.
_MASS_ROUNDING = 1e-16
# Powers stay below 2^this, which leaves room for their sums and slopes.
_TOP_EXPONENT = 980
# A typical cost's power above 2^−this is far from underflow.
_SAFE_EXPONENT = 500
# The most that underflow can take from a sum of powers.
_UNDERFLOW = 2.0**-1040
# A gap within this many times the table's own error is as small as a search can make it.
_EXHAUSTED = 4


class Integrand(NamedTuple):
    """What a kernel needs of a table to integrate over it."""

    rows: Floats
    tree: Floats
    p: float


@dataclass(frozen=True)
class PriorTable:
    """A piecewise uniform stand-in for a prior, in working units: x = centre + scale · working."""

    rows: Floats
    tree: Floats
    cost: Cost
    # For each row, how far the prior's quantile may lie from the table's.
    error: Floats
    # The rows that lie outside the prior's support.
    gaps: Ints
    centre: float
    scale: float
    # Whether the prior goes on past the table, on the left and on the right.
    unbounded: tuple[bool, bool]
    # A rough size of the cost, against which errors are judged.
    typical_cost: float
    # W_p between the table and the prior, which bounds what the table changes in any cost.
    distance: float
    # The most that the table leaves out of a p-th power cost: tails beyond it, and underflow.
    cut_tails: float
    # Grids whose size is a multiple of this meet the table's kinks.
    natural_grid: int
    # What the table stands for.
    prior: Prior
    # The part of ``cut_tails`` that every placement pays.
    sure_tails: float = 0.0
    # Why the table is coarser than was asked for: "time limit" or "interrupt".
    stopped_by: str | None = None

    @property
    def end(self) -> float:
        return float(len(self.rows) - 1)

    @property
    def p(self) -> float:
        return self.cost.p

    @property
    def integrand(self) -> Integrand:
        return Integrand(self.rows, self.tree, self.p)

    @cached_property
    def whole_moment(self) -> float:
        """∫|x|^p over the table: the size of the running sums, and so of their rounding."""
        return float(self.cost.of(self.rows[:, RIGHT], self.rows[:, MASS]) ** self.p)

    def sides(self, quantiles: Floats) -> list[Floats]:
        """The first and last places that each quantile may stand for."""
        return [
            places_of_masses(self.rows, quantiles + sign * QUANTILE_ROUNDING) for sign in (-1, 1)
        ]

    def on_gap(self, quantiles: Floats) -> Bools:
        """Which quantiles fall where the prior has no mass, or less than floats can resolve."""
        before, after = (positions_at(self.rows, side) for side in self.sides(quantiles))
        return (after - before > 1e-7 * self.typical_cost) & (np.abs(quantiles - 0.5) < 0.5 - 1e-4)

    def walls(self, power: float) -> Floats:
        """The middle places of the gaps across which this power sends no mass that can be told."""
        half = (self.rows[self.gaps, RIGHT] - self.rows[self.gaps, LEFT]) / 2
        return np.asarray(self.gaps[QUANTILE_ROUNDING * half**self.p > power] + 0.5)

    def cost_of(self, power: float) -> float:
        """The cost, in the prior's units, of a sum of p-th powers on the table."""
        return float(self.scale * (power + self.cut_tails) ** (1 / self.p))

    def bound_of(self, power: float) -> float:
        """A lower bound for the prior, from one on the table's sum of p-th powers."""
        root = (max(power, 0.0) + self.sure_tails) ** (1 / self.p)
        return float(self.scale * max(root - self.distance, 0.0))

    def power_for(self, bound: float) -> float:
        """The inverse of ``bound_of``."""
        with np.errstate(over="ignore"):
            power = np.float64(bound / self.scale + self.distance) ** self.p
        return float(power) - self.sure_tails

    def blur(self, cost: float) -> float:
        """How far below a cost from ``cost_of`` the table's own errors keep the best bound."""
        if self.cost.is_max:
            return 2 * self.scale * self.distance
        unsure = (self.cut_tails - self.sure_tails) ** (1 / self.p) * self.scale
        if not unsure < cost:
            return cost
        kept = (1 - (unsure / cost) ** self.p) ** (1 / self.p)
        return min(float(cost * (1 - kept)) + self.scale * self.distance, cost)

    def exhausted(self, cost: float, bound: float, gap: float) -> bool:
        """Whether the table is too rough for this gap, and the search has got what it can give."""
        if not math.isfinite(cost):
            return False
        blur = self.blur(cost)
        return blur > 0.9 * gap * cost and cost - bound <= _EXHAUSTED * blur

    def positions(self, quantiles: Iterable[Fraction | float]) -> Floats:
        """The quantiles' positions in the prior's units, with no call to the prior."""
        levels = np.array([float(quantile) for quantile in quantiles])
        places = places_of_masses(self.rows, levels)
        # On a gap a quantile function takes the lower side.
        places = np.where(self.on_gap(levels), self.sides(levels)[0], places)
        positions = self.centre + self.scale * positions_at(self.rows, places)
        low, high = self.prior.support
        return np.select([levels <= 0, levels >= 1], [low, high], np.clip(positions, low, high))


class _Pieces(NamedTuple):
    knots: Floats
    mass: Floats
    error: Floats
    gaps: Ints
    # W_p between the pieces and the polynomials that they were cut from.
    distance: float


def tabulate(
    prior: Prior, cost: Cost, facilities: int, gap: float = 1e-6, clock: Clock | None = None
) -> PriorTable:
    """A table fine enough to certify ``gap`` with this many facilities.

    If ``clock`` runs out first, the table is coarser, with errors to match, and says why.
    """
    location = 0.0
    stretch = 1.0
    distance = 0.0
    tails = CutTails(0.0, 0.0)
    stopped_by = None
    if isinstance(prior, History):
        knots, mass, gaps, median, spread, natural_grid = history_pieces(prior)
        error = np.zeros(len(mass))
        typical = typical_cost_of(prior, cost, facilities)
    else:
        assert isinstance(prior, Continuous)
        panels, location, stretch, stopped_by = fit_prior(prior, cost, facilities, clock)
        median = panels.median
        spread = panels.spread
        tails = panels.cut_tails
        typical = min(_typical_cost(panels.width, panels.mass, cost, facilities), spread)
        precision = min(max(gap, 1e-8), 1e-6) / 100
        try:
            pieces = _cut(panels, cost, facilities, precision, clock)
        except (Stopped, KeyboardInterrupt) as stop:
            if clock is None:
                raise
            stopped_by = clock.reason(stop)
            pieces = _cut(panels, cost, facilities, precision, None, _HURRIED_PIECES)
        knots, mass, error, gaps, distance = pieces
        # Each knot is rounded here, and again when it is centred.
        rounding = np.spacing(np.abs(knots[1:]) + abs(median))
        distance += norm(rounding, mass, cost.p)
        distance += error.max() if cost.is_max else panels.distance
        natural_grid = 100 if isinstance(prior, Mixture) else 1

    scale = _scale(spread, typical, max(float(knots[-1] - knots[0]), tails.most), cost.p)
    knots = (knots - median) / scale
    typical /= scale
    by_sums = cost.p in (1, 2) and (
        SUM_ROUNDING * facilities * cost.of(knots[1:], mass) ** cost.p
        < min(gap, 1e-4) / 50 * typical**cost.p
    )
    rows = make_rows(knots[:-1], knots[1:], mass, with_sums=by_sums)
    cut_tails, sure_tails = 0.0, 0.0
    if not cost.is_max:
        cut_tails = (tails.most / scale) ** cost.p + _underflow(knots, cost.p)
        sure_tails = (tails.least / scale) ** cost.p
    return PriorTable(
        rows=rows,
        tree=NO_TREE if by_sums or cost.is_max else build_tree(rows, cost.p),
        cost=cost,
        error=np.append(error, error[-1]) / scale,
        gaps=gaps,
        centre=location + stretch * median,
        scale=stretch * scale,
        unbounded=(math.isinf(prior.support[0]), math.isinf(prior.support[1])),
        typical_cost=typical,
        distance=float(distance) / scale + 1e-11 * typical,
        cut_tails=cut_tails,
        natural_grid=natural_grid,
        prior=prior,
        sure_tails=sure_tails,
        stopped_by=stopped_by,
    )


def _scale(spread: float, typical: float, width: float, p: float) -> float:
    """The working unit: near the spread, or as small as overflow allows if costs could vanish."""
    usual = working_scale(spread, width, p)
    if p == math.inf or typical > usual * 2 ** (-_SAFE_EXPONENT / p):
        return usual
    return max(typical, width * 2 ** (-_TOP_EXPONENT / (p + 1)))


def _underflow(knots: Floats, p: float) -> float:
    """Nothing if even the shortest step has a safe power, so that a cost of 0 stays 0."""
    steps = np.diff(knots)
    shortest = float(steps[steps > 0].min()) / _MOST_PIECES
    return 0.0 if p * math.log2(shortest) > -2 * _SAFE_EXPONENT else _UNDERFLOW


def _typical_cost(width: Floats, mass: Floats, cost: Cost, facilities: int) -> float:
    """Zador's estimate of the cost without capacities; only its order of size is used."""
    part = 1 / (1 + cost.p)
    length = float(np.sum(mass**part * width ** (1 - part), where=mass > 0) ** (1 + 1 / cost.p))
    return length / (4 * facilities)


def _cut(
    panels: Panels,
    cost: Cost,
    facilities: int,
    precision: float,
    clock: Clock | None,
    most: int = _MOST_PIECES,
) -> _Pieces:
    """Cut panels until straight pieces stray by no more than ``precision`` of the cost."""
    width = panels.width
    outside = 2 * np.minimum(np.cumsum(panels.mass), np.cumsum(panels.mass[::-1])[::-1])
    outside = np.clip(outside, 1e-300, 1)
    allowed = precision * _allowances(panels, outside, cost, facilities)
    # Pieces need be no truer than the polynomial that they are cut from.
    allowed = np.maximum(allowed, panels.error / 8)
    # No quantile tells apart masses that the cumulative mass cannot resolve.
    noise = _MASS_ROUNDING * (np.ones_like(outside) if cost.is_max else outside)

    panel = np.arange(len(width))
    start = np.zeros(len(panel))
    size = np.ones(len(panel))
    finished: list[tuple[np.ndarray, ...]] = []
    while panel.size:
        if clock is not None and panel.size > _HURRIED_PIECES:
            clock.check()
        below = panels.mass_up_to(panel, start + size * np.arange(4)[:, None] / 3)
        mass = np.maximum(below[3] - below[0], 0)
        bend = np.maximum(*(np.abs(below[i] - below[0] - mass * i / 3) for i in (1, 2)))
        # A parabola strays 9/8 as far midway as at the thirds; the rest is a margin.
        strays = np.minimum(1.5 * bend / np.maximum(mass, 1e-300), 1)
        moved = strays * size * width[panel]
        moved[bend <= 8 * _MASS_ROUNDING * panels.mass[panel]] = 0
        error = np.where(bend > 8 * noise[panel], moved, 0)
        parts = np.sqrt((error if cost.is_max else moved) / allowed[panel])
        parts = np.where(parts > 1, np.minimum(np.ceil(1.1 * parts), 40), 1)
        room = most - sum(len(part[0]) for part in finished)
        if parts.sum() > room:
            parts = np.maximum(np.floor(parts * room / parts.sum()), 1)
        done = parts == 1
        finished.append((panel[done], start[done], mass[done], error[done], moved[done]))
        counts = parts[~done].astype(np.int64)
        panel = np.repeat(panel[~done], counts)
        size = np.repeat(size[~done] / counts, counts)
        start = np.repeat(start[~done], counts) + size * count_within(counts)

    columns = [np.concatenate(part) for part in zip(*finished, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    panel, start, mass, error, moved = (column[order] for column in columns)
    knots = np.append(panels.edges[panel] + start * width[panel], panels.edges[-1])
    knots = np.maximum.accumulate(knots)
    mass /= mass.sum()
    # A fit is left rough where no quantile can put a site; ``Panels.distance`` still counts that.
    error += np.where(panels.mass > _MASS_ROUNDING, panels.error, 0)[panel]
    empty = panels.empty[panel]
    # One row to a gap, however many panels it took.
    kept = ~(empty & np.append(False, empty[:-1]))
    return _Pieces(
        knots=knots[np.append(kept, True)],
        mass=mass[kept],
        error=error[kept],
        gaps=np.flatnonzero(empty[kept]),
        distance=0.0 if cost.is_max else norm(moved, mass, cost.p),
    )


def _allowances(panels: Panels, outside: Floats, cost: Cost, facilities: int) -> Floats:
    """For each panel, the length against which its pieces' errors are judged."""
    estimate = _typical_cost(panels.width, panels.mass, cost, facilities)
    # Where little mass lies further out, a larger error moves the cost as little.
    lengths = min(estimate, panels.spread) * outside ** (-TAIL_EASING / cost.p)
    if cost.is_max:
        return lengths
    # No site stands where the mass is this thin, so only the cost matters, which a heavy tail can
    # make far larger than the spread.
    moment = norm(np.abs(panels.edges[1:] - panels.median), panels.mass, cost.p)
    thin = np.maximum(panels.mass, 1e-300) ** (-TAIL_EASING / cost.p)
    thin *= min(estimate, moment / facilities) / 4
    return np.where(panels.mass < 10 * _MASS_ROUNDING, np.maximum(lengths, thin), lengths)
