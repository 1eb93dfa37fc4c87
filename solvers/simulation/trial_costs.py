"""The cost of a mechanism on each row of a batch of sorted samples."""

from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import Builtin, RandomBuiltin
from capline.models.cost import Cost
from capline.models.mechanism import Mechanism
from capline.models.member import Member
from capline.models.running import run_mechanism
from capline.runtime.progress import Clock
from capline.solvers.families.registry import family_of
from capline.solvers.trials.site_costs import costs_at_sites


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

    That is a random order, so a mechanism with turns takes it for its own. Any other lottery is
    drawn by the trial's number in ``chances``, which come from seed 0 unless given.
    """
    if chances is None:
        chances = np.random.default_rng(0).random(len(drawn))
    if isinstance(mechanism, Member):
        ranked = mechanism.for_agents(drawn.shape[1], capacities)
        return family_of(ranked).trials(ranked, drawn, ordered, cost).costs
    if isinstance(mechanism, Builtin):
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
