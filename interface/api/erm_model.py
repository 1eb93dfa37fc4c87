"""``erm_model``: the Pyomo model of the optimal ERM, to extend, solve and export."""

from dataclasses import dataclass
from fractions import Fraction

from capline.api.designed import Request, limit_result
from capline.api.pyomo_model import PyomoModel
from capline.files.given_prior import GivenPrior, given_prior
from capline.files.output.writing import FilePath
from capline.models.capacity import ExactList, as_shares, as_whole
from capline.models.cost import CostLike, as_cost
from capline.models.priors.prior_input import PriorLike
from capline.models.problem import DesignProblem
from capline.progress_bar import SolveProgress, solving
from capline.results.design import ModelDesign
from capline.runtime.errors import naming, warn
from capline.runtime.progress import DEFAULT_TIME_LIMIT, Clock, Stopped
from capline.solvers.erm.grid_milp import build_grid_model, default_grid
from capline.solvers.erm.own_models import solve_own_grid
from capline.solvers.prior_table.table import PriorTable, tabulate


@dataclass(frozen=True, eq=False, repr=False)
class ErmModel(PyomoModel):
    """The optimal ERM on a grid of quantiles, as a model to add linear constraints to.

    Attributes
    ----------
    model : pyomo.ConcreteModel
        For j in its ``facilities`` it has ``quantile[j]`` and ``position[j]``. For i in its
        ``points``, the binary ``at[j, i]`` puts facility j on the quantile i / grid.
    shares : tuple of Fraction
        Each facility's share.
    grid : int
        The number of cells between the quantiles 0 and 1.
    """

    shares: tuple[Fraction, ...]
    grid: int
    _pooling: bool
    _prior: GivenPrior
    _table: PriorTable

    def solve(
        self, *, time_limit: float = DEFAULT_TIME_LIMIT, progress: SolveProgress = None
    ) -> ModelDesign:
        """Solve on HiGHS. The answer is not polished, so added constraints hold.

        Parameters
        ----------
        time_limit : float
            Seconds until the best answer so far is returned. Ctrl-C does the same.
        progress : bool or callable, optional
            As for ``design``.

        Returns
        -------
        ModelDesign
            Its status is ``grid_optimal``, ``grid_infeasible`` or ``time_limit``.
        """
        table = self._table
        problem = DesignProblem(table.prior, table.cost, self.shares, self._pooling)
        with solving(time_limit, progress) as clock:
            solved = solve_own_grid(self.model, table, problem, self.grid, clock)
        request = Request(problem, self._prior, clock)
        return limit_result(ModelDesign, request, table, solved.design(self.shares), solved.sites)


def erm_model(
    prior: PriorLike,
    shares: ExactList,
    *,
    column: str | None = None,
    cost: CostLike = "social",
    pooling: bool = True,
    grid: int | None = None,
) -> ErmModel:
    """Build the mixed-integer model of the optimal ERM, over the quantiles 0, 1/grid, …, 1.

    Parameters
    ----------
    prior : str, distribution or array_like
        A name such as ``"norm:loc=40,scale=15"``, a SciPy distribution, or past positions.
    shares : list or str
        The part of all agents that each facility can hold, such as ``[0.8, "1/3", "40%"]``.
    column : str, optional
        The column of past positions, in a file or a frame where several could be meant.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    pooling : bool
        Whether facilities on one quantile may share their seats. The paper's do not.
    grid : int, optional
        By default the least from 40 that holds the shares exactly, and 100 if none does.

    Returns
    -------
    ErmModel
        Add constraints to its ``model``, then call ``solve`` or ``write``.

    Examples
    --------
    >>> erm_model("uniform", [0.8, 0.4], grid=10).solve().status
    'grid_optimal'
    """
    return _build(given_prior(prior, column), shares, cost, pooling, grid, Clock())


def write_model(
    file: FilePath,
    prior: PriorLike,
    shares: ExactList,
    cost: CostLike,
    pooling: bool,
    clock: Clock,
) -> None:
    """For ``--write-model``: part of a model is no use, so a time limit leaves only a warning."""
    try:
        _build(prior, shares, cost, pooling, None, clock)._write(file, clock)
    except Stopped:
        warn(f"the time limit ran out before the model was written, so {file} is unchanged")


def _build(
    prior: PriorLike,
    shares: ExactList,
    cost: CostLike,
    pooling: bool,
    grid: int | None,
    clock: Clock,
) -> ErmModel:
    exact = as_shares(shares)
    given = given_prior(prior)
    size = default_grid(exact)
    if grid is not None:
        with naming("grid"):
            size = as_whole(grid, "grid", 2, 1000)
    table = tabulate(given.law, as_cost(cost), len(exact), clock=clock)
    model = build_grid_model(table, exact, size, pooling, clock)
    return ErmModel(model, given.file, exact, size, pooling, given, table)
