"""Designs each family on each split's past, and scores it on that split's today."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from capline.models.capacity import seats_for
from capline.models.cost import Cost
from capline.models.member import ByQuantiles
from capline.models.priors.history import History
from capline.models.priors.prior import Prior
from capline.models.priors.smoothed_history import is_short, smoothed
from capline.models.problem import DesignProblem
from capline.models.siting import Siting
from capline.runtime.progress import Clock
from capline.solvers.comparison.pooling import OPTIMUM, Pooled
from capline.solvers.comparison.scores import Draws, Score, mechanism_score, optimum_score
from capline.solvers.comparison.splits import Split
from capline.solvers.comparison.weighted_scores import (
    WeightedDraws,
    weighted_mechanism_score,
    weighted_optimum_score,
)
from capline.solvers.families.registry import family_named
from capline.solvers.prior_table.table import tabulate

# Lotteries and resamples hold about so many agents in all, and their numbers stay in these ranges.
_LOTTERY_DRAWS = 400_000
_LOTTERIES = (1, 100)
_RESAMPLE_DRAWS = 1_000_000
_RESAMPLES = (20, 200)
# A local search takes as long as the square of its facilities. Beyond this sum, all are cut short.
_FULL_SEARCHES = 150
_MAX_COST_WORK = 3
_LEAST_EFFORT = 0.02
# The designs on one history, or one optimum, may take so many even parts of the time left.
_OVERDRAFT = 4


class Supply(NamedTuple):
    """The facilities: their shares, or else their seats in every set of agents."""

    shares: tuple[Fraction, ...] = ()
    # Whole seats, or fractions for weights.
    capacities: tuple[Any, ...] = ()

    @property
    def facilities(self) -> int:
        return len(self.shares or self.capacities)

    def shares_among(self, agents: int | Fraction) -> tuple[Fraction, ...]:
        return self.shares or tuple(Fraction(min(c, agents), agents) for c in self.capacities)

    def seats_among(self, agents: int) -> tuple[int, ...]:
        return self.capacities or seats_for(self.shares, agents)


class Scorer(NamedTuple):
    """For one set of agents and one supply. The optimum takes a ``siting`` and a ``clock``."""

    mechanism: Callable[[ByQuantiles], Score]
    optimum: Callable[..., tuple[Score, bool]]


@dataclass(frozen=True)
class Contest:
    families: tuple[str, ...]
    supplies: Sequence[Supply]
    splits: Sequence[Split]
    cost: Cost
    siting: Siting
    seed: int
    # Whether short histories are smoothed.
    smoothing: bool
    _draws: dict[int, Draws] = field(default_factory=dict)

    @property
    def lotteries(self) -> int:
        return int(np.clip(_LOTTERY_DRAWS // self._scored_agents, *_LOTTERIES))

    @property
    def effort(self) -> float:
        work = sum(each.facilities**2 * self.histories(each) for each in self.supplies)
        work *= _MAX_COST_WORK if self.cost.is_max else 1
        return float(np.clip(_FULL_SEARCHES / work, _LEAST_EFFORT, 1))

    def histories(self, supply: Supply) -> int:
        """How often each family is designed for it."""
        return len({_design_key(split, supply) for split in self.splits})

    @property
    def passes(self) -> int:
        """How often each agent is scored."""
        return max(len(self.splits) // 2, 1) if self.splits[0].period is None else 1

    @property
    def _scored_agents(self) -> int:
        return sum(len(split.today) for split in self.splits)

    @property
    def is_weighted(self) -> bool:
        return self.splits[0].today_weights is not None

    def scorers(self, supply: Supply) -> Iterator[Scorer]:
        """One for each split. They draw the same resamples for every supply."""
        resamples = int(np.clip(_RESAMPLE_DRAWS // self._scored_agents, *_RESAMPLES))
        rng = np.random.default_rng([self.seed, 1])
        for index, split in enumerate(self.splits):
            if split.today_weights is None:
                if index not in self._draws:
                    own = Draws.of(split.today, self.seed, self.lotteries, resamples, rng)
                    self._draws[index] = own
                seats = supply.seats_among(len(split.today))
                given: dict[str, Any] = {
                    "seats": seats,
                    "draws": self._draws[index],
                    "cost": self.cost,
                }
                yield Scorer(partial(mechanism_score, **given), partial(optimum_score, **given))
            else:
                rows = split.today, split.today_weights
                picks = rng.integers(len(split.today), size=(resamples, len(split.today)))
                seeds = range(self.seed, self.seed + self.lotteries)
                draws = WeightedDraws.of(rows, supply.shares_among(split.size), picks, seeds)
                given = {"draws": draws, "cost": self.cost}
                yield Scorer(
                    partial(weighted_mechanism_score, **given),
                    partial(weighted_optimum_score, **given),
                )


@dataclass
class Standings:
    """The lists have an entry for each supply."""

    # By the family's name, or ``OPTIMUM``.
    pooled: list[dict[str, Pooled]] = field(default_factory=list)
    # Each family's design for the last split.
    last_designs: list[dict[str, ByQuantiles]] = field(default_factory=list)
    smoothed: int = 0
    histories: int = 0
    # Designs that the time limit cut short, and optima that were not proved.
    unfinished: int = 0
    unproved: int = 0


def run_contest(contest: Contest, clock: Clock, report: Callable[[int, int], None]) -> Standings:
    """Ctrl-C raises: figures from some of the splits would pass for those from all."""
    standings = Standings()
    steps = len(contest.supplies) * len(contest.splits)
    histories = sum(map(contest.histories, contest.supplies))
    done = 0
    for supply in contest.supplies:
        scores: dict[str, list[Score]] = {name: [] for name in (*contest.families, OPTIMUM)}
        designs: dict[str, ByQuantiles] = {}
        designed_for = None
        for split, score in zip(contest.splits, contest.scorers(supply), strict=True):
            if designed_for != _design_key(split, supply):
                designed_for = _design_key(split, supply)
                step = _turn(clock, histories - standings.histories)
                designs = _designs(contest, split, supply, step, standings)
            for name, mechanism in designs.items():
                scores[name].append(score.mechanism(mechanism))
            step = _turn(clock, steps - done)
            best, is_proved = score.optimum(siting=contest.siting, clock=step)
            if not is_proved:
                # A mechanism's placement is one that the optimum may use.
                best = min([best, *(scores[name][-1] for name in designs)], key=attrgetter("cost"))
            scores[OPTIMUM].append(best)
            standings.unproved += not is_proved
            if clock.interrupted:
                raise KeyboardInterrupt
            done += 1
            report(done, steps)
        standings.last_designs.append(designs)
        standings.pooled.append(
            {
                name: Pooled(name, supply.facilities, own, contest.passes)
                for name, own in scores.items()
            }
        )
    return standings


def _turn(clock: Clock, steps_left: int) -> Clock:
    return clock.portion(_OVERDRAFT / (max(steps_left, 1) + _OVERDRAFT))


def _design_key(split: Split, supply: Supply) -> tuple[int, tuple[Fraction, ...]]:
    return id(split.past), supply.shares_among(split.size)


def _designs(
    contest: Contest, split: Split, supply: Supply, clock: Clock, standings: Standings
) -> dict[str, ByQuantiles]:
    weights = split.past_weights
    history = History(split.past) if weights is None else History.weighted(split.past, weights)
    prior: Prior = history
    if contest.smoothing and is_short(history, supply.facilities, contest.cost):
        prior = smoothed(history)
    standings.histories += 1
    standings.smoothed += prior is not history
    shares = supply.shares_among(split.size)
    problem = DesignProblem(
        prior, contest.cost, shares, siting=contest.siting, effort=contest.effort
    )
    table = tabulate(prior, contest.cost, len(shares), clock=clock)
    designs = {}
    for done, name in enumerate(contest.families):
        own = clock.portion(1 / (len(contest.families) - done))
        found = family_named(name).design(table, problem, own)
        assert found.mechanism is not None
        designs[name] = found.mechanism
        standings.unfinished += found.best.stopped_by == "time limit"
    return designs
