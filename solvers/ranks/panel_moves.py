"""The panel mechanisms for a known n that lie one step from a given one."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from capline.models.layout import ranks_around
from capline.models.panel import RankPanel
from capline.models.panel_fit import Quantiles, fits, fitting_size, ranks_near
from capline.models.problem import DesignProblem

# Up to so many facilities, any two may trade ranks; beyond, only those this near in the line.
_FEW = 8
_NEAR = 2


class Ranking(NamedTuple):
    panel: int
    # For each facility, from 0; None for a fixed one.
    ranks: tuple[int | None, ...]

    def mechanism(self, problem: DesignProblem) -> RankPanel:
        where = problem.siting.keywords()
        return RankPanel(problem.seats, self.ranks, problem.agents, self.panel, **where)


class Moves:
    def __init__(self, problem: DesignProblem) -> None:
        self._seats = problem.seats
        self._agents = problem.agents
        self._siting = problem.siting
        self._keep_order = problem.keep_order

    def largest_for(self, quantiles: Quantiles, most: int) -> Ranking:
        """The largest panel that fits, with ranks that lie at these quantiles on average."""
        size = fitting_size(self._seats, partial(ranks_near, quantiles), most, self._siting)
        return Ranking(size, ranks_near(quantiles, size))

    def around(self, here: Ranking, step: int, *, regroup: bool) -> Iterator[Ranking]:
        """Each is feasible. With ``regroup``, facilities also change places."""
        wanted = itertools.chain(self._resized(here, step), _shifted(here, step))
        if regroup and not self._keep_order:
            wanted = itertools.chain(wanted, _regrouped(here))
        for each in wanted:
            for ranking in self._feasible_near(each):
                if not self._keep_order or _line(ranking) == sorted(_line(ranking)):
                    yield ranking

    def _resized(self, here: Ranking, step: int) -> Iterator[Ranking]:
        for change in (step, -step):
            size = min(max(here.panel + change, 1), self._agents)
            yield Ranking(size, ranks_near(_quantiles(here), size))
            if step == 1 and size != here.panel and len(here.ranks) <= _FEW:
                line = _line(here)
                for first in range(len(line) + 1):
                    yield _moved(here._replace(panel=size), line[first:], change)

    def _feasible_near(self, wanted: Ranking) -> Iterator[Ranking]:
        """Itself if it fits. If not: the nearest ranks below and above, and a smaller panel."""
        if self._fits(wanted):
            yield wanted
            return
        size = wanted.panel
        spots = sorted({rank for rank in wanted.ranks if rank is not None})
        pairs = list(zip(wanted.ranks, self._seats, strict=True))
        seats = [sum(own for rank, own in pairs if rank == spot) for spot in spots]
        for line in ranks_around([spot + 1 for spot in spots], seats, size):
            rank_for: dict[int | None, int] = {
                spot: rank - 1 for spot, rank in zip(spots, line, strict=True)
            }
            repaired = Ranking(size, tuple(map(rank_for.get, wanted.ranks)))
            if self._fits(repaired):
                yield repaired
        yield self.largest_for(_quantiles(wanted), size)

    def _fits(self, ranking: Ranking) -> bool:
        return fits(self._seats, ranking.ranks, ranking.panel, self._siting)


def _quantiles(ranking: Ranking) -> list[Fraction | None]:
    return [None if r is None else Fraction(r + 1, ranking.panel + 1) for r in ranking.ranks]


def _line(ranking: Ranking) -> list[int]:
    """The free facilities from left to right."""
    ranked = sorted((rank, j) for j, rank in enumerate(ranking.ranks) if rank is not None)
    return [facility for _, facility in ranked]


def _moved(ranking: Ranking, facilities: Sequence[int], change: int) -> Ranking:
    ranks = [
        None if rank is None else min(max(rank + change * (j in facilities), 0), ranking.panel - 1)
        for j, rank in enumerate(ranking.ranks)
    ]
    return ranking._replace(ranks=tuple(ranks))


def _shifted(here: Ranking, step: int) -> Iterator[Ranking]:
    """Move one site, two neighbours, or all of them."""
    line = _line(here)
    for moved in [*((facility,) for facility in line), *itertools.pairwise(line), line]:
        yield _moved(here, moved, -step)
        yield _moved(here, moved, step)


def _regrouped(here: Ranking) -> Iterator[Ranking]:
    """Two facilities trade ranks, or one joins the other."""
    line = _line(here)
    for first, second in itertools.combinations(range(len(line)), 2):
        if len(line) > _FEW and second - first > _NEAR:
            continue
        one = line[first]
        other = line[second]
        for sources in ((other, one), (one, one), (other, other)):
            ranks = list(here.ranks)
            ranks[one], ranks[other] = (here.ranks[source] for source in sources)
            yield here._replace(ranks=tuple(ranks))
