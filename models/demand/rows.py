"""Rows that each hold many agents, or a weight, and placements that may split a row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.repeated import Repeated, edges_of_counts, overlaps
from capline.models.demand.units import Units, in_units, with_seats


class SplitPlacement(NamedTuple):
    """Where each facility stands. Part k sends ``units[k]`` of ``row[k]`` to ``facility[k]``."""

    sites: Floats
    row: Ints
    facility: Ints
    units: Ints

    def distances(self, positions: Floats) -> Floats:
        return np.abs(positions[self.row] - self.sites[self.facility])

    def cost(self, positions: Floats, cost: Cost) -> float:
        return cost.of(self.distances(positions), self.units)

    def loads(self) -> Ints:
        return np.bincount(self.facility, self.units, len(self.sites)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Demand:
    """The rows' positions, with their weights and the facilities' ``seats`` in whole units."""

    positions: Floats
    units: Units
    seats: tuple[int, ...]
    capacities: tuple[Fraction, ...]
    # Whether each unit is one real agent, so that quantiles are the paper's ranks.
    is_counted: bool = False

    @classmethod
    def of(
        cls,
        positions: Floats,
        weights: Floats,
        capacities: Sequence[Fraction],
        *,
        is_counted: bool = False,
    ) -> "Demand":
        return cls(
            positions, *with_seats(in_units(weights), capacities), tuple(capacities), is_counted
        )

    @classmethod
    def by_shares(cls, positions: Floats, weights: Floats, shares: Sequence[Fraction]) -> "Demand":
        units = in_units(weights)
        capacities = tuple(share * units.total for share in shares)
        return cls(positions, *with_seats(units, capacities), capacities)

    @property
    def slack(self) -> int:
        """The units by which rounding may have moved a boundary."""
        return 2 * (len(self.positions) + len(self.seats)) * self.units.is_rounded

    @cached_property
    def total(self) -> int:
        return int(self.units.counts.sum())

    @property
    def shares(self) -> tuple[Fraction, ...]:
        return tuple(Fraction(min(seats, self.total), self.total) for seats in self.seats)

    @cached_property
    def by_position(self) -> Ints:
        return np.argsort(self.positions, kind="stable")

    @cached_property
    def ordered(self) -> Repeated:
        return Repeated.of(self.positions[self.by_position], self.units.counts[self.by_position])

    def only(self, rows: Ints, counts: Ints | None = None) -> "Demand":
        """These rows with the same seats: whole, or with so many of their units."""
        counts = self.units.counts[rows] if counts is None else counts
        units = replace(self.units, counts=counts, total=int(counts.sum()) * self.units.unit)
        return replace(self, positions=self.positions[rows], units=units)

    def in_runs(self, sites: Floats, facilities: ArrayLike, loads: ArrayLike) -> SplitPlacement:
        """From left to right, these facilities take these loads."""
        index, run, units = overlaps(self.ordered.edges, edges_of_counts(loads))
        facility = np.asarray(facilities, dtype=np.int64)[run]
        return SplitPlacement(sites, self.by_position[index], facility, units)
