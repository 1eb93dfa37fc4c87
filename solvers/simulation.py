"""Bayesian ratios by simulation, on samples that all mechanisms share.

Trials come in batches, each seeded by (seed, n, its number) and merged in order, so the numbers
do not depend on who ran which batch.
"""

import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.errors import InputError, import_extra
from capline.models.mechanism import Mechanism
from capline.models.prior import Prior
from capline.solvers.batch import is_compiled, mechanism_costs, optimal_costs

_DRAWS_A_BATCH = 250_000


@dataclass(frozen=True)
class Experiment:
    mechanisms: tuple[Mechanism, ...]
    prior: Prior
    capacities: tuple[int, ...]
    agents: int
    cost: Cost


@dataclass(frozen=True)
class Moments:
    """Of each mechanism's (cost, optimal cost, their ratio): means, and sums of centred
    products.
    """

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


def run_batch(experiment: Experiment, seed: int, number: int, trials: int) -> Moments:
    rng = np.random.default_rng([seed, experiment.agents, number])
    drawn = experiment.prior.sample(rng, (trials, experiment.agents))
    ordered = np.sort(drawn, axis=1)
    costs = [
        mechanism_costs(each, drawn, ordered, experiment.capacities, experiment.cost)
        for each in experiment.mechanisms
    ]
    optimal = optimal_costs(ordered, experiment.capacities, experiment.cost)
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
    """``scheduler`` is a Dask client or its address; otherwise threads share this machine's
    cores.
    """
    compiled = all(
        is_compiled(each) for experiment in experiments for each in experiment.mechanisms
    )

    def batches() -> Iterator[tuple[int, tuple[Experiment, int, int, int]]]:
        for index, experiment in enumerate(experiments):
            size = min(max(_DRAWS_A_BATCH // experiment.agents, 1), 5_000)
            for number, start in enumerate(range(0, trials, size)):
                yield index, (experiment, seed, number, min(size, trials - start))

    totals: dict[int, Moments] = {}
    done = 0
    # A user's function may keep state, so it runs in one thread.
    with _executor(scheduler, workers or (os.cpu_count() or 1 if compiled else 1)) as (
        submit,
        window,
    ):
        for index, future in _ahead(
            ((index, submit(run_batch, *batch)) for index, batch in batches()), window
        ):
            moments = future.result()
            totals[index] = totals[index].merged(moments) if index in totals else moments
            done += moments.trials
            if report:
                report(done, trials * len(experiments))
    return list(totals.values())


def _ahead(items: Iterable[tuple[int, Any]], window: int) -> Iterator[tuple[int, Any]]:
    """Yield in order while staying ``window`` items ahead, so that memory does not grow."""
    source = iter(items)
    pending = deque(itertools.islice(source, window))
    while pending:
        pending.extend(itertools.islice(source, 1))
        yield pending.popleft()


@contextmanager
def _executor(scheduler: Any, workers: int) -> Iterator[tuple[Callable[..., Any], int]]:
    if scheduler is None:
        pool = ThreadPoolExecutor(workers)
        try:
            yield pool.submit, 4 * workers
        finally:
            pool.shutdown(cancel_futures=True)
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = (
            distributed.Client(scheduler, timeout=10, set_as_default=False)
            if isinstance(scheduler, str)
            else scheduler
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    try:
        yield (
            (lambda *call: client.submit(*call, pure=False)),
            max(8 * sum(client.nthreads().values()), 32),
        )
    finally:
        if client is not scheduler:
            client.close()
