"""A mechanism's limit cost beside the optimum's: the limit of the Bayesian approximation ratio."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from capline.models.builtin import Builtin
from capline.models.cost import Cost
from capline.models.erm import ERM
from capline.models.prior import Prior
from capline.solvers.limit_cost import cost_of_sites, limit_cost
from capline.solvers.placement.prior import solve_prior_optimum, yardstick_gap
from capline.solvers.prior_table.table import PriorTable, tabulate
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock


class LimitRatios:
    """Limit ratios under one prior and cost. Each optimum is solved once."""

    def __init__(self, prior: Prior, cost: Cost) -> None:
        self._prior = prior
        self._clock = Clock()
        self._table = cache(lambda size: tabulate(prior, cost, size, clock=self._afresh()))
        self._optimum = cache(
            lambda shares: solve_prior_optimum(
                self._table(len(shares)), shares, yardstick_gap(shares, 1e-6), self._afresh()
            )
        )

    def _afresh(self) -> Clock:
        """Each solve has the whole time limit, but one Ctrl-C ends them all."""
        return self._clock.afresh(DEFAULT_TIME_LIMIT)

    def of(self, mechanism: object, shares: tuple[Fraction, ...]) -> float | None:
        if not isinstance(mechanism, ERM | Builtin) or self._clock.interrupted:
            return None
        limit = mechanism_limit_cost(mechanism, self._prior, self._table(len(shares)), shares)
        if limit is None or not self._optimum(shares).closed:
            return None
        return self._optimum(shares).ratio_interval(limit)[0]


def mechanism_limit_cost(
    mechanism: object, prior: Prior, table: PriorTable, shares: Sequence[Fraction]
) -> float | None:
    """None where the limit is not known, or the shares are outside the mechanism's definition."""
    if quantiles := limit_quantiles(mechanism, shares):
        return limit_cost(table, quantiles)
    is_eem = isinstance(mechanism, Builtin) and mechanism.name == "eem"
    if is_eem and len(shares) == 2 and not any(table.unbounded):
        return _eem_limit_cost(prior, table, max(shares), min(shares))
    return None


def limit_quantiles(mechanism: object, shares: Sequence[Fraction]) -> Sequence[Fraction]:
    """The quantiles that a mechanism's sites tend to. Empty if they tend to none."""
    if isinstance(mechanism, ERM):
        return mechanism.quantiles
    name = mechanism.name if isinstance(mechanism, Builtin) else None
    half = Fraction(1, 2)
    if name == "all-median":
        return [half]
    if len(shares) != 2:
        return []
    smaller, larger = sorted(shares)
    if name in ("innerpoint", "innerchoice") and smaller == larger == half:
        return [half]
    if name == "innergap" and smaller == larger:
        return [1 - larger, larger]
    if name == "extended-innergap" and smaller >= half:
        return [1 - larger, larger]
    return []


def _eem_limit_cost(prior: Prior, table: PriorTable, larger: Fraction, smaller: Fraction) -> float:
    """The extremes tend to the ends of the support.

    With half the mass on each side, a coin decides.
    """
    low, high = prior.support
    on_left = float(prior.cdf((low + high) / 2))
    orders = []
    if on_left > 0.5 - 1e-12:
        orders.append((float(larger), float(smaller)))
    if on_left < 0.5 + 1e-12:
        orders.append((float(smaller), float(larger)))
    costs = []
    for left_share, right_share in orders:
        left = 2 * float(prior.quantile(left_share)) - high if on_left > left_share else low
        right = (
            2 * float(prior.quantile(1 - right_share)) - low if 1 - on_left > right_share else high
        )
        costs.append(cost_of_sites(table, (np.array([left, right]) - table.centre) / table.scale))
    return sum(costs) / len(costs)
