"""Runs a family's mechanism on rows that are not written out into agents."""

from typing import NamedTuple

import numpy as np

from capline.models.arrays import Ints
from capline.models.demand.rows import Demand, SplitPlacement
from capline.models.demand.rules import at_nearest_sites
from capline.models.demand.waiting_list import admit_demand
from capline.models.member import Member
from capline.solvers.families.registry import family_of


class WeightedRun(NamedTuple):
    placement: SplitPlacement
    # The number of rows on the panel.
    panel: int
    # The part of the demand that was served.
    admitted: Demand
    # As it was run: for that demand's shares, or for its number of agents.
    mechanism: Member


def run_on_weights(mechanism: Member, demand: Demand, order: Ints | None = None) -> WeightedRun:
    """Where the seats are too few, the ``order`` also says who is admitted."""
    if demand.is_counted:
        ranked = mechanism.for_agents(demand.total, demand.seats)
        sites = demand.ordered[np.array(ranked.ranks)]
        return WeightedRun(at_nearest_sites(demand, sites), 0, demand, ranked)
    order = np.arange(len(demand.positions)) if order is None else order
    rows = None
    if sum(demand.seats) < demand.total:
        (rows, order), demand = admit_demand(demand, order)
    family = family_of(mechanism)
    fitted = family.with_shares(mechanism, demand.shares)
    placement, panel = family.on_weights(fitted, demand, order)
    if rows is not None:
        placement = placement._replace(row=rows[placement.row])
    return WeightedRun(placement, panel, demand, fitted)
