"""Sorted positions as a table of atoms, and what its arithmetic may be wrong by."""

import math
from dataclasses import dataclass

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.demand.repeated import Ordered, Repeated, counts_of, values_of
from capline.solvers.prior_table.curve import BELOW, SUM2, make_rows, working_scale
from capline.solvers.prior_table.moments import NO_TREE, SUM_ROUNDING, build_tree

# Powers below 2 to this exponent come too near to underflow to be trusted.
_LEAST_EXPONENT = -900
# Scaled positions stay below this, so that their differences are finite.
_LARGEST_SCALED = 2.0**1000
# A length this far below the longest run leaves room for powers on both sides of 1.
_UNIT_PART = 2.0**-40


@dataclass(frozen=True)
class Atoms:
    """Row i holds (the i-th value − centre) / scale. A power is Σ d^p in those units."""

    rows: Floats
    tree: Floats
    p: float
    centre: float
    scale: float
    # The most by which running sums miss one run's power. The tree does not cancel.
    rounding: float

    @property
    def table(self) -> tuple[Floats, Floats, float]:
        return self.rows, self.tree, self.p

    @property
    def by_sums(self) -> bool:
        return len(self.tree) == 0

    def cost_of(self, power: float) -> float:
        return float(self.scale * (max(power, 0) / self.rows[-1, BELOW]) ** (1 / self.p))

    def power_of(self, cost: float) -> float:
        return float(np.float64(cost / self.scale) ** self.p * self.rows[-1, BELOW])


def atoms_by_sums(ordered: Ordered, p: float) -> Atoms:
    """For p = 1 or 2. Sums need centring, or timestamps cancel."""
    centre = float(ordered[len(ordered) // 2])
    width = float(ordered[-1] - ordered[0])
    scale = working_scale(width * _UNIT_PART, width, p)
    x = (values_of(ordered) - centre) / scale
    counts = counts_of(ordered)
    rows = make_rows(x, x, counts, with_sums=True)
    moments = np.abs(x) * counts
    rounding = SUM_ROUNDING * float(rows[-1, SUM2] if p == 2 else moments.sum())
    if p == 1 and isinstance(ordered, Repeated):
        # A median's place inside a row is rounded too.
        rounding += 4 * math.ulp(len(x)) * float(moments.max())
    return Atoms(rows, NO_TREE, p, centre, scale, rounding)


def atoms_by_tree(ordered: Ordered, p: float, scale: float) -> Atoms:
    # The tree uses differences, so centre only where that is exact: within a factor of two.
    centre = float(ordered[len(ordered) // 2])
    low, high = sorted((centre / 2, centre * 2))
    if ordered[0] < low or ordered[-1] > high:
        centre = 0.0
    x = (values_of(ordered) - centre) / scale
    rows = make_rows(x, x, counts_of(ordered), with_sums=False)
    return Atoms(rows, build_tree(rows, p), p, centre, scale, 0.0)


def places_of(ordered: Ordered, boundaries: Ints, towards: float | None = None) -> Floats:
    """On the table: a row, and the part of it before the boundary, rounded ``towards`` a side."""
    if not isinstance(ordered, Repeated):
        return boundaries.astype(np.float64)
    edges = ordered.edges
    row = np.minimum(np.searchsorted(edges, boundaries, side="right"), len(edges) - 1) - 1
    part = (boundaries - edges[row]) / (edges[row + 1] - edges[row])
    places: Floats = row + part
    if towards is None:
        return places
    is_inside = (part > 0) & (part < 1)
    return np.where(is_inside, np.clip(np.nextafter(places, towards), row, row + 1), places)


def longest_run(cost: float, agents: int, p: float) -> float:
    """No placement of this cost has a longer run, as its two ends alone would cost more."""
    return float(2 * cost * agents ** (1 / p))


def scale_for(ordered: Ordered, p: float, radius: float) -> float | None:
    """A unit in which the powers that matter are all floats, or None if there is none.

    ``radius`` is the least maximum cost. The optimum's Σ d^p is between 2 and n times radius^p.
    """
    longest = longest_run(radius, len(ordered), p)
    extent = float(max(-ordered[0], ordered[-1]))
    scale = working_scale(max(longest * _UNIT_PART, extent / _LARGEST_SCALED), longest, p)
    if p * (math.log2(radius) - math.log2(scale)) < _LEAST_EXPONENT:
        return None
    return scale


def for_real_sites(bound: float, ordered: Ordered, atoms: Atoms) -> float:
    """A bound for sites anywhere, from one for the sites that the tree can try, which are floats.

    The cost is stationary at a best site, so moving each by δ adds at most (p − 1) δ² to the
    squared cost for p ≥ 2, and 2 δ^p to its p-th power below that.
    """
    p = atoms.p
    # Sums use no site, and a median is a position.
    if atoms.by_sums or p == 1 or bound == 0:
        return bound
    # Only a run with two different positions has its site between them.
    values = values_of(ordered)
    gaps = np.diff(values)
    inside = np.flatnonzero((gaps > 0) & (gaps <= longest_run(bound, len(ordered), p)))
    if len(inside) == 0:
        return bound
    ends = values[[inside[0], inside[-1] + 1]] - atoms.centre
    part = min(math.ulp(float(np.abs(ends).max())) / bound, 1.0)
    if p < 2:
        return float(bound * max(1 - 2 * part**p, 0.0) ** (1 / p))
    return bound * math.sqrt(max(1 - (p - 1) * part**2, 0.0))
