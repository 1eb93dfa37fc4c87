"""Bayesian ratios by simulation, on samples that all mechanisms share.

Trials come in batches, each seeded by (seed, n, its number) and merged in order, so the numbers
do not depend on who ran which batch.
"""

import itertools
import math
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from joblib import cpu_count

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.mechanism import Mechanism
from capline.models.priors.prior import Prior
from capline.models.siting import ANYWHERE, Siting
from capline.runtime.progress import Clock
from capline.solvers.families.registry import is_capline_code
from capline.solvers.simulation.trial_costs import (
    mechanism_costs,
)
from capline.solvers.simulation.trial_optima import optimal_costs, trials_a_slice
from capline.solvers.simulation.workers import Workers, dask_workers, thread_workers

_DRAWS_A_BATCH = 250_000


@dataclass(frozen=True)
class Experiment:
    mechanisms: tuple[Mechanism, ...]
    prior: Prior
    capacities: tuple[int, ...]
    agents: int
    cost: Cost
    # Where the optimum may build.
    siting: Siting = ANYWHERE


@dataclass(frozen=True)
class Moments:
    """Means, and sums of centred products, of each mechanism's cost, optimum and their ratio."""

    trials: int
    means: Floats
    products: Floats

    def merged(self, other: "Moments") -> "Moments":
        trials = self.trials + other.trials
        with np.errstate(invalid="ignore"):
            shift = other.means - self.means
            extra = shift[:, :, None] * shift[:, None, :] * (self.trials * other.trials / trials)
            means = (self.means * self.trials + other.means * other.trials) / trials
        return Moments(trials, means, self.products + other.products + extra)

    def ratio_of_means(self, mechanism: int) -> tuple[float, float]:
        """With its standard error, by the delta method on the paired costs."""
        cost, optimal, _ = self.means[mechanism].tolist()
        if optimal == 0:
            return (1.0, 0.0) if cost == 0 else (math.inf, math.nan)
        weights = np.array([1, -cost / optimal])
        return cost / optimal, self._error(
            float(weights @ self.products[mechanism, :2, :2] @ weights)
        ) / optimal

    def mean_of_ratios(self, mechanism: int) -> tuple[float, float]:
        return float(self.means[mechanism, 2]), self._error(float(self.products[mechanism, 2, 2]))

    def _error(self, squares: float) -> float:
        return math.sqrt(max(squares, 0.0) / (self.trials - 1) / self.trials)


def run_batch(
    experiment: Experiment,
    seed: int,
    number: int,
    trials: int,
    clock: Clock | None = None,
    count: Callable[[int], None] | None = None,
) -> Moments:
    """Works in slices, which change no number. ``count`` gets the trials of each as it ends."""
    clock = clock or Clock()
    rng = np.random.default_rng([seed, experiment.agents, number])
    drawn = experiment.prior.sample(rng, (trials, experiment.agents))
    chances = rng.random(trials)
    ordered = np.sort(drawn, axis=1)
    problem = (experiment.capacities, experiment.cost)
    costs = np.empty((len(experiment.mechanisms), trials))
    optimal = np.empty(trials)
    size = trials_a_slice(experiment.agents, *problem, experiment.siting)
    for start in range(0, trials, size):
        part = slice(start, start + size)
        for index, each in enumerate(experiment.mechanisms):
            costs[index, part] = mechanism_costs(
                each, drawn[part], ordered[part], *problem, clock, chances[part]
            )
        optimal[part] = optimal_costs(ordered[part], *problem, clock, experiment.siting)
        if count:
            count(len(optimal[part]))
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = np.array(
            [[cost, optimal, np.where(cost > 0, cost / optimal, 1.0)] for cost in costs]
        )
        means = columns.mean(axis=2)
        centred = columns - means[:, :, None]
        return Moments(trials, means, np.einsum("mit,mjt->mij", centred, centred))


def run_experiments(
    experiments: Sequence[Experiment],
    trials: int,
    seed: int,
    *,
    scheduler: Any = None,
    workers: int | None = None,
    report: Callable[[int, int], None] | None = None,
) -> list[Moments]:
    """``scheduler`` is a Dask client or its address. Without one, threads share the cores."""
    compiled = all(
        is_capline_code(each) for experiment in experiments for each in experiment.mechanisms
    )

    def batches() -> Iterator[tuple[int, tuple[Experiment, int, int, int]]]:
        for index, experiment in enumerate(experiments):
            size = min(max(_DRAWS_A_BATCH // experiment.agents, 1), 5_000)
            for number, start in enumerate(range(0, trials, size)):
                yield index, (experiment, seed, number, min(size, trials - start))

    clock = Clock()
    tally = _Tally(trials * len(experiments), report)
    crew: AbstractContextManager[Workers]
    if scheduler is None:
        # A user's function may keep state, so it runs in one thread.
        crew = thread_workers(workers or (cpu_count() if compiled else 1), clock)
        job = partial(run_batch, clock=clock, count=tally.add)
    else:
        crew = dask_workers(scheduler)
        job = partial(run_batch)

    totals: dict[int, Moments] = {}
    with crew as pool:
        submitted = ((index, pool.submit(job, *batch)) for index, batch in batches())
        for index, future in _ahead(submitted, pool.window):
            while (moments := pool.result(future)) is None:
                tally.show()
            totals[index] = totals[index].merged(moments) if index in totals else moments
            if scheduler is not None:
                tally.add(moments.trials)
            tally.show()
    return list(totals.values())


class _Tally:
    """Trials done: any thread adds to them, and the calling thread reports them."""

    def __init__(self, total: int, report: Callable[[int, int], None] | None) -> None:
        self._total = total
        self._report = report
        self._done = 0
        self._news: queue.SimpleQueue[int] = queue.SimpleQueue()

    def add(self, trials: int) -> None:
        self._news.put(trials)

    def show(self) -> None:
        before = self._done
        while not self._news.empty():
            self._done += self._news.get()
        if self._report and self._done > before:
            self._report(self._done, self._total)


def _ahead(items: Iterable[tuple[int, Any]], window: int) -> Iterator[tuple[int, Any]]:
    """Yield in order while staying ``window`` items ahead, so that memory does not grow."""
    source = iter(items)
    pending = deque(itertools.islice(source, window))
    while pending:
        pending.extend(itertools.islice(source, 1))
        yield pending.popleft()
