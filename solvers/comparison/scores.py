"""One mechanism, or the best placement, on one set of agents and on resamples of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.member import Member
from capline.models.siting import Siting
from capline.runtime.progress import Clock
from capline.solvers.erm.history.cost import nearest_distances
from capline.solvers.families.registry import family_of
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.simulation.lotteries import in_turns
from capline.solvers.trials.site_costs import costs_at_sites


class Draws(NamedTuple):
    """All mechanisms meet the same rows, so that chance cancels in their differences."""

    ordered: Floats
    # A row for each lottery, and one for each resample: in their turns, and sorted.
    lotteries: Floats
    resamples: Floats
    ordered_resamples: Floats

    @classmethod
    def of(
        cls, agents: Floats, seed: int, lotteries: int, resamples: int, rng: np.random.Generator
    ) -> "Draws":
        again = rng.choice(agents, (resamples, len(agents)))
        return cls(np.sort(agents), in_turns(agents, seed, lotteries), again, np.sort(again))


class Score(NamedTuple):
    """``cost`` and ``missed`` are means over the lotteries; ``distances`` has a row for each."""

    cost: float
    missed: float
    distances: Floats
    resampled_costs: Floats
    # That of each distance, where rows have weights.
    weights: Floats | None = None

    @property
    def size(self) -> float:
        return float(self.distances.shape[1] if self.weights is None else self.weights[0].sum())


def mechanism_score(mechanism: Member, seats: Sequence[int], draws: Draws, cost: Cost) -> Score:
    family = family_of(mechanism)
    ranked = mechanism.for_agents(len(draws.ordered), seats)
    if not ranked.feasible:
        raise AssertionError(f"a design does not fit its own seats: {ranked.violations()}")
    drawn = draws.lotteries if family.takes_turns else draws.lotteries[:1]
    costs, missed = family.trials(ranked, drawn, np.broadcast_to(draws.ordered, drawn.shape), cost)
    resampled = family.trials(ranked, draws.resamples, draws.ordered_resamples, cost).costs
    distances = family.distances(ranked, drawn)
    return Score(float(costs.mean()), float(missed.mean()), distances, resampled)


def optimum_score(
    seats: Sequence[int], draws: Draws, cost: Cost, siting: Siting, clock: Clock
) -> tuple[Score, bool]:
    """With whether it was proved the best.

    A resample keeps its sites and loads. They are optimal, so a small move would change little.
    """
    ordered = draws.ordered
    best = solve_sorted(ordered, seats, cost, clock, siting)
    runs = best.solution
    assert runs is not None
    run_of_agent = np.repeat(np.arange(len(runs.sites)), runs.loads.astype(np.int64))
    distances = np.abs(ordered - runs.sites[run_of_agent])
    missed = np.count_nonzero(distances > nearest_distances(ordered, np.sort(runs.sites)))
    rows = len(draws.resamples)
    resampled = costs_at_sites(
        draws.ordered_resamples,
        np.tile(runs.sites, (rows, 1)),
        cost,
        np.tile(run_of_agent, (rows, 1)),
    )
    return Score(best.cost, float(missed), distances[None], resampled), best.closed
