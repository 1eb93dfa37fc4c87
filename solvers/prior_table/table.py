"""Builds the table of a prior, and measures how far the table is from the prior."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.cost import Cost
from capline.models.history import History
from capline.models.prior import Continuous, Mixture, Prior
from capline.solvers.prior_table.curve import (
    MASS,
    QUANTILE_ROUNDING,
    RIGHT,
    make_rows,
    places_of_masses,
    positions_at,
    working_scale,
)
from capline.solvers.prior_table.history import history_pieces, typical_cost_of
from capline.solvers.prior_table.moments import NO_TREE, SUM_ROUNDING, build_tree
from capline.solvers.prior_table.panels import Panels, fit_panels
from capline.solvers.progress import Clock

_MOST_PIECES = 600_000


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
    # The p-th power cost of the tails beyond the table.
    cut_tails: float
    # Grids whose size is a multiple of this meet the table's kinks.
    natural_grid: int
    # What the table stands for.
    prior: Prior

    @property
    def end(self) -> float:
        return float(len(self.rows) - 1)

    @property
    def p(self) -> float:
        return self.cost.p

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

    def cost_of(self, power: float) -> float:
        """The cost, in the prior's units, of a sum of p-th powers on the table."""
        return float(self.scale * (power + self.cut_tails) ** (1 / self.p))

    def bound_of(self, power: float) -> float:
        """A lower bound for the prior, from one on the table's sum of p-th powers."""
        return float(self.scale * max(max(power, 0.0) ** (1 / self.p) - self.distance, 0.0))

    def power_for(self, bound: float) -> float:
        """The inverse of ``bound_of``."""
        return float(np.float64(bound / self.scale + self.distance) ** self.p)


def tabulate(
    prior: Prior, cost: Cost, facilities: int, gap: float = 1e-6, clock: Clock | None = None
) -> PriorTable:
    """A table fine enough to certify ``gap`` with this many facilities."""
    prior.require_finite(cost)
    location, stretch, cut_tails = 0.0, 1.0, 0.0
    if isinstance(prior, History):
        knots, mass, gaps, median, spread, natural_grid = history_pieces(prior)
        error = np.zeros(len(mass))
        typical = typical_cost_of(prior, cost, facilities)
    else:
        assert isinstance(prior, Continuous)
        standard, location, stretch = prior.standard()
        panels = fit_panels(standard, cost.p)
        median, spread, cut_tails = panels.median, panels.spread, panels.cut_tails
        panel_mass = np.maximum(panels.cumulative.sum(axis=0), 0)
        typical = min(_typical_cost(panels.width, panel_mass, cost, facilities), spread)
        tolerance = typical * min(max(gap, 1e-8), 1e-6) / 100
        knots, mass, error, gaps = _cut(panels, panel_mass, cost, tolerance)
        natural_grid = 100 if isinstance(prior, Mixture) else 1

    scale = working_scale(spread, float(knots[-1] - knots[0]), cost.p)
    knots = (knots - median) / scale
    typical /= scale
    by_sums = cost.p in (1, 2) and (
        SUM_ROUNDING * facilities * cost.of(knots[1:], mass) ** cost.p
        < min(gap, 1e-4) / 50 * typical**cost.p
    )
    rows = make_rows(knots[:-1], knots[1:], mass, with_sums=by_sums)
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
        distance=cost.of(error, rows[:-1, MASS]) / scale + 1e-11 * typical,
        cut_tails=0.0 if cost.is_max else (cut_tails / scale) ** cost.p,
        natural_grid=natural_grid,
        prior=prior,
    )


def _typical_cost(width: Floats, mass: Floats, cost: Cost, facilities: int) -> float:
    """Zador's estimate of the cost without capacities; only its order of size is used."""
    part = 1 / (1 + cost.p)
    length = float(np.sum(mass**part * width ** (1 - part), where=mass > 0) ** (1 + 1 / cost.p))
    return length / (4 * facilities)


def _cut(
    panels: Panels, panel_mass: Floats, cost: Cost, tolerance: float
) -> tuple[Floats, Floats, Floats, Ints]:
    """Cut panels until straight pieces are within tolerance: their knots, masses, errors, gaps."""
    # Where little mass lies further out, a larger error moves the cost as little.
    outside = 2 * np.minimum(np.cumsum(panel_mass), np.cumsum(panel_mass[::-1])[::-1])
    outside = np.clip(outside, 1e-300, 1)
    allowed = tolerance * outside ** (-0.8 / cost.p)
    # Masses that the cumulative mass cannot resolve need no finer pieces.
    noise = 1e-16 * (np.ones_like(outside) if cost.is_max else outside)

    panel = np.arange(len(panel_mass))
    start, size = np.zeros(len(panel)), np.ones(len(panel))
    finished: list[tuple[np.ndarray, ...]] = []
    while panel.size:
        below = [panels.mass_up_to(panel, start + size * third / 3) for third in range(4)]
        mass = np.maximum(below[3] - below[0], 0)
        bend = np.maximum(*(np.abs(below[i] - below[0] - mass * i / 3) for i in (1, 2)))
        bent = bend > 8 * noise[panel]
        # A parabola strays 9/8 as far midway as at the thirds; the rest is a margin.
        strays = np.minimum(1.5 * bend / np.maximum(mass, 1e-300), 1)
        error = np.where(bent, strays * size * panels.width[panel], 0)
        parts = np.sqrt(error / allowed[panel])
        parts = np.where(parts > 1, np.minimum(np.ceil(1.1 * parts), 40), 1)
        room = _MOST_PIECES - sum(len(part[0]) for part in finished)
        if parts.sum() > room:
            parts = np.maximum(np.floor(parts * room / parts.sum()), 1)
        done = parts == 1
        finished.append((panel[done], start[done], mass[done], error[done]))
        counts = parts[~done].astype(np.int64)
        panel, size = np.repeat(panel[~done], counts), np.repeat(size[~done] / counts, counts)
        start = np.repeat(start[~done], counts) + size * count_within(counts)

    panel, start, mass, error = (np.concatenate(part) for part in zip(*finished, strict=True))
    order = np.lexsort((start, panel))
    panel = panel[order]
    knots = panels.left[panel] + start[order] * panels.width[panel]
    knots = np.maximum.accumulate(np.append(knots, panels.left[-1] + panels.width[-1]))
    mass = mass[order] / math.fsum(mass)
    error, empty = error[order] + panels.error[panel], panels.empty[panel]
    # One row to a gap, however many panels it took.
    kept = ~(empty & np.append(False, empty[:-1]))
    return knots[np.append(kept, True)], mass[kept], error[kept], np.flatnonzero(empty[kept])


def count_within(counts: Ints) -> Ints:
    """0, 1, …, count − 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
