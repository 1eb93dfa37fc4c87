"""Finishes the search on a history: exactly, on the steps that the meshes have left."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.layout import Layout, Pools, pool_shares
from capline.models.priors.history import History
from capline.runtime.progress import Stopped
from capline.solvers.erm.history.centring import centred
from capline.solvers.erm.history.cost import cost_at_steps
from capline.solvers.erm.history.labels import best_path
from capline.solvers.erm.history.steps import as_steps
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph

# The programme spends at least this many operations on a row.
_WORK_A_ROW = 50


def offer_steps(
    table: PriorTable,
    shares: Sequence[Fraction],
    pools: Pools,
    steps: Sequence[int],
    best: Bracket[Layout],
) -> None:
    history = table.prior
    assert isinstance(history, History)
    cost = cost_at_steps(history, steps, table.cost)
    if cost < best.cost and (quantiles := centred(history, steps, pool_shares(pools, shares))):
        best.offer(cost, Layout(pools, quantiles))


def finish_exactly(
    table: PriorTable,
    pooling: bool,
    graph: FacilityGraph[Fraction],
    stretches: tuple[Ints, Floats, Floats],
    work: float,
    best: Bracket[Layout],
) -> None:
    """Close ``best``, unless that takes more than ``work`` operations.

    ``stretches`` are (state, first place, last place), and hold the sites of every better ERM. One
    with a site on a jump costs no less than its better side, so that side is in a stretch too.
    """
    history = table.prior
    assert isinstance(history, History)
    state, starts, ends = stretches
    low = np.maximum(starts.astype(np.int64) - 1, 0)
    high = np.minimum(ends.astype(np.int64) + 1, len(table.rows) - 2)
    if _WORK_A_ROW * (high - low + 1).sum() > work:
        return
    path = best_path(
        table.integrand,
        as_steps(history, graph.kinds),
        graph,
        Candidates.from_ranges(graph.states, state, low, high),
        best.clock,
        pooling=pooling,
        ceiling=table.power_for(best.cutoff()),
        work=work,
    )
    if path is None:
        return
    if path.pools:
        offer_steps(table, graph.sizes, path.pools, path.steps, best)
    best.prove(table.bound_of(path.power))
    if not best.closed:
        raise Stopped("precision")
