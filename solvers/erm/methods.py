"""The optimal ERM, with a lower bound over every order, pooling and quantile."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from capline.models.layout import Layout
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.solvers.erm.history.window import bound_from_windows, cheapest_windows
from capline.solvers.erm.priced_sites import PricedErm
from capline.solvers.erm.quick import offer_quick_layouts
from capline.solvers.erm.site_meshes import search_meshes
from capline.solvers.erm.site_radius import search_radius, window_bound
from capline.solvers.lagrangian.search import lagrangian_search, needs_relaxation
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.facility_graph import (
    MOST_STATES,
    Size,
    count_states,
    every_order,
    one_order,
)
from capline.solvers.search.size_classes import search_orders


def wants_prices(sizes: Sequence[Size], *, pooling: bool) -> bool:
    """Prices cannot show that there is no ERM, as there often is not without pooling."""
    return needs_relaxation(sizes) and (pooling or count_states(sizes) > MOST_STATES)


def search_erm(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    if best.closed:
        return
    shares = problem.shares
    if not problem.pooling and _needs_pools(shares):
        best.prove(math.inf)
        return
    is_large = needs_relaxation(shares)
    with best.until_stopped():
        if is_large:
            offer_quick_layouts(table, problem, best)
        if table.cost.is_max:
            _search_radius(table, problem, best)
        elif problem.keep_order:
            # One order has only m + 1 sets of facilities, so it needs no prices.
            search_meshes(table, problem.pooling, one_order(shares, range(len(shares))), best)
        else:
            _search_sums(table, problem, best)
    # A small search is exact and brief, so it needs the quick layouts only if it was stopped.
    if not is_large and not best.closed:
        with best.until_stopped():
            offer_quick_layouts(table, problem, best)


def _needs_pools(shares: Sequence[Fraction]) -> bool:
    """The inner facilities must span twice what the two outer ones leave between them."""
    return len(shares) > 1 and sum(shares) + sum(sorted(shares)[-2:]) < 2


def _search_radius(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    shares = problem.shares
    best.prove(window_bound(table, shares))
    search = partial(search_radius, table, problem.pooling)
    if problem.keep_order:
        search(one_order(shares, range(len(shares))), best)
    else:
        search_orders(shares, search, best)


def _search_sums(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    """For the costs that are sums over the agents."""
    shares, pooling = problem.shares, problem.pooling
    history = table.prior if isinstance(table.prior, History) else None
    if history and needs_relaxation(shares):
        windows = cheapest_windows(history, shares, table.p)
        if windows:
            best.prove(bound_from_windows(history, shares, table.p, windows, best.clock))
    if best.closed:
        return
    if wants_prices(shares, pooling=pooling):
        lagrangian_search(PricedErm(table, shares, pooling, best), best)
    else:
        search_meshes(table, pooling, every_order(shares), best)
