"""Ranking Mechanisms, which unlike the other built-ins take a setting: their ranks."""

from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import Batch, Builtin, in_blocks
from capline.models.capacity import ExactList, as_ranks


def ranking(ranks: ExactList) -> Builtin:
    """Facility j stands at ``sorted(reports)[ranks[j]]``, and agents fill them from the left."""

    def accepts(agents: int, capacities: Sequence[int]) -> bool:
        return len(as_ranks(ranks, agents)) == len(capacities) and sum(capacities) == agents

    def rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
        indexes = as_ranks(ranks, ordered.shape[1])
        order = np.argsort(indexes, kind="stable")
        return ordered[:, indexes], in_blocks(ordered, order, np.array(capacities)[order])

    return Builtin(
        name="ranking",
        source="Aziz and others (2020), as the paper states it",
        needs="exactly one seat for each agent, and one rank for each facility",
        accepts=accepts,
        rule=rule,
    )
