"""The best ranks for the social cost, with a bound.

The expected cost is a sum over neighbouring ranks, so the sweep for the optimal ERM applies. It
runs on cells of ranks, each pair charged for its innermost ranks, then on ever smaller cells, and
at last on single ranks with ever finer quadrature.
"""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.layout import Layout, Pools, merge_pools, nearest_ranks
from capline.solvers.bracket import Bracket
from capline.solvers.candidates import Candidates
from capline.solvers.compiling import kernel
from capline.solvers.erm_search.pair_table import Band, PairTable
from capline.solvers.erm_search.sweep import Levels, sweep_sites
from capline.solvers.facility_graph import FacilityGraph
from capline.solvers.ladder import search_orders
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Stopped
from capline.solvers.ranks.expectation import expected_part, steep_quantiles

_FINEST_STEP = 1 / 16
_KINKS = 12


def ranks_of(layout: Layout, agents: int) -> list[int]:
    """The pools' ranks, left to right."""
    return [int(spot * (agents + 1)) for spot in layout.spots]


def layout_of(pools: Pools, ranks: Sequence[int], agents: int) -> Layout:
    return Layout(pools, [Fraction(rank, agents + 1) for rank in ranks])


class SocialRanks:
    """The search for one prior and one n."""

    def __init__(self, table: PriorTable, agents: int, pooling: bool) -> None:
        self._table, self._agents, self._pooling = table, agents, pooling
        self._part = cache(self._settled_part)
        # A rank ranges over about 7 / √n of the quantiles, and only the kinks there cost time.
        kinks = _KINKS * max(agents**0.5 / 7, 1)
        self._kinks = cache(lambda step: steep_quantiles(table, int(kinks / step)))

    def expected_cost(self, ranks: Sequence[int]) -> tuple[float, float]:
        """For sorted, different ranks: the expected social cost and its error."""
        parts = [self._part(a, b) for a, b in itertools.pairwise([0, *ranks, self._agents + 1])]
        value, error = np.sum(parts, axis=0)
        return float(self._table.scale * value), float(
            self._table.scale * (error + self._table.distance)
        )

    def search(self, capacities: Sequence[int], best: Bracket[Layout]) -> None:
        seats = [min(capacity, self._agents) for capacity in capacities]
        if self._pooling:
            self._offer(seats, [list(range(len(seats)))], [(self._agents + 1) // 2], best)
        search_orders(seats, self._search, best)

    def _rule(self, step: float) -> tuple[Floats, Floats, Floats, int, Floats, float]:
        table = self._table
        return table.rows, table.tree, table.error, self._agents, self._kinks(step), step

    def _settled_part(self, a: int, b: int) -> tuple[float, float]:
        step = 0.5
        while True:
            value, error = expected_part(*self._rule(step), a, b)
            if error < 1e-7 * value or value == 0 or step <= _FINEST_STEP:
                return value, error
            step /= 2

    def _offer(
        self, seats: Sequence[int], pools: Pools, wanted: Sequence[int], best: Bracket[Layout]
    ) -> None:
        ranks = nearest_ranks(wanted, [sum(seats[j] for j in pool) for pool in pools], self._agents)
        if ranks is not None:
            best.offer(self.expected_cost(ranks)[0], layout_of(pools, ranks, self._agents))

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
            ranks = ranks_of(best.solution, agents) if best.solution else []
            doubt = self.expected_cost(ranks)[1] if ranks else 0.0
            alive = swept.through < table.power_for(best.cutoff() + doubt)
            if ranks and stride == 1 and np.isin(first[candidates.point[alive]], ranks).all():
                # Every rival is out, however roughly the incumbent's own cost is known.
                best.prove(best.cost)
            if not best.closed and stride == 1 and step <= _FINEST_STEP:
                raise Stopped("precision")
            state, low, high = candidates.ranges(alive)
            low, high = first[low], last[high]
            stride, step = (stride // 2, step) if stride > 1 else (1, step / 2)

    def _pair_costs(
        self, candidates: Candidates, first: Ints, last: Ints, step: float, best: Bracket[Layout]
    ) -> PairTable:
        agents, law = self._agents, self._rule(step)
        band = Band.covering(candidates, len(first))
        job = partial(
            _fill,
            *law,
            first[band.members],
            last[band.members],
            band.last,
            band.base,
            best.clock.halt,
        )
        opening = np.array([expected_part(*law, 0, rank) for rank in first.tolist()])
        closing = np.array([expected_part(*law, rank, agents + 1) for rank in last.tolist()])
        lowest = [np.maximum(ends[:, 0] - ends[:, 1], 0) for ends in (opening, closing)]
        return band.table(band.fill(job, best.clock), *lowest)


@kernel
def _fill(
    rows: Floats,
    tree: Floats,
    error: Floats,
    agents: int,
    kinks: Floats,
    step: float,
    first: Ints,
    last: Ints,
    last_partner: Ints,
    base: Ints,
    halt: Ints,
    begin: int,
    end: int,
    values: Floats,
) -> None:
    for i in range(begin, end):
        # Two sites share a cell only if it has two ranks.
        for j in range(i + (first[i] == last[i]), last_partner[i] + 1):
            if halt[0]:
                return
            value, doubt = expected_part(rows, tree, error, agents, kinks, step, last[i], first[j])
            values[base[i] + j] = max(value - doubt, 0.0)
