"""Panel mechanisms: the first agents in an order fix the sites, and the rest follow in turn."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Floats, Ints, as_positions
from capline.models.capacity import (
    Exact,
    ExactList,
    as_capacities,
    as_counts,
    as_fraction,
    as_quantiles,
    as_ranks,
    as_seed,
    as_shares,
    as_whole,
    exact_text,
    listed_for_facilities,
    rank_of,
    seats_for,
)
from capline.models.erm import named_pool
from capline.models.mechanism import Placement, assign_nearest
from capline.models.member import ByQuantiles, ByRanks, Origin, require_one_each
from capline.models.panel_fit import crowded, fitting_size, largest_share, ranks_in, share_limits
from capline.models.seating import seat_in_turn
from capline.models.siting import Siting, as_siting
from capline.models.tickets import order_of, tickets_by_row
from capline.runtime.errors import InputError, naming, option

Value = TypeVar("Value")


@dataclass(frozen=True, init=False)
class Panel(ByQuantiles):
    """A panel of agents fixes the sites as an ERM would, and the rest take the nearest free seat.

    The panel is the first ⌊panel_share · (n − 1)⌋ + 1 agents in an order that does not depend on
    the reports. It is truthful, and never overloads, when ``violations()`` is empty. Use ``place``
    to run it. Calling it on positions gives ``(sites, assignment)`` for the lottery of a ``seed``,
    which is 0 unless given.

    Parameters
    ----------
    shares : list or str
        The part of all agents that each facility can hold.
    quantiles : list or str
        Each facility's quantile of the panel's reports, from 0 to 1; None for a fixed facility.
    panel_share : number or str, optional
        The part of all agents that is on the panel; the largest that fits unless given.
    fixed : dict, optional
        The facilities that already stand, from 0, and their positions.
    sites : array_like, optional
        The only positions at which the others may stand: each takes the one nearest to its report.
    origin : Origin, optional
        What it was designed for, as ``design`` records it.

    Examples
    --------
    >>> str(Panel([0.8, 0.4], [0.35, 0.85]).panel_share)
    '8/13'
    """

    family = "panel"

    shares: tuple[Fraction, ...]
    quantiles: tuple[Fraction | None, ...]
    panel_share: Fraction
    siting: Siting = field(repr=False)
    origin: Origin | None = field(compare=False)

    def __init__(
        self,
        shares: ExactList,
        quantiles: Iterable[Exact | None] | str,
        panel_share: Exact | None = None,
        *,
        fixed: Mapping[int, float] | None = None,
        sites: ArrayLike | None = None,
        origin: Origin | None = None,
    ) -> None:
        exact = as_shares(shares)
        siting = as_siting(fixed, sites, len(exact))
        spots = _of_the_free(quantiles, "quantiles", as_quantiles, siting, len(exact))
        if panel_share is None:
            panel_share = largest_share(exact, spots, siting)
        part = _as_panel_share(panel_share)
        self._set(shares=exact, quantiles=spots, panel_share=part, siting=siting, origin=origin)

    def violations(self) -> tuple[str, ...]:
        """One for each site that the panel alone could overload."""
        return tuple(
            f"the share of {named_pool(pool)} allows a panel of {exact_text(limit)} of the "
            f"agents, not {exact_text(self.panel_share)}"
            for pool, limit in share_limits(self.shares, self.quantiles, self.siting)
            if limit < self.panel_share
        )

    def with_shares(self, shares: ExactList) -> "Panel":
        """The same for other shares, with a smaller panel if they need one."""
        largest = Panel(shares, self.quantiles, **self.siting.keywords()).panel_share
        share = min(self.panel_share, largest)
        return Panel(shares, self.quantiles, share, **self.siting.keywords(), origin=self.origin)

    def for_agents(self, agents: int, capacities: ExactList | None = None) -> "RankPanel":
        """The panel and its ranks at this n. With other ``capacities``, it shrinks to fit."""
        own = seats_for(self.shares, agents)
        seats = own if capacities is None else as_capacities(capacities, agents)
        require_one_each(len(seats), len(self.quantiles), "quantiles")
        size = rank_of(self.panel_share, agents)
        if seats != own:
            size = fitting_size(seats, partial(ranks_in, self.quantiles), size, self.siting)
        ranks = ranks_in(self.quantiles, size)
        return RankPanel(seats, ranks, agents, size, **self.siting.keywords(), origin=self.origin)

    def __call__(
        self, positions: ArrayLike, capacities: ExactList | None = None, *, seed: int | None = None
    ) -> Placement:
        reports = as_positions(positions)
        return self.for_agents(len(reports), capacities)(reports, seed=seed)


@dataclass(frozen=True, init=False)
class RankPanel(ByRanks):
    """A ``Panel`` for exactly ``agents`` reports, of which the first ``panel`` fix the sites.

    Facility j stands at ``sorted(the panel's reports)[ranks[j]]``. Files and commands count ranks
    from 1.

    Parameters
    ----------
    capacities : list or str
        Each facility's seats.
    ranks : list or str
        Each facility's index into the panel's sorted reports, from 0; None for a fixed facility.
    agents : int
        The number of reports.
    panel : int
        The number of agents on the panel.
    fixed : dict, optional
        The facilities that already stand, from 0, and their positions.
    sites : array_like, optional
        The only positions at which the others may stand: each takes the one nearest to its report.
    origin : Origin, optional
        What it was designed for, as ``design`` records it.
    """

    family = "panel"

    capacities: tuple[int, ...]
    ranks: tuple[int | None, ...]
    agents: int
    panel: int
    siting: Siting = field(repr=False)
    origin: Origin | None = field(compare=False)

    def __init__(
        self,
        capacities: ExactList,
        ranks: Iterable[Exact | None] | str,
        agents: int,
        panel: int,
        *,
        fixed: Mapping[int, float] | None = None,
        sites: ArrayLike | None = None,
        origin: Origin | None = None,
    ) -> None:
        with naming("agents"):
            agents = as_counts([agents], "number of agents")[0]
        with naming("panel"):
            panel = as_whole(panel, "size of the panel", 1, agents)
        seats = as_capacities(capacities, agents)
        siting = as_siting(fixed, sites, len(seats))
        spots = _of_the_free(ranks, "ranks", partial(as_ranks, agents=panel), siting, len(seats))
        self._set(
            capacities=seats, ranks=spots, agents=agents, panel=panel, siting=siting, origin=origin
        )

    def violations(self) -> tuple[str, ...]:
        """One for each site that the panel alone could overload."""
        return tuple(
            f"{crowd} of the panel can come to {named_pool(pool)}, which exceeds the "
            f"{sum(self.capacities[j] for j in pool)} seats"
            for pool, crowd in crowded(self.capacities, self.ranks, self.panel, self.siting)
        )

    def for_agents(self, agents: int, capacities: ExactList | None = None) -> "RankPanel":
        """Itself, with other seats if ``capacities`` are given. Another n is refused."""
        self._require_agents(agents)
        if capacities is None or as_capacities(capacities, agents) == self.capacities:
            return self
        where = self.siting.keywords()
        return RankPanel(capacities, self.ranks, agents, self.panel, **where, origin=self.origin)

    def mean_quantiles(self) -> tuple[Fraction | None, ...]:
        """The quantiles of the prior at which the ranks lie, on average."""
        return tuple(None if r is None else Fraction(r + 1, self.panel + 1) for r in self.ranks)

    def sites_for(self, panels: Floats) -> Floats:
        """The sites, from the panel's sorted reports; or from each row of several panels'."""
        return self.siting.nearest_to(panels[..., [rank or 0 for rank in self.ranks]])

    def __call__(
        self, positions: ArrayLike, capacities: ExactList | None = None, *, seed: int | None = None
    ) -> Placement:
        reports = as_positions(positions)
        order = order_of(tickets_by_row(as_seed(seed), len(reports)))
        return OrderedPanel(self, order)(reports, capacities)


@dataclass(frozen=True, eq=False)
class OrderedPanel:
    """A panel mechanism with its order: ``order[t]`` is the agent whose turn is t."""

    mechanism: RankPanel
    order: Ints

    def __call__(self, positions: ArrayLike, capacities: ExactList | None = None) -> Placement:
        reports = as_positions(positions)
        rule = self.mechanism.for_agents(len(reports), capacities)
        panel, others = np.split(self.order, [rule.panel])
        sites = rule.sites_for(np.sort(reports[panel]))
        assignment = np.empty(len(reports), dtype=np.int64)
        assignment[panel] = assign_nearest(reports[panel], sites, rule.capacities)
        taken = np.bincount(assignment[panel], minlength=len(sites))
        free = np.maximum(np.array(rule.capacities) - taken, 0)
        assignment[others] = seat_in_turn(reports[others], sites, free)
        return Placement(sites, assignment)


@naming("panel_share")
def _as_panel_share(value: Exact) -> Fraction:
    share = as_fraction(value, "panel share")
    if not 0 < share <= 1:
        raise InputError(f"the panel share {exact_text(share)} is not above 0 and at most 1")
    return share


def _of_the_free(
    given: Any,
    name: str,
    read: Callable[[list[Any]], Sequence[Value]],
    siting: Siting,
    facilities: int,
) -> tuple[Value | None, ...]:
    """A quantile or rank for each free facility, and None for each fixed one."""
    items = listed_for_facilities(given, name.removesuffix("s"))
    require_one_each(facilities, len(items), name)
    if {j for j, item in enumerate(items) if item is None} != set(siting.fixed_facilities):
        raise InputError(
            f"{name} must be left out for exactly the facilities that {option('fixed')} names"
        )
    free = [item for item in items if item is not None]
    values = iter(read(free) if free else ())
    return tuple(None if item is None else next(values) for item in items)
