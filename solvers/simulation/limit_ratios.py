"""A mechanism's limit cost beside the optimum's: the limit of the Bayesian approximation ratio."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from capline.models.builtin import Builtin
from capline.models.cost import Cost
from capline.models.member import ByQuantiles
from capline.models.priors.prior import Prior
from capline.models.siting import ANYWHERE, Siting
from capline.runtime.progress import DEFAULT_TIME_LIMIT, Clock
from capline.solvers.erm.limit_cost import cost_of_sites, limit_cost
from capline.solvers.families.registry import family_of
from capline.solvers.placement.prior import solve_prior_optimum, yardstick_gap
from capline.solvers.prior_table.table import PriorTable, tabulate


class LimitRatios:
    """Limit ratios under one prior and cost. Each optimum is solved once."""

    def __init__(self, prior: Prior, cost: Cost, siting: Siting = ANYWHERE) -> None:
        self._prior = prior
        self._clock = Clock()
        self._table = cache(lambda size: tabulate(prior, cost, size, clock=self._afresh()))
        self._optimum = cache(
            lambda shares: solve_prior_optimum(
                self._table(len(shares)),
                shares,
                yardstick_gap(shares, 1e-6),
                self._afresh(),
                siting=siting,
            )
        )

    def _afresh(self) -> Clock:
        """Each solve has the whole time limit, but one Ctrl-C ends them all."""
        return self._clock.afresh(DEFAULT_TIME_LIMIT)

    def of(self, mechanism: object, shares: tuple[Fraction, ...]) -> float | None:
        if not isinstance(mechanism, ByQuantiles | Builtin) or self._clock.interrupted:
            return None
        limit = mechanism_limit_cost(mechanism, self._prior, self._table(len(shares)), shares)
        if limit is None or not self._optimum(shares).closed:
            return None
        return self._optimum(shares).ratio_interval(limit)[0]


def mechanism_limit_cost(
    mechanism: object, prior: Prior, table: PriorTable, shares: Sequence[Fraction]
) -> float | None:
    """None where the limit is not known, or the shares are outside the mechanism's definition."""
    if isinstance(mechanism, ByQuantiles):
        return family_of(mechanism).limit_cost(table, mechanism, shares)
    if quantiles := limit_quantiles(mechanism, shares):
        return limit_cost(table, quantiles)
    limit = mechanism.limit if isinstance(mechanism, Builtin) else None
    if limit is None or limit.positions is None:
        return None
    cases = limit.positions(prior, shares)
    costs = [cost_of_sites(table, (sites - table.centre) / table.scale) for sites in cases]
    return sum(costs) / len(costs) if costs else None


def limit_quantiles(mechanism: object, shares: Sequence[Fraction]) -> Sequence[Fraction]:
    """The quantiles that a built-in's sites tend to. Empty if they tend to none."""
    if isinstance(mechanism, Builtin) and mechanism.limit and mechanism.limit.quantiles:
        return mechanism.limit.quantiles(shares)
    return []
