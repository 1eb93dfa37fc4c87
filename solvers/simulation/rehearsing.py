"""Has a first run compile for a design's figures while it still searches for the design."""

import numpy as np

from capline.models.cost import Cost
from capline.models.panel import RankPanel
from capline.models.siting import ANYWHERE
from capline.runtime.kernels.kernel import rehearsal
from capline.solvers.simulation.trial_optima import plain_costs
from capline.solvers.trials.panel_trials import panel_costs
from capline.solvers.trials.site_costs import costs_at_sites


def rehearse_figures(cost: Cost, *, takes_turns: bool) -> None:
    """The kernels of ``by_agents``, each on one set of two agents."""
    agents = np.array([[0.0, 1.0]])
    with rehearsal():
        if takes_turns:
            panel_costs(RankPanel([2], [0], agents=2, panel=1), agents, cost)
        else:
            costs_at_sites(agents, agents, cost)
        plain_costs(agents, [2], cost.p, ANYWHERE)
