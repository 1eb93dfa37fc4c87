"""Where facilities may stand: some are fixed already, and the others may be held to a list."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints, as_positions
from capline.models.capacity import as_fraction, exact_text
from capline.runtime.errors import InputError, naming, on_command_line


class SiteRules(NamedTuple):
    """A ``Siting`` as arrays, in a solver's units."""

    # For each facility: where it stands, or NaN if it is free.
    fixed_at: Floats
    # Sorted. Empty if a free facility may stand anywhere.
    allowed: Floats


@dataclass(frozen=True)
class Siting:
    """It is false if every facility may stand anywhere. A facility that is not fixed is *free*."""

    # (facility, position), from left to right.
    fixed: tuple[tuple[int, float], ...] = ()
    allowed: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.fixed or self.allowed)

    @property
    def fixed_facilities(self) -> tuple[int, ...]:
        """From left to right."""
        return tuple(facility for facility, _ in self.fixed)

    @cached_property
    def allowed_sites(self) -> Floats:
        return np.array(self.allowed, dtype=np.float64)

    def keywords(self) -> dict[str, Any]:
        """As the public functions and classes take it."""
        return {"fixed": dict(self.fixed), "sites": self.allowed_sites if self.allowed else None}

    def rules(self, facilities: int, centre: float = 0.0, scale: float = 1.0) -> SiteRules:
        fixed_at = np.full(facilities, np.nan)
        for facility, position in self.fixed:
            fixed_at[facility] = position
        # A site that is too far for these units is infinitely far.
        with np.errstate(over="ignore"):
            return SiteRules((fixed_at - centre) / scale, (self.allowed_sites - centre) / scale)

    def nearest_to(self, wanted: Floats, facilities: Sequence[int] | None = None) -> Floats:
        """Where ``facilities`` may stand, nearest to these sites; by default all, in order."""
        sites = wanted.copy()
        if self.allowed:
            sites = self.allowed_sites[nearest_index(wanted, self.allowed_sites)]
        for facility, position in self.fixed:
            sites[..., facility if facilities is None else facilities.index(facility)] = position
        return sites


ANYWHERE = Siting()


def nearest_index(positions: Floats, spots: Floats) -> Ints:
    """Into the sorted spots. Midway between two, it is the left one."""
    right = np.minimum(np.searchsorted(spots, positions), len(spots) - 1)
    left = np.maximum(right - 1, 0)
    return np.where(positions - spots[left] <= spots[right] - positions, left, right)


def as_siting(
    fixed: Mapping[int, float] | None, sites: ArrayLike | None, facilities: int
) -> Siting:
    standing = []
    with naming("fixed"):
        if fixed is not None and not isinstance(fixed, Mapping):
            raise InputError(f"give a dictionary from facilities to positions, not {fixed!r:.60}")
        for facility, position in (fixed or {}).items():
            index = as_facility(facility, facilities)
            standing.append((index, float(as_positions([position])[0]) + 0.0))
    if sites is None:
        allowed: tuple[float, ...] = ()
    else:
        with naming("sites"):
            allowed = tuple((np.unique(as_positions(sites, "allowed sites")) + 0.0).tolist())
            if len(standing) == facilities:
                raise InputError("every facility is fixed, so none is left for these sites")
    return Siting(tuple(sorted(standing, key=lambda pair: pair[::-1])), allowed)


def as_facility(value: int | str, facilities: int) -> int:
    """An index. The command line has taken 1 off the number that it got."""
    index = as_fraction(value, "facility")
    if index.denominator != 1 or not 0 <= index < facilities:
        first = 1 if on_command_line() else 0
        raise InputError(
            f"there is no facility {exact_text(index + first)}: the facilities run from {first} "
            f"to {facilities - 1 + first}"
        )
    return int(index)
