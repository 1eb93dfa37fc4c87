"""The same scores for rows with weights. A resample draws whole rows, and keeps the shares."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.rows import Demand, SplitPlacement
from capline.models.member import Member
from capline.models.siting import Siting
from capline.runtime.progress import Clock
from capline.solvers.comparison.scores import Score
from capline.solvers.erm.history.cost import nearest_distances
from capline.solvers.families.on_weights import run_on_weights
from capline.solvers.families.registry import takes_turns
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.simulation.lotteries import weighted_lotteries


class WeightedDraws(NamedTuple):
    """All mechanisms meet the same rows, so that chance cancels in their differences."""

    today: Demand
    resamples: list[Demand]
    seed: int
    lotteries: int

    @classmethod
    def of(
        cls, rows: tuple[Floats, Floats], shares: Sequence[Fraction], picks: Ints, seeds: range
    ) -> "WeightedDraws":
        """``rows`` are the positions and the weights, and ``picks`` has each resample's rows."""
        positions, weights = rows
        again = [Demand.by_shares(positions[own], weights[own], shares) for own in picks]
        return cls(Demand.by_shares(positions, weights, shares), again, seeds.start, len(seeds))


def weighted_mechanism_score(mechanism: Member, draws: WeightedDraws, cost: Cost) -> Score:
    lotteries = draws.lotteries if takes_turns(mechanism) else 1
    runs = list(weighted_lotteries(mechanism, draws.today, draws.seed, lotteries))
    if any((run.loads() > draws.today.seats).any() for run in runs):
        raise AssertionError("a design does not fit its own capacities")
    resampled = [
        run_on_weights(mechanism, each).placement.cost(each.positions, cost)
        for each in draws.resamples
    ]
    return _score(draws.today, runs, resampled, cost)


def weighted_optimum_score(
    draws: WeightedDraws, cost: Cost, siting: Siting, clock: Clock
) -> tuple[Score, bool]:
    """With whether it was proved the best. A resample keeps its sites, and the loads' shares."""
    today = draws.today
    best = solve_sorted(today.ordered, today.seats, cost, clock, siting)
    runs = best.solution
    assert runs is not None
    ends = np.append(0, np.cumsum(runs.loads)) / today.total

    def served(demand: Demand) -> SplitPlacement:
        loads = np.diff(np.rint(ends * demand.total))
        return demand.in_runs(runs.sites, np.arange(len(loads)), loads)

    resampled = [served(each).cost(each.positions, cost) for each in draws.resamples]
    return _score(today, [served(today)], resampled, cost), best.closed


def _score(
    demand: Demand, runs: Sequence[SplitPlacement], resampled: Sequence[float], cost: Cost
) -> Score:
    """Runs differ in their number of parts, so the shorter ones are filled up without weight."""
    positions = demand.positions
    distances, weights = np.zeros((2, len(runs), max(len(run.row) for run in runs)))
    missed = 0.0
    for k, run in enumerate(runs):
        own, amounts = run.distances(positions), demand.units.amounts(run.units)
        distances[k, : len(own)], weights[k, : len(own)] = own, amounts
        missed += amounts[own > nearest_distances(positions[run.row], np.sort(run.sites))].sum()
    mean = float(np.mean([run.cost(positions, cost) for run in runs]))
    return Score(mean, missed / len(runs), distances, np.array(resampled), weights)
