"""``evaluate``: whether a given ERM is feasible, and any mechanism's limit ratio."""

from dataclasses import dataclass, field

from capline.api.cautions import warn_if_fragile
from capline.api.mechanisms import MechanismLike, load_given
from capline.api.priors import given_prior
from capline.api.wording import distance_name, price_of_truth
from capline.files.forms import Form
from capline.models.capacity import ExactList, as_shares
from capline.models.cost import Cost, CostLike, as_cost
from capline.models.erm import ERM
from capline.models.errors import InputError, refuse_unused
from capline.models.fields import PYTHON_ONLY
from capline.models.prior_input import PriorLike
from capline.report import Block, Result
from capline.solvers.limits import limit_quantiles, mechanism_limit_cost
from capline.solvers.placement.prior import solve_prior_optimum, yardstick_gap
from capline.solvers.prior_table.table import tabulate
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock, Listener


@dataclass(frozen=True, eq=False)
class Evaluation(Result):
    """An infeasible ERM is no mechanism, so it has no limit cost or ratio."""

    feasible: bool
    violated: tuple[str, ...]
    limit_cost: float | None
    optimal_cost: float
    optimal_lower_bound: float
    limit_ratio: float | None
    limit_ratio_interval: tuple[float, float] | None
    form: Form = field(metadata=PYTHON_ONLY, repr=False)
    objective: Cost = field(metadata=PYTHON_ONLY, repr=False)

    @property
    def exit_status(self) -> int:
        return int(not self.feasible)

    def blocks(self) -> list[Block]:
        if self.limit_cost is None or self.limit_ratio_interval is None:
            return [
                "Infeasible: some reports would overload a facility.\n"
                + "\n".join(f"  {line}" for line in self.violated)
            ]
        low, high = self.limit_ratio_interval
        return [
            f"Feasible. With many agents the {distance_name(self.objective)} is "
            f"{self.form.distance(self.limit_cost)}.\n"
            f"The best placement, truthful or not, has {self.form.distance(self.optimal_cost)}.\n"
            f"This mechanism costs {price_of_truth(low)}"
            + (f", and at most ratio {high:.4f}." if high - low > 1e-3 else ".")
        ]


def evaluate(
    prior: PriorLike,
    shares: ExactList | None = None,
    quantiles: ExactList | None = None,
    *,
    mechanism: MechanismLike | None = None,
    cost: CostLike = "social",
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Listener | None = None,
) -> Evaluation:
    """Judge the ERM with these quantiles, a saved ERM, or a built-in mechanism (Theorems 1, 3, 4).

    >>> round(evaluate("uniform", [0.8, 0.4], [0.6, 0.8]).limit_ratio, 2)
    1.62
    >>> round(evaluate("uniform", [0.8, 0.4], mechanism="eem").limit_ratio, 2)
    2.62
    """
    if (quantiles is None) == (mechanism is None):
        raise InputError("give either --quantiles or --mechanism")
    judged = None if mechanism is None else load_given(mechanism)
    if isinstance(judged, ERM):
        refuse_unused("with a saved ERM, which has its own", shares=shares)
        exact = judged.shares
    elif shares is None:
        raise InputError("give --shares")
    else:
        exact = as_shares(shares)
        judged = judged if quantiles is None else ERM(exact, quantiles)
    given, objective, clock = given_prior(prior), as_cost(cost), Clock(time_limit, progress)
    table = tabulate(given.law, objective, len(exact), clock=clock)
    violated = judged.violations() if isinstance(judged, ERM) else ()
    limit = None if violated else mechanism_limit_cost(judged, given.law, table, exact)
    if limit is None and not violated:
        raise InputError(
            "no limit is known for that mechanism here. Limits are known for an ERM, "
            "all-median, innerpoint and "
            "innerchoice (shares 1/2, 1/2), innergap (two equal shares), extended-innergap "
            "(two shares from 1/2) "
            "and eem (two shares, a bounded prior); simulate handles the rest"
        )
    if not violated and (spots := limit_quantiles(judged, exact)):
        warn_if_fragile(given, spots, objective)
    optimum = solve_prior_optimum(table, exact, yardstick_gap(exact, 1e-6), clock)
    interval = None if limit is None else optimum.ratio_interval(limit)
    return Evaluation(
        not violated,
        violated,
        limit,
        optimum.cost,
        optimum.bound,
        interval and interval[0],
        interval,
        given.form,
        objective,
    )
