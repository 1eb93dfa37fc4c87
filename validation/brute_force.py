"""Slow, plain answers that share nothing with the solvers."""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.mechanism import DeterministicMechanism


def best_group_cost(group: Floats, cost: Cost) -> float:
    """One facility's least cost for these agents."""
    from scipy.optimize import minimize_scalar

    offsets = group - group.min()
    width = float(offsets.max())
    known = min(cost.of(offsets - site) for site in (*offsets, offsets.mean(), width / 2))
    if cost.p in (1, 2, np.inf) or width == 0:
        return known
    return min(
        known,
        float(
            minimize_scalar(
                lambda site: cost.of(offsets - site),
                bounds=(0, width),
                options={"xatol": 1e-10 * width},
            ).fun
        ),
    )


def optimal_cost(positions: Floats, capacities: Sequence[int], cost: Cost) -> float:
    """Over every assignment, contiguous or not."""
    served = cache(lambda members: best_group_cost(positions[list(members)], cost))
    best = np.inf
    for assignment in itertools.product(range(len(capacities)), repeat=len(positions)):
        groups = [
            tuple(i for i, own in enumerate(assignment) if own == j) for j in range(len(capacities))
        ]
        if all(len(group) <= seats for group, seats in zip(groups, capacities, strict=True)):
            used = [group for group in groups if group]
            best = min(
                best, cost.of([served(group) for group in used], [len(group) for group in used])
            )
    return best


def lie_on_grid(
    mechanism: DeterministicMechanism, capacities: Sequence[int], agents: int, grid: Sequence[float]
) -> dict[str, object] | None:
    """The first profitable lie among all sorted profiles and reports on the grid."""

    @cache
    def served_at(profile: tuple[float, ...]) -> list[float]:
        sites, assignment = mechanism(np.array(profile, dtype=np.float64), capacities)
        return list(np.asarray(sites)[np.asarray(assignment)].tolist())

    for profile in itertools.combinations_with_replacement(grid, agents):
        for agent, own in enumerate(profile):
            honest = abs(own - served_at(profile)[agent])
            if honest == 0:
                continue
            for report in grid:
                lying_profile = (*profile[:agent], report, *profile[agent + 1 :])
                lying = abs(own - served_at(lying_profile)[agent])
                if lying < honest:
                    return {
                        "positions": profile,
                        "agent": agent + 1,
                        "report": report,
                        "honest_cost": honest,
                        "lying_cost": lying,
                    }
    return None


def forced_overload(
    positions: Floats, sites: Floats, capacities: Sequence[int]
) -> tuple[int, int] | None:
    """(agents, seats) at a spot that more agents strictly prefer than it can hold."""
    spots = np.unique(sites)
    distances = np.abs(positions[:, None] - spots)
    is_nearest = distances == distances.min(axis=1, keepdims=True)
    for spot, crowd in zip(
        spots, is_nearest[is_nearest.sum(axis=1) == 1].sum(axis=0).tolist(), strict=True
    ):
        seats = sum(seats for seats, site in zip(capacities, sites, strict=True) if site == spot)
        if crowd > seats:
            return crowd, seats
    return None
