"""Raises a grid's dual bound until the prices have little more to gain.

Most steps of a large grid are far longer than any that a good path takes. So the prices are sought
on the short ones alone, and then tried on all. Only that trial gives a bound.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from capline.models.arrays import Ints
from capline.solvers.lagrangian.master import Master
from capline.solvers.lagrangian.pricing import PricingProblem
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket

# The prices are good enough when they could close no more than this part of the gap.
_PRICE_TOLERANCE = 0.05
_MOST_ROUNDS = 400
# A grid's prices may take this part of the time that is left.
_PRICING_TIME = 0.4
# Work counts steps. Beside its own, a round takes as long as so many.
_STEPS_A_ROUND = 20_000
# Short steps are those of so many of the latest paths. They must be at most this part of all.
_LATEST_PATHS = 8
_SHORT_PART = 0.6
_MOST_TRIALS = 5


class Ascent:
    def __init__(self, table: PriorTable, best: Bracket[Any], power: float) -> None:
        """``power`` is the incumbent's cost as a p-th power, or a guess at it."""
        self._table = table
        self._best = best
        self._power = power
        self._deadline = best.clock.remaining * (1 - _PRICING_TIME)
        self.work = 0

    def run(self, master: Master) -> None:
        pricing = master.pricing
        last = np.arange(len(pricing.last))
        for _ in range(_MOST_TRIALS):
            self._prove(master)
            if self._must_stop(master) or not master.planes.paths:
                return
            last = np.maximum(last, _steps_like(master.planes.paths[-_LATEST_PATHS:], pricing))
            short = pricing._replace(last=last)
            if _steps(pricing) < _STEPS_A_ROUND or _steps(short) > _SHORT_PART * _steps(pricing):
                break
            trial = master.on(short)
            while self._rises(trial):
                pass
            master.take_over(trial)
            self.work += _steps(pricing)
            if trial.best.bound - master.best.bound <= self._tolerance(master):
                self._prove(master)
                return
        self._prove(master)
        while self._rises(master):
            self._prove(master)

    def _prove(self, master: Master) -> None:
        self._best.prove(self._table.bound_of(master.best.bound))

    def _rises(self, master: Master) -> bool:
        """Whether another round was made."""
        self.work += _steps(master.pricing) + _STEPS_A_ROUND
        if self._must_stop(master):
            return False
        return master.improve(self._cap(master), self._tolerance(master))

    def _must_stop(self, master: Master) -> bool:
        best = self._best
        is_enough = best.closed or self._table.bound_of(master.best.bound) >= best.cutoff()
        return is_enough or master.rounds >= _MOST_ROUNDS or best.clock.remaining < self._deadline

    def _cap(self, master: Master) -> float:
        has_incumbent = self._best.cost < math.inf
        return self._power if has_incumbent else 2 * abs(master.best.bound) + self._power

    def _tolerance(self, master: Master) -> float:
        return _PRICE_TOLERANCE * max(self._cap(master) - master.best.bound, 0.0)


def _steps(pricing: PricingProblem) -> int:
    return int((pricing.last - np.arange(len(pricing.last))).sum())


def _steps_like(paths: Sequence[Ints], pricing: PricingProblem) -> Ints:
    """The ``last`` that allows each of these paths' steps, a third longer at each end."""
    starts = np.concatenate([path[:-1] for path in paths])
    ends = np.concatenate([path[1:] for path in paths])
    margins = (ends - starts) // 3 + 1
    last = np.arange(len(pricing.last))
    np.maximum.at(last, np.maximum(starts - margins, 0), ends + margins)
    return np.minimum(np.maximum.accumulate(last), pricing.last)
