"""One answer among equally good ones, so that every machine gives the same.

It is the one whose facility numbers, read from left to right and ascending within a pool, come
first in dictionary order. Where that ties, it is the one that stands further left.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from capline.models.layout import Layout, Pools, facilities_by, in_given_order, spans
from capline.models.problem import DesignProblem

# Sharing out facilities among sites is bin covering, so the search for the first way is capped.
_MOST_STEPS = 3_000
_MOST_FACILITIES = 200


def tie_tolerance(gap: float) -> float:
    """Costs this close, relatively, are equally good. A finished search has that much to spare."""
    return min(gap, 1e-6) / 10


def first_of_equals(
    layout: Layout, problem: DesignProblem, *, mirror_ties: bool, of_ranks: bool = False
) -> Layout:
    """A site at spot v_s needs v_{s+1} − v_{s−1}, and in a layout ``of_ranks`` one seat less."""
    sizes = problem.shares
    slack = Fraction(0)
    if of_ranks:
        slack = Fraction(1, problem.agents + 1)
        sizes = tuple(seats * slack for seats in problem.seats)
    if problem.keep_order:
        return _first_in_order(layout, sizes, mirror_ties=mirror_ties)
    options = [layout]
    if mirror_ties:
        options.append(layout.mirrored())
    renumbered = []
    for option in options:
        needs = [span - slack for span in spans(option.spots)]
        pools = first_pools(option.pools, needs, sizes, pooling=problem.pooling)
        renumbered.append(Layout(pools, option.spots))
    first = min(renumbered, key=_order)
    return min(first, first.mirrored(), key=_order) if mirror_ties else first


def _first_in_order(layout: Layout, sizes: Sequence[Fraction], *, mirror_ties: bool) -> Layout:
    """The same for facilities that must stay in their order. Only symmetric sizes have a mirror."""
    if not in_given_order(layout.pools):
        raise AssertionError(f"the search changed the order of the facilities: {layout.pools}")
    options = [layout]
    if mirror_ties and list(sizes) == list(sizes)[::-1]:
        last = len(sizes) - 1
        pools = [sorted(last - facility for facility in pool) for pool in layout.pools[::-1]]
        options.append(Layout(pools, layout.mirrored().spots))
    return min(options, key=Layout.by_facility)


def _order(layout: Layout) -> tuple[list[int], Sequence[Fraction]]:
    return [facility for pool in layout.pools for facility in pool], layout.spots


def first_pools(
    pools: Pools, needs: Sequence[Fraction], sizes: Sequence[Fraction], *, pooling: bool
) -> Pools:
    """The first way to meet these needs, which ``pools`` meet too."""
    if len(sizes) <= _MOST_FACILITIES:
        unit = math.lcm(*(value.denominator for value in (*needs, *sizes)))
        whole_needs = [int(need * unit) for need in needs]
        found = _Sharing(whole_needs, [int(size * unit) for size in sizes], pooling).first()
        if found is not None:
            return found
    numbers = facilities_by(sizes)
    return [sorted(numbers[sizes[facility]].pop(0) for facility in pool) for pool in pools]


class _Sharing:
    """A depth-first search, which tries the lowest facility number first."""

    def __init__(self, needs: list[int], sizes: list[int], pooling: bool) -> None:
        self._needs = needs
        self._sizes = sizes
        self._pooling = pooling
        self._steps = 0

    def first(self) -> Pools | None:
        return next(self._extend([], 0, list(range(len(self._sizes)))), None)

    def _extend(self, pools: list[list[int]], lacking: int, unused: list[int]) -> Iterator[Pools]:
        """Every completion of these pools, the last of which is ``lacking`` that much."""
        self._steps += 1
        later = self._needs[len(pools) :]
        short = max(lacking, 0) + sum(later) > sum(self._sizes[j] for j in unused)
        if short or len(unused) < len(later) or self._steps > _MOST_STEPS:
            return
        if not unused:
            yield pools
        for facility in unused:
            if self._steps > _MOST_STEPS:
                return
            size = self._sizes[facility]
            joins = self._pooling and bool(pools) and facility > pools[-1][-1]
            opens = lacking <= 0 and bool(later) and (self._pooling or size >= later[0])
            rest = [j for j in unused if j != facility] if joins or opens else []
            if joins:
                yield from self._extend([*pools[:-1], [*pools[-1], facility]], lacking - size, rest)
            if opens:
                yield from self._extend([*pools, [facility]], later[0] - size, rest)
