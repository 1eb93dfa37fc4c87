"""A panel mechanism that is tuned for about one number of agents, and runs for any."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from capline.models.capacity import ExactList, as_whole
from capline.models.member import with_origin
from capline.models.panel import Panel, RankPanel
from capline.models.panel_fit import fitting_size, ranks_near


@dataclass(frozen=True, init=False)
class TunedPanel(Panel):
    """Among ``tuned_agents`` reports its panel has ``tuned_panel`` members.

    Any other number gets as large a part of them, or as many as fit. Whole seats allow a few agents
    a larger panel than ``panel_share``, which is the part that it tends to.
    """

    tuned_agents: int
    tuned_panel: int

    def __init__(self, largest: Panel, agents: int, panel: int) -> None:
        """``largest`` has the shares and the quantiles, with the largest panel that they allow."""
        agents = as_whole(agents, "number of agents", 1, 10**15)
        panel = as_whole(panel, "size of the panel", 1, agents)
        self._set(**vars(largest), tuned_agents=agents, tuned_panel=panel)
        self._set(panel_share=min(largest.panel_share, Fraction(panel, agents)))

    def with_shares(self, shares: ExactList) -> "TunedPanel":
        largest = Panel(shares, self.quantiles, **self.siting.keywords(), origin=self.origin)
        return TunedPanel(largest, self.tuned_agents, self.tuned_panel)

    def for_agents(self, agents: int, capacities: ExactList | None = None) -> RankPanel:
        plain = super().for_agents(agents, capacities)
        seats = plain.capacities
        most = max(round(Fraction(self.tuned_panel * agents, self.tuned_agents)), 1)
        size = fitting_size(seats, partial(ranks_near, self.quantiles), most, self.siting)
        if size < plain.panel:
            return plain
        ranks = ranks_near(self.quantiles, size)
        tuned = RankPanel(seats, ranks, agents, size, **self.siting.keywords())
        return with_origin(tuned, self.origin)
