"""The best ranks for the social cost, with a bound.

The expected cost is a sum over neighbouring ranks, so the sweep for the optimal ERM applies. It
runs on cells of ranks, each pair charged for its innermost ranks, then on ever smaller cells, and
at last on single ranks with ever finer quadrature.
"""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.layout import Layout, Pools, merge_pools, nearest_ranks
from capline.models.priors.history import History
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock, Stopped, relative_gap
from capline.solvers.erm.site_sweep import Levels, sweep_sites
from capline.solvers.prior_table.table import Integrand, PriorTable
from capline.solvers.ranks.expectation import expected_part, steep_quantiles
from capline.solvers.ranks.staircase import staircase_part
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph
from capline.solvers.search.pair_table import Band, PairTable

# Nodes, or a history's panels, lie this many standard deviations apart.
_FIRST_STEP = 1 / 2
_BRIEF_STEP = 1 / 16
_FINEST_STEP = 1 / 32
_FINEST_PANEL = 1 / 1024
_KINKS = 12
_NO_HALT = np.zeros(1, dtype=np.int64)

# Pools, and the ranks wanted for them.
Start = tuple[Pools, list[int]]


class _Rule(NamedTuple):
    integrand: Integrand
    error: Floats
    kinks: Floats
    agents: int
    step: float
    is_history: bool


@dataclass(frozen=True)
class Cells:
    """Cell i holds ``stride`` ranks from i · stride + 1. Its costs are integrated at ``step``."""

    index: Ints
    stride: int
    agents: int
    step: float

    @property
    def first(self) -> Ints:
        return self.index * self.stride + 1

    @property
    def last(self) -> Ints:
        return np.minimum((self.index + 1) * self.stride, self.agents)

    @property
    def middle(self) -> Ints:
        return (self.first + self.last) // 2


class Stretches(NamedTuple):
    """Ranges of ranks for the states of a graph, and the cells to search them on."""

    state: Ints
    low: Ints
    high: Ints
    stride: int
    step: float


class _Members(NamedTuple):
    """Each cell's ranks, and its place in a ``Band``."""

    first: Ints
    last: Ints
    last_partner: Ints
    base: Ints


def ranks_of(layout: Layout, agents: int) -> list[int]:
    """The pools' ranks, left to right."""
    return [int(spot * (agents + 1)) for spot in layout.spots]


def layout_of(pools: Pools, ranks: Sequence[int], agents: int) -> Layout:
    return Layout(pools, [Fraction(rank, agents + 1) for rank in ranks])


class SocialRanks:
    """The search for one prior and one n."""

    def __init__(self, table: PriorTable, agents: int, pooling: bool) -> None:
        self.table = table
        self.agents = agents
        self.pooling = pooling
        self._is_history = isinstance(table.prior, History)
        self.finest_step = _FINEST_PANEL if self._is_history else _FINEST_STEP
        self._parts: dict[tuple[int, int, float], tuple[float, float]] = {}
        # A rank ranges over about 7 / √n of the quantiles, and only the kinks there cost time.
        kinks = 0 if self._is_history else _KINKS * max(agents**0.5 / 7, 1)
        self._kinks = cache(lambda step: steep_quantiles(table, int(kinks / step)))

    def expected_cost(
        self, ranks: Sequence[int], precision: float, clock: Clock
    ) -> tuple[float, float]:
        """For sorted, different ranks: the expected social cost and its error.

        The roughest part is refined until the error is within ``precision`` or the time is up.
        """
        pairs = list(itertools.pairwise([0, *ranks, self.agents + 1]))
        steps = [_FIRST_STEP] * len(pairs)
        parts = np.array([self._part(*pair, _FIRST_STEP, _NO_HALT) for pair in pairs])
        with contextlib.suppress(Stopped):
            while parts[:, 1].sum() > precision * parts[:, 0].sum():
                roughest = int(np.argmax(parts[:, 1]))
                if steps[roughest] <= self.finest_step:
                    break
                steps[roughest] /= 2
                job = partial(self._part, *pairs[roughest], steps[roughest], clock.halt)
                known = self._parts.get((*pairs[roughest], steps[roughest]))
                parts[roughest] = known or clock.run([job], brief=steps[roughest] > _BRIEF_STEP)[0]
        if not parts.any():
            # With a site at every report, the table plays no part.
            return 0.0, 0.0
        table = self.table
        value, error = parts.sum(axis=0)
        value += table.sure_tails
        error += table.cut_tails - table.sure_tails + table.distance
        return float(table.scale * value), float(table.scale * error)

    def _rule(self, step: float) -> _Rule:
        table = self.table
        kinks = self._kinks(step)
        return _Rule(table.integrand, table.error, kinks, self.agents, step, self._is_history)

    def _part(self, a: int, b: int, step: float, halt: Ints) -> tuple[float, float]:
        if (a, b, step) not in self._parts:
            part = _expected(self._rule(step), a, b, halt)
            if halt[0]:
                return part
            self._parts[a, b, step] = part
        return self._parts[a, b, step]

    def offer(
        self, seats: Sequence[int], pools: Pools, wanted: Sequence[int], best: Bracket[Layout]
    ) -> None:
        ranks = nearest_ranks(wanted, [sum(seats[j] for j in pool) for pool in pools], self.agents)
        if ranks is not None:
            # The most that it may cost, so that no gap is understated.
            precision = max(best.gap / 20, min(relative_gap(best.cost, best.bound) / 20, 1e-3))
            value, error = self.expected_cost(ranks, precision, best.clock)
            best.offer(value + error, layout_of(pools, ranks, self.agents))

    def search(
        self, graph: FacilityGraph[int], best: Bracket[Layout], stretches: Stretches | None = None
    ) -> None:
        """Over the graph's orders. ``stretches`` hold the ranks, if some are already ruled out."""
        agents = self.agents
        table = self.table
        steps = np.array(graph.kinds)
        state, low, high, stride, step = stretches or self._everywhere(graph)
        while not best.closed:
            candidates, index = Candidates.from_ranges(
                graph.states, state, (low - 1) // stride, (high - 1) // stride
            ).compacted()
            cells = Cells(index, stride, agents, step)
            pairs = self.pair_costs(cells, Band.covering(candidates, len(index)), best.clock)
            # The cells' middles give a feasible path, and the whole cells a bound.
            ranges = [(cells.middle, cells.middle), (cells.first, cells.last)]
            for lowest, highest in ranges[stride == 1 :]:
                levels = Levels(lowest, highest + 1, 1, agents + 1, steps)
                swept = sweep_sites(graph, candidates, levels, pairs, self.pooling, best.clock)
                if swept.pools:
                    pools = swept.pools
                    wanted = cells.middle[swept.points].tolist()
                    self.offer(graph.sizes, pools, wanted, best)
                    if self.pooling:
                        self.offer(graph.sizes, *merge_pools(pools, wanted), best)
            best.prove(table.bound_of(swept.value))
            alive = swept.through < table.power_for(best.cutoff())
            is_finest = stride == 1 and step <= self.finest_step
            if not best.closed and (is_finest or not alive.any()):
                raise Stopped("precision")
            state, first, last = candidates.ranges(alive)
            low, high = cells.first[first], cells.last[last]
            stride, step = (stride // 2, step) if stride > 1 else (1, step / 2)

    def _everywhere(self, graph: FacilityGraph[int]) -> Stretches:
        stride = 1
        while self.agents // (2 * stride) >= max(32, 4 * len(graph.sizes)):
            stride *= 2
        state = np.arange(graph.states)
        return Stretches(state, np.ones_like(state), np.full_like(state, self.agents), stride, 1.0)

    def pair_costs(self, cells: Cells, band: Band, clock: Clock) -> PairTable:
        rule = self._rule(cells.step)
        halt = clock.halt
        first = cells.first
        last = cells.last
        members = _Members(first[band.members], last[band.members], band.last, band.base)
        ends = clock.run(
            [
                lambda: np.array([_expected(rule, 0, rank, halt) for rank in first]),
                lambda: np.array([_expected(rule, rank, rule.agents + 1, halt) for rank in last]),
            ]
        )
        opening, closing = (np.maximum(parts[:, 0] - parts[:, 1], 0) for parts in ends)
        return band.table(band.fill(partial(_fill, rule, members, halt), clock), opening, closing)


@kernel
def _expected(rule: _Rule, a: int, b: int, halt: Ints) -> tuple[float, float]:
    if halt[0]:
        return 0.0, np.inf
    if rule.is_history:
        return staircase_part(rule.integrand, rule.agents, rule.step, a, b, halt)
    rows, tree, _ = rule.integrand
    return expected_part(rows, tree, rule.error, rule.agents, rule.kinks, rule.step, a, b)


@kernel
def _fill(rule: _Rule, members: _Members, halt: Ints, begin: int, end: int, values: Floats) -> None:
    first, last, last_partner, base = members
    for i in range(begin, end):
        # Two sites share a cell only if it has two ranks.
        for j in range(i + (first[i] == last[i]), last_partner[i] + 1):
            value, doubt = _expected(rule, last[i], first[j], halt)
            values[base[i] + j] = max(value - doubt, 0.0)
