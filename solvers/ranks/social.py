"""The best ranks for the social cost, with a bound.

The expected cost is a sum over neighbouring ranks, so the sweep for the optimal ERM applies. It
runs on cells of ranks, each pair charged for its innermost ranks, then on ever smaller cells, and
at last on single ranks with ever finer quadrature.
"""

import contextlib
import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.history import History
from capline.models.layout import Layout, Pools, merge_pools, nearest_ranks
from capline.solvers.bracket import Bracket
from capline.solvers.candidates import Candidates
from capline.solvers.compiling import kernel
from capline.solvers.erm_search.pair_table import Band, PairTable
from capline.solvers.erm_search.sweep import Levels, sweep_sites
from capline.solvers.facility_graph import FacilityGraph
from capline.solvers.ladder import search_orders
from capline.solvers.prior_table.integrand import Integrand
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Clock, Stopped, relative_gap
from capline.solvers.ranks.expectation import expected_part, steep_quantiles
from capline.solvers.ranks.staircase import staircase_part

# Nodes, or a history's panels, lie this many standard deviations apart.
_FIRST_STEP, _BRIEF_STEP, _FINEST_STEP, _FINEST_PANEL = 1 / 2, 1 / 16, 1 / 32, 1 / 1024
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


class _Cells(NamedTuple):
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
        self._table, self._agents, self._pooling = table, agents, pooling
        self._is_history = isinstance(table.prior, History)
        self._finest = _FINEST_PANEL if self._is_history else _FINEST_STEP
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
        pairs = list(itertools.pairwise([0, *ranks, self._agents + 1]))
        steps = [_FIRST_STEP] * len(pairs)
        parts = np.array([self._part(*pair, _FIRST_STEP, _NO_HALT) for pair in pairs])
        with contextlib.suppress(Stopped):
            while parts[:, 1].sum() > precision * parts[:, 0].sum():
                roughest = int(np.argmax(parts[:, 1]))
                if steps[roughest] <= self._finest:
                    break
                steps[roughest] /= 2
                job = partial(self._part, *pairs[roughest], steps[roughest], clock.halt)
                known = self._parts.get((*pairs[roughest], steps[roughest]))
                parts[roughest] = known or clock.run([job], brief=steps[roughest] > _BRIEF_STEP)[0]
        if not parts.any():
            # With a site at every report, the table plays no part.
            return 0.0, 0.0
        table = self._table
        value, error = parts.sum(axis=0)
        value += table.sure_tails
        error += table.cut_tails - table.sure_tails + table.distance
        return float(table.scale * value), float(table.scale * error)

    def search(
        self, capacities: Sequence[int], starts: Sequence[Start], best: Bracket[Layout]
    ) -> None:
        seats = [min(capacity, self._agents) for capacity in capacities]
        for pools, ranks in starts:
            self._offer(seats, pools, ranks, best)
        if self._pooling:
            self._offer(seats, [list(range(len(seats)))], [(self._agents + 1) // 2], best)
        if not best.closed:
            search_orders(seats, self._search, best)

    def _rule(self, step: float) -> _Rule:
        table = self._table
        integrand, kinks = Integrand.of(table), self._kinks(step)
        return _Rule(integrand, table.error, kinks, self._agents, step, self._is_history)

    def _part(self, a: int, b: int, step: float, halt: Ints) -> tuple[float, float]:
        if (a, b, step) not in self._parts:
            part = _expected(self._rule(step), a, b, halt)
            if halt[0]:
                return part
            self._parts[a, b, step] = part
        return self._parts[a, b, step]

    def _offer(
        self, seats: Sequence[int], pools: Pools, wanted: Sequence[int], best: Bracket[Layout]
    ) -> None:
        ranks = nearest_ranks(wanted, [sum(seats[j] for j in pool) for pool in pools], self._agents)
        if ranks is not None:
            # The most that it may cost, so that no gap is understated.
            precision = max(best.gap / 20, min(relative_gap(best.cost, best.bound) / 20, 1e-3))
            value, error = self.expected_cost(ranks, precision, best.clock)
            best.offer(value + error, layout_of(pools, ranks, self._agents))

    def _search(self, graph: FacilityGraph[int], best: Bracket[Layout]) -> None:
        agents, table, steps = self._agents, self._table, np.array(graph.kinds)
        stride, step = 1, 1.0
        while agents // (2 * stride) >= max(32, 4 * len(graph.sizes)):
            stride *= 2
        state = np.arange(graph.states)
        low, high = np.ones_like(state), np.full_like(state, agents)
        while not best.closed:
            candidates, cells = Candidates.from_ranges(
                graph.states, state, (low - 1) // stride, (high - 1) // stride
            ).compacted()
            first, last = cells * stride + 1, np.minimum(cells * stride + stride, agents)
            pairs = self._pair_costs(candidates, first, last, step, best)
            middle = (first + last) // 2
            # The cells' middles give a feasible path, and the whole cells a bound.
            for lowest, highest in ((middle, middle), (first, last))[stride == 1 :]:
                levels = Levels(lowest, highest + 1, 1, agents + 1, steps)
                swept = sweep_sites(graph, candidates, levels, pairs, self._pooling, best.clock)
                if swept.pools:
                    pools, wanted = swept.pools, middle[swept.points].tolist()
                    self._offer(graph.sizes, pools, wanted, best)
                    if self._pooling:
                        self._offer(graph.sizes, *merge_pools(pools, wanted), best)
            best.prove(table.bound_of(swept.value))
            alive = swept.through < table.power_for(best.cutoff())
            if not best.closed and ((stride == 1 and step <= self._finest) or not alive.any()):
                raise Stopped("precision")
            state, low, high = candidates.ranges(alive)
            low, high = first[low], last[high]
            stride, step = (stride // 2, step) if stride > 1 else (1, step / 2)

    def _pair_costs(
        self, candidates: Candidates, first: Ints, last: Ints, step: float, best: Bracket[Layout]
    ) -> PairTable:
        rule, halt = self._rule(step), best.clock.halt
        band = Band.covering(candidates, len(first))
        cells = _Cells(first[band.members], last[band.members], band.last, band.base)
        ends = best.clock.run(
            [
                lambda: np.array([_expected(rule, 0, rank, halt) for rank in first]),
                lambda: np.array([_expected(rule, rank, rule.agents + 1, halt) for rank in last]),
            ]
        )
        opening, closing = (np.maximum(parts[:, 0] - parts[:, 1], 0) for parts in ends)
        return band.table(
            band.fill(partial(_fill, rule, cells, halt), best.clock), opening, closing
        )


@kernel
def _expected(rule: _Rule, a: int, b: int, halt: Ints) -> tuple[float, float]:
    if halt[0]:
        return 0.0, np.inf
    if rule.is_history:
        return staircase_part(rule.integrand, rule.agents, rule.step, a, b, halt)
    rows, tree, _ = rule.integrand
    return expected_part(rows, tree, rule.error, rule.agents, rule.kinks, rule.step, a, b)


@kernel
def _fill(rule: _Rule, cells: _Cells, halt: Ints, begin: int, end: int, values: Floats) -> None:
    first, last, last_partner, base = cells
    for i in range(begin, end):
        # Two sites share a cell only if it has two ranks.
        for j in range(i + (first[i] == last[i]), last_partner[i] + 1):
            value, doubt = _expected(rule, last[i], first[j], halt)
            values[base[i] + j] = max(value - doubt, 0.0)
