"""The Lagrangian dual, max L(λ) over the prices λ ≥ 0, by the level method.

At any prices, the cheapest path's cost less the price of the whole supply is a lower bound. Each
path found is a plane above that concave function. The master LP, on HiGHS, finds the highest point
under all of them, which caps the bound. The next prices are the nearest to the best so far at which
every plane reaches a level between that best and the cap.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.runtime.progress import Clock
from capline.solvers.lagrangian.pricing import (
    Onward,
    PricingProblem,
    arrival_rows,
    solve_onward,
    trace_paths,
)
from capline.solvers.lagrangian.rounded_capacities import (
    KnapsackTable,
    RoundedCapacities,
    solve_knapsack,
)

# The best paths from the first sites of these ranks each give a plane.
_FIRST_SITES = (0, 2, 6, 15)
# Each round tries two levels, one on each core, at these parts of the way up to the cap.
_LEVELS = (0.1, 0.35)
# How readily prices change: smoothly with size, and one by one. In proportion to size it is 1.
_SMOOTH = 0.1
_SINGLE = 0.03
# A plane that has not counted for this many rounds is dropped.
_IDLE_ROUNDS = 30
# No price moves further than this many typical prices in the LP, which keeps it bounded.
_REACH = 20.0


class Planes(NamedTuple):
    """Each is cost + excess · prices, for one path."""

    costs: Floats
    excess: Floats
    paths: list[Ints]


@dataclass(frozen=True)
class Priced:
    knapsack: KnapsackTable
    onward: Onward
    # The price of the whole supply, and the bound in p-th powers.
    refund: float
    bound: float
    planes: Planes


class Master:
    def __init__(
        self,
        pricing: PricingProblem,
        rounded: RoundedCapacities,
        starts: Sequence[Floats],
        unit: float,
        clock: Clock,
    ) -> None:
        """``starts`` are one or two guesses at the prices, and ``unit`` is a typical price."""
        self.pricing = pricing
        self._rounded = rounded
        self._unit = unit
        self._clock = clock
        self._rows = arrival_rows(pricing)
        # One holds the best prices' costs onward, and two are for the next trials.
        self._buffers = [np.zeros(self._rows.size) for _ in range(3)]
        self._moves = _likely_moves(rounded.sizes.astype(np.float64))
        self._costs = np.empty(0)
        self._excess = np.empty((0, len(rounded.sizes)))
        self._idle = np.empty(0)
        self._paths: list[Ints] = []
        self._cap = np.inf
        self.rounds = 0
        trials = self._evaluate(starts)
        self.best = trials[0]
        self._learn(trials)

    @property
    def planes(self) -> Planes:
        return Planes(self._costs, self._excess, self._paths)

    def add(self, planes: Planes) -> None:
        self._costs = np.append(self._costs, planes.costs)
        self._excess = np.concatenate([self._excess, planes.excess])
        self._paths = self._paths + planes.paths
        self._idle = np.append(self._idle, np.zeros(len(planes.costs)))

    def on(self, fewer: PricingProblem) -> "Master":
        """A master for only some of the paths, which goes on from here."""
        other = Master(fewer, self._rounded, [self.best.knapsack.prices], self._unit, self._clock)
        other.add(self.planes)
        return other

    def take_over(self, other: "Master") -> None:
        """Take its planes, and try its best prices."""
        self._costs, self._excess, self._paths = other.planes
        self._idle = other._idle
        self._learn(self._evaluate([other.best.knapsack.prices]))

    def improve(self, cap: float, tolerance: float) -> bool:
        """One round, below a known ``cap``. False once no more than ``tolerance`` is to gain."""
        if not np.isfinite(self.best.bound):
            return False
        self.rounds += 1
        self._cap = min(self._cap, cap)
        heights = self._heights()
        while (room := self._cap - self.best.bound) > tolerance:
            trials = [self._nearest(heights, part * room) for part in _LEVELS]
            if trials[-1] is not None:
                self._learn(self._evaluate([prices for prices in trials if prices is not None]))
                return True
            self._cap = self.best.bound + min(self._highest(room)[0], _LEVELS[-1] * room)
        return False

    def mixture(self) -> tuple[list[Ints], Floats]:
        """Paths, and weights with which they come nearest to using the supply, most cheaply."""
        if not self._paths:
            return [], np.empty(0)
        weights = self._highest(self._unit / 100)[1]
        return list(itertools.compress(self._paths, weights > 0)), weights[weights > 0]

    def _heights(self) -> Floats:
        """How far each plane lies above the best bound, at its prices."""
        return self._costs + self._excess @ self.best.knapsack.prices - self.best.bound

    def _evaluate(self, prices: Sequence[Floats]) -> list[Priced]:
        jobs = zip(prices, self._buffers[1:], strict=False)
        return self._clock.run([partial(self._price, *job) for job in jobs])

    def _price(self, prices: Floats, buffer: Floats) -> Priced:
        rounded = self._rounded
        halt = self._clock.halt
        knapsack = solve_knapsack(rounded.groups, prices, rounded.end)
        onward = solve_onward(self.pricing, self._rows, knapsack, buffer, halt)
        ranked = np.argsort(onward.starts)[: 0 if halt[0] else np.isfinite(onward.starts).sum()]
        firsts = ranked[[rank for rank in _FIRST_SITES if rank < len(ranked)]]
        costs, uses, visits = trace_paths(self.pricing, onward, rounded.groups, knapsack, firsts)
        refund = float(rounded.supply @ prices)
        bound = float(onward.starts.min()) - refund
        paths = [np.repeat(np.arange(len(row)), row) for row in visits]
        return Priced(knapsack, onward, refund, bound, Planes(costs, uses - rounded.supply, paths))

    def _learn(self, trials: list[Priced]) -> None:
        winner = int(np.argmax([trial.bound for trial in trials]))
        if trials[winner].bound >= self.best.bound:
            self.best = trials[winner]
            buffers = self._buffers
            buffers[0], buffers[1 + winner] = buffers[1 + winner], buffers[0]
        kept = self._idle < _IDLE_ROUNDS
        self._costs, self._excess = self._costs[kept], self._excess[kept]
        self._paths = list(itertools.compress(self._paths, kept))
        self._idle = self._idle[kept] + 1
        for trial in trials:
            self.add(trial.planes)

    def _nearest(self, heights: Floats, level: float) -> Floats | None:
        """The nearest prices at which all planes gain ``level``, or None if there are none nearby.

        A least-distance problem is a non-negative least-squares one (Lawson and Hanson).
        """
        from scipy.optimize import nnls

        prices = self.best.knapsack.prices
        slopes = np.vstack([self._excess @ self._moves, self._moves])
        needs = np.append(level - heights, -prices) / level
        system = np.vstack([slopes.T, needs])
        system /= np.maximum(np.linalg.norm(system, axis=0), 1e-300)
        target = np.append(np.zeros(len(prices)), 1.0)
        try:
            weights = nnls(system, target, maxiter=20 * len(needs))[0]
        except RuntimeError:
            return None
        residual = system @ weights - target
        self._idle[weights[: len(heights)] > 0] = 0
        if -residual[-1] < 1e-13:
            return None
        change = level * self._moves @ residual[:-1] / -residual[-1]
        if np.abs(change).max() > _REACH * self._unit:
            return None
        return np.asarray(np.maximum(prices + change, 0))

    def _highest(self, room: float) -> tuple[float, Floats]:
        """The master LP: the most that prices gain under all the planes, and the duals."""
        from scipy.optimize import linprog

        # Units of ``room`` suit HiGHS's absolute tolerances.
        heights = self._heights()
        reach = _REACH * self._unit / room
        limits = [(max(-price / room, -reach), reach) for price in self.best.knapsack.prices]
        result = linprog(
            np.append(np.zeros(len(limits)), -1.0),
            A_ub=np.column_stack([-self._excess, np.ones(len(heights))]),
            b_ub=heights / room,
            bounds=[*limits, (None, None)],
            method="highs-ds",
        )
        # The bound holds at any prices, so a failure here costs only time.
        if result.status != 0 or result.fun is None:
            return room, np.zeros(len(heights))
        return float(-result.fun * room), -result.ineqlin.marginals


def _likely_moves(sizes: Floats) -> Floats:
    """L such that L z, for a short z, is a change of prices that is likely to be needed."""
    relative = sizes / max(sizes.mean(), 1.0)
    smooth = np.exp(-np.abs(relative[:, None] - relative))
    covariance = np.outer(relative, relative) + _SMOOTH * (1 + _SMOOTH * smooth)
    return np.linalg.cholesky(covariance + _SINGLE**2 * np.eye(len(sizes)))
