"""The optimal ERM, with a lower bound over every order, pooling and quantile."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from capline.models.history import History
from capline.models.layout import Layout
from capline.solvers.bracket import Bracket
from capline.solvers.erm_search.priced import PricedErm
from capline.solvers.erm_search.quick import offer_quick_layouts
from capline.solvers.erm_search.radius import search_radius, window_bound
from capline.solvers.erm_search.refining import search_meshes
from capline.solvers.facility_graph import (
    DIRECT_STATES,
    MOST_STATES,
    Size,
    count_states,
    every_order,
)
from capline.solvers.prices.search import needs_prices, search_with_prices
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.progress import Stopped
from capline.solvers.radius_orders import search_orders

_MOST_ON_ATOMS = 12


def wants_prices(sizes: Sequence[Size], *, pooling: bool) -> bool:
    """Prices cannot show that there is no ERM, as there often is not without pooling."""
    return needs_prices(sizes) and (pooling or count_states(sizes) > MOST_STATES)


def _suits_atoms(table: PriorTable, shares: Sequence[Fraction]) -> bool:
    """Prices bound a history's rough costs less well, so the plain search is quicker for longer."""
    is_small = count_states(shares) <= DIRECT_STATES and len(shares) <= _MOST_ON_ATOMS
    return is_small and isinstance(table.prior, History)


def _search_plainly(
    table: PriorTable, shares: Sequence[Fraction], pooling: bool, best: Bracket[Layout]
) -> None:
    """Prices take over if the sets turn out too many for the memory."""
    try:
        search_meshes(table, pooling, every_order(shares), best)
        return
    except Stopped as stop:
        if str(stop) != "memory" or not wants_prices(shares, pooling=pooling):
            raise
    # Outside the handler, whose traceback holds the plain search's lists.
    search_with_prices(PricedErm(table, shares, pooling, best), best)


def search_erm(
    table: PriorTable, shares: Sequence[Fraction], pooling: bool, best: Bracket[Layout]
) -> None:
    if best.closed:
        return
    has_quick = False
    with best.until_stopped():
        if pooling and needs_prices(shares):
            offer_quick_layouts(table, shares, best)
            has_quick = True
        if table.cost.is_max:
            best.prove(window_bound(table, shares))
            search_orders(shares, partial(search_radius, table, pooling), best)
        elif wants_prices(shares, pooling=pooling) and not _suits_atoms(table, shares):
            search_with_prices(PricedErm(table, shares, pooling, best), best)
        else:
            _search_plainly(table, shares, pooling, best)
    if pooling and not has_quick and not best.closed:
        with best.until_stopped():
            offer_quick_layouts(table, shares, best)
