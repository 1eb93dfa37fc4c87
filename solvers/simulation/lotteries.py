"""One set of agents under many lotteries: those that ``place`` draws from consecutive seeds."""

import numpy as np

from capline.models.arrays import Floats
from capline.models.tickets import order_of, tickets_by_row


def in_turns(positions: Floats, first_seed: int, lotteries: int) -> Floats:
    """A row for each lottery, with the agents in its order."""
    seeds = range(first_seed, first_seed + lotteries)
    return np.array([positions[order_of(tickets_by_row(seed, len(positions)))] for seed in seeds])
