"""An ERM read from left to right: pools of facilities, each on one quantile."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

import numpy as np

from capline.models.arrays import Floats

Pools = Sequence[Sequence[int]]
Spot = TypeVar("Spot", int, float)
Value = TypeVar("Value")


@dataclass(frozen=True)
class Layout:
    """``spots`` are the pools' quantiles; for a known n, their ranks over n + 1."""

    pools: Pools
    spots: Sequence[Fraction]

    @classmethod
    def of(cls, spots: Sequence[Fraction]) -> "Layout":
        """From each facility's own spot."""
        pools = facilities_by(spots)
        line = sorted(pools)
        return cls([pools[spot] for spot in line], line)

    def by_facility(self) -> list[Fraction]:
        spot_of = {j: spot for pool, spot in zip(self.pools, self.spots, strict=True) for j in pool}
        return [spot_of[facility] for facility in range(len(spot_of))]

    def mirrored(self) -> "Layout":
        return Layout(self.pools[::-1], mirrored(self.spots))

    def slots(self) -> list[tuple[int, float]]:
        line = [0.0, *map(float, self.spots), 1.0]
        return [
            (j, (line[s + 2] - line[s]) / len(pool))
            for s, pool in enumerate(self.pools)
            for j in pool
        ]


def facilities_by(values: Iterable[Value]) -> dict[Value, list[int]]:
    """From each facility's size or spot, the facilities that have each one."""
    groups: dict[Value, list[int]] = {}
    for facility, value in enumerate(values):
        groups.setdefault(value, []).append(facility)
    return groups


def in_given_order(pools: Pools) -> bool:
    """Whether the facilities stand from left to right as they are numbered."""
    line = [facility for pool in pools for facility in sorted(pool)]
    return line == sorted(line)


def pool_shares(pools: Pools, shares: Sequence[Fraction]) -> list[Fraction]:
    return [sum((shares[j] for j in pool), Fraction(0)) for pool in pools]


def pool_sizes(pools: Pools, sizes: Floats) -> Floats:
    """``pool_shares``, in floats."""
    return np.array([sizes[list(pool)].sum() for pool in pools])


def constraint_rows(room: Floats) -> tuple[Floats, Floats]:
    """(A, b) with A v ≤ b for feasible, sorted quantiles of pools with these total shares."""
    line = np.eye(len(room) + 2)
    matrix = np.vstack([line[2:] - line[:-2], line[:-1] - line[1:]])
    return matrix[:, 1:-1], np.append(room, np.zeros(len(room) + 1)) - matrix[:, -1]


def greatest_below(caps: Sequence[Fraction], room: Sequence[Fraction]) -> list[Fraction]:
    """The greatest sorted quantiles within ``caps`` that no pool but the last is too small for.

    Every constraint bounds a difference, so the solutions form a lattice, and have a greatest.
    """
    line = [Fraction(0), *reversed(list(itertools.accumulate(reversed(caps), min)))]
    for s in range(1, len(room)):
        line[s + 1] = min(line[s + 1], line[s - 1] + room[s - 1])
        line[s] = min(line[s], line[s + 1])
    return line[1:]


def least_above(floors: Sequence[Fraction], room: Sequence[Fraction]) -> list[Fraction]:
    """The mirror image of ``greatest_below``."""
    return mirrored(greatest_below(mirrored(floors), room[::-1]))


def mirrored(quantiles: Sequence[Fraction]) -> list[Fraction]:
    return [1 - quantile for quantile in reversed(quantiles)]


def extremes_between(
    floors: Sequence[Fraction], caps: Sequence[Fraction], room: Sequence[Fraction]
) -> tuple[list[Fraction], list[Fraction]] | None:
    """The least and the greatest feasible quantiles in these ranges, or None if there are none."""
    least = least_above(floors, room)
    greatest = greatest_below(caps, room)
    if any(low > high for low, high in zip(least, greatest, strict=True)):
        return None
    if len(room) == 1 and room[0] < 1:
        return None
    return least, greatest


def nearest_feasible(wanted: Sequence[Fraction], room: Sequence[Fraction]) -> list[Fraction] | None:
    """Exactly feasible quantiles near the wanted ones, or None if these pools have none.

    This is the greatest solution below max(wanted, least solution), so a feasible ``wanted`` is
    returned unchanged.
    """
    extremes = extremes_between([Fraction(0)] * len(room), [Fraction(1)] * len(room), room)
    if extremes is None:
        return None
    caps = [min(max(pair), Fraction(1)) for pair in zip(extremes[0], wanted, strict=True)]
    return greatest_below(caps, room)


def spans(spots: Sequence[Fraction]) -> list[Fraction]:
    """The share v_{s+1} − v_{s−1} that each of these sorted quantiles needs."""
    line = [Fraction(0), *spots, Fraction(1)]
    return [after - before for before, after in zip(line, line[2:], strict=False)]


def nearest_ranks(wanted: Sequence[int], seats: Sequence[int], agents: int) -> list[int] | None:
    """The same for pools on different ranks. Less their own number, ranks obey the same system."""
    others = agents - len(seats)
    if others <= 0:
        return None if others else list(range(1, agents + 1))
    shifted = [Fraction(min(max(rank - s, 0), others), others) for s, rank in enumerate(wanted, 1)]
    found = nearest_feasible(shifted, [Fraction(size - 1, others) for size in seats])
    return None if found is None else [int(value * others) + s for s, value in enumerate(found, 1)]


def ranks_around(wanted: Sequence[int], seats: Sequence[int], agents: int) -> list[list[int]]:
    """The feasible ranks next below the wanted ones, and those next above, if there are any."""
    below = nearest_ranks(wanted, seats, agents)
    mirror = nearest_ranks([agents + 1 - rank for rank in wanted[::-1]], seats[::-1], agents)
    return [below, [agents + 1 - rank for rank in mirror[::-1]]] if below and mirror else []


def merge_pools(pools: Pools, spots: Sequence[Spot]) -> tuple[list[list[int]], list[Spot]]:
    """Join the pools that share a spot; ``spots`` are sorted."""
    merged: dict[Spot, list[int]] = {}
    for pool, spot in zip(pools, spots, strict=True):
        merged.setdefault(spot, []).extend(pool)
    return list(merged.values()), list(merged)


def every_pooling(
    shares: Sequence[Fraction] | Sequence[int], pooling: bool
) -> Iterator[list[list[int]]]:
    """Every left-to-right sequence of pools, once for each sequence of total shares."""

    def extend(unused: tuple[int, ...]) -> Iterator[list[list[int]]]:
        if not unused:
            yield []
        seen = set()
        for size in range(1, len(unused) + 1 if pooling else 2):
            for pool in itertools.combinations(unused, size):
                kinds = tuple(sorted(shares[j] for j in pool))
                if kinds not in seen:
                    seen.add(kinds)
                    for rest in extend(tuple(j for j in unused if j not in pool)):
                        yield [list(pool), *rest]

    return extend(tuple(range(len(shares))))
