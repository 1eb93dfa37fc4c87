"""``layout_model``: the CVXPY problem for one left-to-right layout of an ERM."""

import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from capline.api.designed import Request, limit_result
from capline.files.given_prior import GivenPrior, given_prior
from capline.models.capacity import ExactList, as_shares, as_whole
from capline.models.cost import CostLike, as_cost
from capline.models.layout import Pools, constraint_rows, pool_shares
from capline.models.priors.prior_input import PriorLike
from capline.models.problem import DesignProblem
from capline.progress_bar import SolveProgress, solving
from capline.results.design import ModelDesign
from capline.runtime.errors import InputError, naming
from capline.runtime.progress import DEFAULT_TIME_LIMIT
from capline.solvers.erm.own_models import solve_own_layout
from capline.solvers.erm.uniform import is_uniform
from capline.solvers.prior_table.table import PriorTable, tabulate


@dataclass(frozen=True, eq=False, repr=False)
class LayoutModel:
    """The best quantiles for one layout, as a convex problem to add constraints to.

    Attributes
    ----------
    quantiles : cvxpy.Variable
        One for each pool, from left to right.
    positions : cvxpy.Expression
        Where those quantiles lie.
    objective : cvxpy.Minimize
        It rises with the limit cost, and is scaled for the solver.
    constraints : list
        The feasibility inequalities. Append your own.
    pools : list of lists
        The facilities on each quantile.
    """

    quantiles: Any
    positions: Any
    objective: Any
    constraints: list[Any]
    pools: Pools
    _shares: tuple[Fraction, ...]
    _prior: GivenPrior
    _table: PriorTable

    def __repr__(self) -> str:
        return f"LayoutModel(pools={self.pools}, constraints={len(self.constraints)})"

    @property
    def problem(self) -> Any:
        """The ``cvxpy.Problem``, with the constraints as they are now."""
        import cvxpy

        return cvxpy.Problem(self.objective, list(self.constraints))

    def solve(
        self, *, time_limit: float = DEFAULT_TIME_LIMIT, progress: SolveProgress = None
    ) -> ModelDesign:
        """Solve on Clarabel, and make the quantiles exactly feasible.

        Parameters
        ----------
        time_limit : float
            Seconds until the best answer so far is returned. Ctrl-C does the same.
        progress : bool or callable, optional
            As for ``design``.

        Returns
        -------
        ModelDesign
            Its status is ``layout_optimal``, ``layout_infeasible`` or ``time_limit``.
        """
        table = self._table
        asked = DesignProblem(table.prior, table.cost, self._shares)
        with solving(time_limit, progress) as clock:
            solved = solve_own_layout(self.problem, self.quantiles, table, asked, self.pools, clock)
        request = Request(asked, self._prior, clock)
        return limit_result(ModelDesign, request, table, solved.design(self._shares))


def layout_model(
    prior: PriorLike, shares: ExactList, pools: Pools | None = None, *, cost: CostLike = "social"
) -> LayoutModel:
    """Build the convex problem of an ERM's best quantiles, for one order and pooling.

    Parameters
    ----------
    prior : str or distribution
        A uniform prior, such as ``"uniform:0,100"``. For others the cost is not convex.
    shares : list or str
        The part of all agents that each facility can hold, such as ``[0.8, "1/3", "40%"]``.
    pools : list of lists, optional
        From left to right, the facilities on each quantile, from 0. By default each has its own, in
        the order given.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.

    Returns
    -------
    LayoutModel
        Append to its ``constraints``, then call ``solve``.

    Examples
    --------
    >>> built = layout_model("uniform", [0.8, 0.4])
    >>> built.constraints.append(built.positions[1] <= 0.7)
    >>> [float(v) for v in built.solve().mechanism.quantiles]
    [0.6, 0.7]
    """
    from capline.models.formulations.uniform_layout import layout_problem

    exact = as_shares(shares)
    line = _as_pools(pools, len(exact))
    given = given_prior(prior)
    table = tabulate(given.law, as_cost(cost), len(exact))
    if not is_uniform(table):
        raise InputError(
            f"prior: a layout is convex only for a uniform prior, and {given.law.label} is not one"
        )
    built = layout_problem(len(line), table.p)
    built.limits.value = constraint_rows(np.array(pool_shares(line, exact), dtype=np.float64))[1]
    low, high = given.law.support
    return LayoutModel(
        quantiles=built.quantiles,
        positions=low + (high - low) * built.quantiles,
        objective=built.problem.objective,
        constraints=list(built.problem.constraints),
        pools=line,
        _shares=exact,
        _prior=given,
        _table=table,
    )


@naming("pools")
def _as_pools(pools: Pools | None, facilities: int) -> list[list[int]]:
    if pools is None:
        return [[facility] for facility in range(facilities)]
    try:
        line = [[as_whole(j, "facility", 0, facilities - 1) for j in pool] for pool in pools]
    except TypeError:
        raise InputError(
            f"give lists of facilities, such as [[0, 2], [1]], not {pools!r}"
        ) from None
    if not all(line) or sorted(itertools.chain(*line)) != list(range(facilities)):
        raise InputError(
            f"name each facility from 0 to {facilities - 1} once, with no empty pool, not {pools!r}"
        )
    return line
