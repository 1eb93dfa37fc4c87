"""The best solution found so far and the best bound proved so far."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from capline.models.cost import cost_ratio
from capline.runtime.progress import Clock, Stopped, relative_gap

Solution = TypeVar("Solution")

# Two right computations of one cost may differ by this part of it.
_ROUNDING = 1e-10
# An answer that could not be confirmed reports this many times the gap that was asked for.
_UNCONFIRMED = 2


class Bracket(Generic[Solution]):
    """The optimum lies between ``bound`` and ``cost``. An infinite bound proves infeasibility."""

    def __init__(self, task: str, gap: float, clock: Clock) -> None:
        self.task = task
        self.gap = gap
        self.clock = clock
        self._best: tuple[float, Solution | None] = (math.inf, None)
        self._bound = 0.0
        self._discarded = math.inf
        self._stopped_by = "precision"

    @property
    def cost(self) -> float:
        return self._best[0]

    @property
    def solution(self) -> Solution | None:
        return self._best[1]

    @property
    def bound(self) -> float:
        return min(self._bound, self.cost)

    @property
    def closed(self) -> bool:
        return relative_gap(self.cost, self.bound) <= self.gap

    @property
    def status(self) -> str:
        if not self.closed:
            return "time_limit"
        return "infeasible" if self.solution is None else "optimal"

    @property
    def stopped_by(self) -> str | None:
        """What kept the gap open, in the words of the JSON key ``stopped_by``."""
        return None if self.closed else self._stopped_by

    def ratio_interval(self, cost: float) -> tuple[float, float]:
        """Where cost / optimum lies, for a feasible solution's cost."""
        return max(cost_ratio(cost, self.cost), 1.0), max(cost_ratio(cost, self.bound), 1.0)

    def offer(self, cost: float, solution: Solution) -> None:
        if cost < self.cost:
            self._best = (cost, solution)
            self.clock.report(self.task, self.cost, self.bound)

    def trial(self, gap: float, part: float) -> "Bracket[Solution]":
        """An empty bracket for a quiet search on the side, in this part of the time left."""
        return Bracket(self.task, gap, self.clock.portion(part, quiet=True))

    def adopt(self, other: "Bracket[Solution]") -> None:
        """Offer the other's solution, if it has one."""
        if other.solution is not None:
            self.offer(other.cost, other.solution)

    def exchange(self, cost: float, solution: Solution) -> None:
        """Take an equally good solution instead, even if it costs a trifle more."""
        self._bound = self.bound
        self._best = (cost, solution)

    def prove(self, bound: float) -> None:
        """Record a bound on every solution that ``cutoff`` has not discarded."""
        self._bound = max(self._bound, min(bound, self._discarded))
        self.clock.report(self.task, self.cost, self.bound)

    def cutoff(self) -> float:
        """Solutions proved to cost more than this may be discarded: none can matter to the gap."""
        self._discarded = min(self._discarded, self.cost * (1 - 0.7 * self.gap))
        return self._discarded

    def confirm(self, cost: float, doubt: float = 0.0) -> None:
        """Take the incumbent's cost from a route that shares nothing with the search.

        ``doubt`` is that route's own error. The status then follows from this cost. A bound above
        it shows that the search's arithmetic failed, so that bound is withdrawn.
        """
        was_closed = self.closed
        bound = self.bound
        self._best = (cost, self.solution)
        self._bound = bound
        if bound > (cost + doubt) * (1 + _ROUNDING):
            self._bound = 0.0
        elif doubt > self.gap * cost:
            self._bound = max(min(bound, cost - doubt), 0.0)
        if was_closed:
            self.stop("precision")

    def doubt(self, reason: str) -> None:
        """The incumbent could not be confirmed, so a closed gap is opened again."""
        if self.closed:
            self._bound = self.cost * max(1 - _UNCONFIRMED * self.gap, 0.0)
            self.stop(reason)

    def stop(self, reason: str) -> None:
        self._stopped_by = reason

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """End the block early on a limit or Ctrl-C, keeping what has been found."""
        try:
            yield
        except (Stopped, KeyboardInterrupt) as stop:
            self.stop(self.clock.reason(stop))
        except MemoryError:
            self.stop("memory")
