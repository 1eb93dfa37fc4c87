"""From an experiment's moments to its ratios, with their intervals and limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import scipy

from capline.solvers.simulation.experiments import Experiment, Moments
from capline.solvers.simulation.limit_ratios import LimitRatios
from capline.solvers.trials.intervals import has_finite_variance


@dataclass(frozen=True)
class SimulatedRow:
    """``relative_error`` is ``ratio_of_means`` / ``limit_ratio`` − 1.

    Intervals are at 95%, and NaN for a prior of infinite variance.
    """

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


def ratio_rows(
    experiment: Experiment,
    moments: Moments,
    labels: Sequence[str],
    shares: Sequence[tuple[Fraction, ...]],
    limits: LimitRatios,
) -> list[SimulatedRow]:
    """A row for each mechanism. ``shares`` are those at which each one's limit is taken."""
    width = float(scipy.special.stdtrit(moments.trials - 1, 0.975))
    if not has_finite_variance(experiment.prior):
        width = math.nan

    def interval(value: float, error: float) -> tuple[float, float]:
        return value - width * error, value + width * error

    rows = []
    for index, mechanism in enumerate(experiment.mechanisms):
        limit = limits.of(mechanism, shares[index])
        of_means = moments.ratio_of_means(index)
        of_ratios = moments.mean_of_ratios(index)
        rows.append(
            SimulatedRow(
                mechanism=labels[index],
                agents=experiment.agents,
                ratio_of_means=of_means[0],
                ratio_of_means_interval=interval(*of_means),
                mean_of_ratios=of_ratios[0],
                mean_of_ratios_interval=interval(*of_ratios),
                mean_cost=float(moments.means[index, 0]),
                mean_optimal_cost=float(moments.means[index, 1]),
                limit_ratio=limit,
                relative_error=None if limit is None else of_means[0] / limit - 1,
            )
        )
    return rows
