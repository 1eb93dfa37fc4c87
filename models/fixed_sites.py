"""Sites that are chosen in advance, at which agents take the nearest free seat in turn.

That is a panel mechanism whose panel is empty, so all that works on those works on these.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.capacity import ExactList, as_capacities, as_counts, as_shares, seats_for
from capline.models.member import require_one_each, with_origin
from capline.models.panel import Panel, RankPanel
from capline.models.siting import Siting, as_siting


@dataclass(frozen=True, init=False)
class FixedSites(Panel):
    """``restrictions`` are the existing facilities and allowed sites that its design was given."""

    family = "fixed"

    sites: tuple[float, ...]
    restrictions: Siting = field(repr=False)

    def __init__(self, shares: ExactList, sites: Sequence[float], restrictions: Siting) -> None:
        self._set(shares=as_shares(shares), panel_share=Fraction(0), quantiles=(None,) * len(sites))
        _stand(self, len(self.shares), sites, restrictions)

    def with_shares(self, shares: ExactList) -> "FixedSites":
        return with_origin(FixedSites(shares, self.sites, self.restrictions), self.origin)

    def for_agents(self, agents: int, capacities: ExactList | None = None) -> "FixedSeats":
        seats = seats_for(self.shares, agents) if capacities is None else capacities
        return with_origin(FixedSeats(seats, self.sites, agents, self.restrictions), self.origin)


@dataclass(frozen=True, init=False)
class FixedSeats(RankPanel):
    """The same for exactly ``agents`` reports."""

    family = "fixed"

    sites: tuple[float, ...]
    restrictions: Siting = field(repr=False)

    def __init__(
        self, capacities: ExactList, sites: Sequence[float], agents: int, restrictions: Siting
    ) -> None:
        agents = as_counts([agents], "number of agents")[0]
        seats = as_capacities(capacities, agents)
        self._set(capacities=seats, agents=agents, panel=0, ranks=(None,) * len(sites))
        _stand(self, len(seats), sites, restrictions)

    def for_agents(self, agents: int, capacities: ExactList | None = None) -> "FixedSeats":
        self._require_agents(agents)
        if capacities is None or as_capacities(capacities, agents) == self.capacities:
            return self
        other = FixedSeats(capacities, self.sites, agents, self.restrictions)
        return with_origin(other, self.origin)

    def sites_for(self, panels: Floats) -> Floats:
        return np.tile(self.sites, (*panels.shape[:-1], 1))


def _stand(
    mechanism: FixedSites | FixedSeats, facilities: int, sites: Sequence[float], given: Siting
) -> None:
    require_one_each(facilities, len(sites), "sites")
    siting = as_siting(dict(enumerate(sites)), None, facilities)
    own = tuple(position for _, position in sorted(siting.fixed))
    mechanism._set(sites=own, siting=siting, restrictions=given, origin=None)
