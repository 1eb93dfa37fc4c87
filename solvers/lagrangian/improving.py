"""From paths on a grid to a good solution with the real shares."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Pools
from capline.runtime.progress import relative_gap
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.descent import finest_step
from capline.solvers.search.reordering import Arrangement, Rules, reorder

# Guesses are screened up to so many sites in all.
_SCREENED_SITES = 3_000
# At the least effort, trials times sites.
_TRIALS_OF_A_SITE = 40_000
# Few facilities have few orders, and need no more trials than this for each two.
_TRIALS_OF_A_PAIR = 5
# A tree makes each cost about this many times dearer, and finding a run's site that many.
_TREE_SLOWDOWN = 12
_RUNS_SLOWDOWN = 4

Guess = tuple[Pools, Floats]
# From quantiles, with 0 before them and 1 after, to the ``window`` of ``Rules``.
WindowOf = Callable[[Floats], tuple[float, float]]


class _Found(NamedTuple):
    power: float
    arrangement: Arrangement
    window: tuple[float, float]


class Improver:
    """Keeps the best arrangement so far. For runs, a guess has the quantile where each starts."""

    def __init__(
        self, table: PriorTable, sizes: Floats, best: Bracket[Any], *, of_runs: bool, pooling: bool
    ) -> None:
        self._table = table
        self._best = best
        self._rules = Rules(sizes, of_runs, pooling, 0, 0.0, 0.0, 0)
        self._kept: _Found | None = None

    def improve(
        self, guesses: Sequence[Guess], effort: int, window_of: WindowOf | None = None
    ) -> Guess | None:
        """Search on from the best guess and from the best so far, on both cores.

        With ``window_of``, each guess is also tried with its outer sites held that far apart.
        """
        table = self._table
        best = self._best
        gap = max(relative_gap(best.cost, best.bound), best.gap)
        last_step = max(min(gap / 50, 0.01 / len(self._rules.sizes)), finest_step(table))
        rules = self._rules._replace(last_step=last_step, seed=self._rules.seed + 2)
        self._rules = rules

        guesses = guesses[: max(_SCREENED_SITES // len(rules.sizes), 4)]
        jobs = [(self._arranged(*guess), rules) for guess in guesses]
        if window_of:
            jobs += [
                (start, rules._replace(window=window_of(start.quantiles))) for start, _ in jobs
            ]
        ranked = sorted(self._run(jobs), key=lambda found: found.power)
        ranked = [found for found in ranked if found.power < np.inf]
        # The best so far would otherwise take both cores, as the incumbent is a guess too.
        fresh = [found for found in ranked if not self._is_kept(found)]
        pair = [self._kept, *fresh][:2] if self._kept else ranked[:2]
        if not pair:
            return None
        power, start, _ = min(pair, key=lambda found: found.power)
        sites = len(start.quantiles)
        slack = max(power - table.power_for(best.bound), 0.0)
        rules = rules._replace(
            trials=effort
            * min(_TRIALS_OF_A_SITE // sites, _TRIALS_OF_A_PAIR * len(rules.sizes) ** 2)
            // (_RUNS_SLOWDOWN if rules.of_runs else 1)
            // (_TREE_SLOWDOWN if len(table.tree) else 1),
            temperature=slack / sites,
        )
        jobs = [
            (found.arrangement, rules._replace(seed=rules.seed + core, window=found.window))
            for core, found in enumerate((pair[0], pair[-1]))
        ]
        self._kept = min([*pair, *self._run(jobs)], key=lambda found: found.power)
        slots, quantiles = self._kept.arrangement
        pools = [np.flatnonzero(slots == slot).tolist() for slot in range(slots.max() + 1)]
        return pools, quantiles[:-1] if rules.of_runs else quantiles[1:-1]

    def _is_kept(self, found: _Found) -> bool:
        kept = self._kept
        return kept is not None and np.array_equal(found.arrangement.slots, kept.arrangement.slots)

    def _arranged(self, pools: Pools, quantiles: Floats) -> Arrangement:
        slots = np.empty(len(self._rules.sizes), dtype=np.int64)
        for slot, pool in enumerate(pools):
            slots[list(pool)] = slot
        inner = quantiles[1:] if self._rules.of_runs else quantiles
        return Arrangement(slots, np.concatenate([[0.0], inner, [1.0]]))

    def _run(self, jobs: Sequence[tuple[Arrangement, Rules]]) -> list[_Found]:
        clock = self._best.clock
        calls = [partial(reorder, self._table.integrand, *job, clock.halt) for job in jobs]
        results = clock.run(calls, keep_partial=True)
        return [_Found(*result, job[1].window) for result, job in zip(results, jobs, strict=True)]
