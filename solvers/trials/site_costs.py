"""The cost of each row of sites, on its own row of sorted samples."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.runtime.kernels.kernel import kernel
from capline.solvers.trials.p_mean import p_mean

_NEAREST = np.empty((0, 0), dtype=np.int64)


class Trials(NamedTuple):
    costs: Floats
    # How many agents did not get a nearest facility.
    missed: Ints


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
