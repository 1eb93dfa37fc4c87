"""The cost of a mechanism on each row of a batch of sorted samples."""

from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.builtin import Builtin, Defined, RandomBuiltin
from capline.models.cost import Cost
from capline.models.erm import ERM, RankERM
from capline.models.mechanism import Mechanism
from capline.models.panel import OrderedPanel, Panel, RankPanel
from capline.models.running import run_mechanism
from capline.runtime.compiling import kernel
from capline.runtime.progress import Clock
from capline.solvers.simulation.p_mean import p_mean
from capline.solvers.simulation.panel_trials import panel_costs

_NEAREST = np.empty((0, 0), dtype=np.int64)


def is_compiled(mechanism: Mechanism) -> bool:
    return isinstance(mechanism, ERM | RankERM | Panel | RankPanel | OrderedPanel | Defined)


def mechanism_costs(
    mechanism: Mechanism,
    drawn: Floats,
    ordered: Floats,
    capacities: Sequence[int],
    cost: Cost,
    clock: Clock | None = None,
    chances: Floats | None = None,
) -> Floats:
    """A user's function gets the samples as they were ``drawn``, unsorted.

    That is a random order, so a panel mechanism takes it for its lottery. Any other lottery is
    drawn by the trial's number in ``chances``, which come from seed 0 unless given.
    """
    if chances is None:
        chances = np.random.default_rng(0).random(len(drawn))
    if isinstance(mechanism, Panel | RankPanel):
        ranked = mechanism.for_agents(drawn.shape[1], capacities)
        return panel_costs(ranked, drawn, np.sort(drawn[:, : ranked.panel], axis=1), cost).costs
    if isinstance(mechanism, ERM | RankERM):
        sites = ordered[:, mechanism.for_agents(ordered.shape[1], capacities).ranks]
        chosen = None
    elif isinstance(mechanism, Builtin):
        sites, chosen = mechanism.batch(ordered, capacities)
    elif isinstance(mechanism, RandomBuiltin):
        sites = mechanism.batch(ordered, capacities, chances)
        chosen = None
    else:
        costs = np.empty(len(drawn))
        for trial, row in enumerate(drawn):
            if clock:
                clock.check()
            run = run_mechanism(mechanism, row, capacities, chances[trial])
            costs[trial] = run.placement.cost(row, cost)
        return costs
    return costs_at_sites(ordered, sites, cost, chosen)


def costs_at_sites(
    ordered: Floats, sites: Floats, cost: Cost, chosen: Ints | None = None
) -> Floats:
    """With everyone at a nearest site, unless ``chosen`` gives each agent's facility."""
    if chosen is None:
        return _costs(ordered, np.sort(np.ascontiguousarray(sites), axis=1), _NEAREST, cost.p)
    return _costs(ordered, np.ascontiguousarray(sites), np.array(chosen, order="C"), cost.p)


@kernel
def _costs(ordered: Floats, sites: Floats, chosen: Ints, p: float) -> Floats:
    trials, agents = ordered.shape
    costs, distances = np.empty(trials), np.empty(agents)
    for trial in range(trials):
        site = 0
        for i in range(agents):
            x = ordered[trial, i]
            if len(chosen):
                site = chosen[trial, i]
            else:
                while (
                    site + 1 < sites.shape[1]
                    and sites[trial, site + 1] - x <= x - sites[trial, site]
                ):
                    site += 1
            distances[i] = abs(x - sites[trial, site])
        costs[trial] = p_mean(distances, p)
    return costs
