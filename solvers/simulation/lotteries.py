"""One set of agents under many lotteries: those that ``place`` draws from consecutive seeds."""

from collections.abc import Iterator

import numpy as np

from capline.models.arrays import Floats
from capline.models.demand.rows import Demand, SplitPlacement
from capline.models.member import Member
from capline.models.tickets import order_of, tickets_by_row
from capline.solvers.families.on_weights import run_on_weights


def in_turns(positions: Floats, first_seed: int, lotteries: int) -> Floats:
    """A row for each lottery, with the agents in its order."""
    seeds = range(first_seed, first_seed + lotteries)
    return np.array([positions[order_of(tickets_by_row(seed, len(positions)))] for seed in seeds])


def weighted_lotteries(
    mechanism: Member, demand: Demand, first_seed: int, lotteries: int
) -> Iterator[SplitPlacement]:
    for seed in range(first_seed, first_seed + lotteries):
        order = order_of(tickets_by_row(seed, len(demand.positions)))
        yield run_on_weights(mechanism, demand, order).placement
