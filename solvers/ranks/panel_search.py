"""Local search over a panel's size and ranks, which judges all of them on the same samples."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from capline.models.arrays import Floats
from capline.models.problem import DesignProblem
from capline.solvers.ranks.panel_moves import Moves, Ranking
from capline.solvers.search.bracket import Bracket
from capline.solvers.trials.panel_trials import panel_costs

# A rival is judged after these parts of the samples, and dropped if it is so many standard errors
# worse. The first look needs a few trials to have an error at all.
_LOOKS = (1 / 32, 1 / 8, 1 / 2, 1.0)
_ERRORS_WORSE = 2.0
_LEAST_TRIALS = 10
# Every start descends on this part of the samples, and only the winner on all of them.
_HEAT = 1 / 8
# A site's rank strays by about the root of the panel's size. This part of that is no step at all.
_LEAST_STEP = 1 / 8
# A rival must gain so many standard errors, or the search would go on chasing the samples' noise.
_ERRORS_BETTER = 0.5
_SORTED_PANELS_KEPT = 16


def search_panels(
    problem: DesignProblem, starts: Sequence[Ranking], drawn: Floats, best: Bracket[Ranking]
) -> None:
    heat = Bracket[Ranking](best.task, best.gap, best.clock)
    search = _Search(problem, drawn[: max(round(_HEAT * len(drawn)), _LEAST_TRIALS)], heat)
    try:
        for start in dict.fromkeys(starts):
            search.descend(start, start.panel // (8 * len(start.ranks)))
    finally:
        if heat.solution is not None:
            # It stands until it has been judged on all samples.
            best.exchange(math.inf, heat.solution)
    assert heat.solution is not None
    _Search(problem, drawn, best).descend(heat.solution, 1)


class _Search:
    def __init__(self, problem: DesignProblem, drawn: Floats, best: Bracket[Ranking]) -> None:
        self._problem = problem
        self._best = best
        ends = sorted({max(round(part * len(drawn)), _LEAST_TRIALS) for part in _LOOKS})
        self._parts = [part for part in np.split(drawn, ends[:-1]) if len(part)]
        self._panels = lru_cache(_SORTED_PANELS_KEPT)(
            lambda look, size: np.sort(self._parts[look][:, :size], axis=1)
        )
        self._judged: set[Ranking] = set()

    def descend(self, here: Ranking, step: int) -> None:
        """By ever smaller steps. At the smallest, facilities may also change places."""
        costs = self._if_better(here, None)
        assert costs is not None
        least = max(int(_LEAST_STEP * math.sqrt(here.panel)), 1)
        step = max(step, least)
        regroup = False
        while True:
            self._best.offer(float(costs.mean()), here)
            better = self._first_better(here, costs, step, regroup)
            if better is not None:
                here, costs = better
            elif regroup:
                return
            else:
                regroup = step == least
                step = max(step // 2, least)

    def _first_better(
        self, here: Ranking, costs: Floats, step: int, regroup: bool
    ) -> tuple[Ranking, Floats] | None:
        for rival in Moves(self._problem).around(here, step, regroup=regroup):
            if rival not in self._judged:
                own = self._if_better(rival, costs)
                if own is not None:
                    return rival, own
        return None

    def _if_better(self, ranking: Ranking, to_beat: Floats | None) -> Floats | None:
        """Its cost in each trial, unless those ``to_beat`` are as good."""
        self._best.clock.check()
        self._judged.add(ranking)
        mechanism = ranking.mechanism(self._problem)
        costs = np.empty(0)
        for look, drawn in enumerate(self._parts):
            panels = self._panels(look, ranking.panel)
            trials = panel_costs(mechanism, drawn, self._problem.cost, panels)
            costs = np.append(costs, trials.costs)
            if to_beat is not None:
                losses = costs - to_beat[: len(costs)]
                errors = -_ERRORS_BETTER if len(costs) == len(to_beat) else _ERRORS_WORSE
                if losses.mean() >= errors * losses.std() / math.sqrt(len(losses)):
                    return None
        return costs
