"""``simulate``: Bayesian approximation ratios at given numbers of agents."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from capline.api.cautions import warn_if_fragile
from capline.api.mechanisms import MechanismLike, Settings, is_named, label_of, require_feasible
from capline.api.priors import given_prior
from capline.files.spreadsheet import write_rows
from capline.files.writing import TABLE_SUFFIXES, FilePath, check_output
from capline.models.capacity import MOST_AGENTS, ExactList, as_seed, as_whole
from capline.models.cost import CostLike, as_cost
from capline.models.errors import InputError, refuse_unused
from capline.models.fields import PYTHON_ONLY
from capline.models.mechanism import Mechanism
from capline.models.prior_input import PriorLike
from capline.report import Block, Grid, Result
from capline.solvers.limits import LimitRatios, limit_quantiles
from capline.solvers.simulation import Experiment, run_experiments

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class SimulatedRow:
    """Intervals are at 95%. ``relative_error`` is ``ratio_of_means`` / ``limit_ratio`` − 1."""

    mechanism: str
    agents: int
    ratio_of_means: float
    ratio_of_means_interval: tuple[float, float]
    mean_of_ratios: float
    mean_of_ratios_interval: tuple[float, float]
    mean_cost: float
    mean_optimal_cost: float
    limit_ratio: float | None
    relative_error: float | None


@dataclass(frozen=True, eq=False)
class Simulation(Result):
    rows: tuple[SimulatedRow, ...]
    trials: int
    seed: int
    title: str = field(metadata=PYTHON_ONLY, repr=False)

    def write(self, file: FilePath) -> None:
        """As CSV, TSV, xlsx or LaTeX, by the suffix."""
        if check_output(file, TABLE_SUFFIXES).suffix.lower() == ".tex":
            grid = self._grid()
            write_rows(file, [grid.header, *grid.rows])
            return
        header = [
            name
            for f in dataclasses.fields(SimulatedRow)
            for name in (
                [f.name.replace("interval", end) for end in ("lower", "upper")]
                if "interval" in f.name
                else [f.name]
            )
        ]
        rows = [
            [
                part
                for value in dataclasses.astuple(row)
                for part in (value if isinstance(value, tuple) else [value])
            ]
            for row in self.rows
        ]
        write_rows(file, [header, *rows])

    def plot(self, file: FilePath | None = None) -> "Figure":
        from capline.plots.ratios import draw_simulation

        return draw_simulation(self, file)

    def blocks(self) -> list[Block]:
        return [
            f"{self.title}: {self.trials:,} trials, seed {self.seed}, with 95% intervals.",
            self._grid(),
        ]

    def _grid(self) -> Grid:
        def shown(value: float, interval: tuple[float, float]) -> str:
            return (
                f"{value:.4f} ± {interval[1] - value:.4f}" if math.isfinite(value) else "infinite"
            )

        rows = [
            (
                row.mechanism,
                row.agents,
                shown(row.ratio_of_means, row.ratio_of_means_interval),
                shown(row.mean_of_ratios, row.mean_of_ratios_interval),
                None if row.limit_ratio is None else f"{row.limit_ratio:.4f}",
                None if row.relative_error is None else f"{row.relative_error:+.2%}",
            )
            for row in self.rows
        ]
        return Grid(
            ("mechanism", "agents", "ratio of means", "mean of ratios", "limit", "relative error"),
            rows,
        )


def simulate(
    mechanisms: MechanismLike | Sequence[MechanismLike],
    prior: PriorLike,
    shares: ExactList | None = None,
    *,
    agents: int | Iterable[int] | str,
    capacities: ExactList | None = None,
    cost: CostLike = "social",
    trials: int = 10_000,
    seed: int | None = None,
    quantiles: ExactList | None = None,
    ranks: ExactList | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Each mechanism against the optimum, on common samples. A seed fixes every number.

    ``scheduler`` is a Dask client or address. ``progress`` gets the trials done, and their total.

    >>> row = simulate("all-median", "uniform", [0.5, 0.5], agents=400, trials=100).rows[0]
    >>> round(row.ratio_of_means, 1), round(row.limit_ratio, 6)
    (2.0, 2.0)
    """
    from scipy import stats

    listed: list[Any] = list(mechanisms) if isinstance(mechanisms, list | tuple) else [mechanisms]
    counts: list[Any] = (
        agents.split(",")
        if isinstance(agents, str)
        else list(agents)
        if isinstance(agents, Iterable)
        else [agents]
    )
    sizes = [as_whole(count, "number of agents", 1, MOST_AGENTS) for count in counts]
    if not listed or not sizes:
        raise InputError("give at least one mechanism and one number of agents")
    trials, seed = as_whole(trials, "number of trials", 2, 10**12), as_seed(seed)
    if scheduler is not None:
        refuse_unused("with --scheduler", workers=workers)
    given, objective = given_prior(prior), as_cost(cost)
    given.law.require_finite(objective)
    settings = Settings(objective, capacities, shares, given, quantiles, ranks)
    settings.refuse_spare(listed, prior_has_other_use=True)

    @cache
    def resolve(index: int, size: int) -> Mechanism:
        return settings.mechanism(listed[index], size)

    limits = LimitRatios(given.law, objective)
    experiments = []
    for size in sizes:
        # Only an ERM designed from seats depends on n.
        chosen = tuple(
            resolve(i, size if capacities is not None and is_named(each, "erm") else sizes[0])
            for i, each in enumerate(listed)
        )
        seats = {settings.seats(each, size) for each in chosen}
        if len(seats) > 1:
            raise InputError(
                "these mechanisms have different capacities: give --shares or --capacities for all"
            )
        experiments.append(Experiment(chosen, given.law, seats.pop(), size, objective))
        for each in chosen:
            require_feasible(
                each,
                size,
                experiments[-1].capacities,
                own_shares=capacities is None and shares is None,
            )

    for named, each in zip(listed, experiments[0].mechanisms, strict=True):
        spots = limit_quantiles(each, settings.shares_for(each, sizes[0]))
        # Designing an ERM has given its own warning.
        if spots and not (is_named(named, "erm") and quantiles is None):
            warn_if_fragile(given, spots, objective)

    threads = None if workers is None else as_whole(workers, "number of workers", 1, 1024)
    results = run_experiments(
        experiments, trials, seed, scheduler=scheduler, workers=threads, report=progress
    )
    width, rows = float(stats.t.ppf(0.975, trials - 1)), []
    for experiment, moments in zip(experiments, results, strict=True):
        for index, each in enumerate(experiment.mechanisms):
            limit = limits.of(each, settings.shares_for(each, experiment.agents))
            (of_means, means_error), (of_ratios, ratios_error) = (
                moments.ratio_of_means(index),
                moments.mean_of_ratios(index),
            )
            rows.append(
                SimulatedRow(
                    mechanism=label_of(listed[index]),
                    agents=experiment.agents,
                    ratio_of_means=of_means,
                    ratio_of_means_interval=(
                        of_means - width * means_error,
                        of_means + width * means_error,
                    ),
                    mean_of_ratios=of_ratios,
                    mean_of_ratios_interval=(
                        of_ratios - width * ratios_error,
                        of_ratios + width * ratios_error,
                    ),
                    mean_cost=float(moments.means[index, 0]),
                    mean_optimal_cost=float(moments.means[index, 1]),
                    limit_ratio=limit,
                    relative_error=None if limit is None else of_means / limit - 1,
                )
            )
    return Simulation(tuple(rows), trials, seed, f"{given.law.label}, {objective.name} cost")
