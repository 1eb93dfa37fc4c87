"""A bracket for some of a problem's solutions."""

import math
from collections.abc import Callable

from capline.solvers.search.bracket import Bracket, Solution


class BranchBracket(Bracket[Solution]):
    """It shares the whole problem's incumbent, and has a bound of its own."""

    def __init__(
        self,
        whole: Bracket[Solution],
        bound: float,
        elsewhere: Callable[[], float],
        cap: float = math.inf,
    ) -> None:
        """``elsewhere`` gives a bound on all the solutions that are not in this branch.

        The branch holds none that cost ``cap`` or more.
        """
        super().__init__(whole.task, whole.gap, whole.clock)
        self._whole = whole
        self._bound = bound
        self._elsewhere = elsewhere
        self._cap = cap

    @property
    def cost(self) -> float:
        return self._whole.cost

    @property
    def solution(self) -> Solution | None:
        return self._whole.solution

    @property
    def closed(self) -> bool:
        is_empty = self._bound >= self._cap * (1 - self.gap / 10)
        return is_empty or super().closed or self._whole.closed

    def offer(self, cost: float, solution: Solution) -> None:
        self._whole.offer(cost, solution)

    def cutoff(self) -> float:
        return min(self._whole.cutoff(), self._cap)

    def prove(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        self._whole.prove(min(self._bound, self._elsewhere()))


def below(whole: Bracket[Solution], cap: float) -> Bracket[Solution]:
    """For the solutions that cost less than ``cap``."""
    return BranchBracket(whole, whole.bound, lambda: cap, cap)
