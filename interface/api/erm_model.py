"""``erm_model``: the Pyomo model of the optimal ERM, to extend, solve and export."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from capline.api.design import DesignedFacility
from capline.api.designed import Designed
from capline.api.priors import GivenPrior, given_prior
from capline.files.writing import MODEL_SUFFIXES, FilePath, check_output, replacing
from capline.models.capacity import ExactList, as_shares, as_whole
from capline.models.cost import CostLike, as_cost
from capline.models.erm import ERM
from capline.models.errors import InputError, warn
from capline.models.prior_input import PriorLike
from capline.report import Block, Grid
from capline.solvers.confirming import limit_sites
from capline.solvers.erm_search.grid_milp import build_grid_model, default_grid, solve_grid_model
from capline.solvers.limit_cost import limit_cost
from capline.solvers.prior_table.table import PriorTable, tabulate
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock, Stopped


@dataclass(frozen=True, eq=False)
class GridDesign(Designed[ERM]):
    """``grid_optimal``, ``grid_infeasible`` or ``time_limit``: nothing is said of other
    quantiles.
    """

    facilities: tuple[DesignedFacility, ...]
    limit_cost: float

    def blocks(self) -> list[Block]:
        rows = [(f.facility + 1, f.share, f.quantile, f.position) for f in self.facilities]
        return [
            Grid(("facility", "share", "quantile", "expected near"), rows),
            f"Status {self.status}, limit cost {self.limit_cost:.6g}.",
        ]


@dataclass(frozen=True, eq=False)
class ErmModel:
    """``model`` is a Pyomo ``ConcreteModel``; constrain its ``quantile[j]``, ``position[j]`` or
    ``at[j, i]``.
    """

    model: Any
    shares: tuple[Fraction, ...]
    grid: int
    _prior: GivenPrior = field(repr=False)
    _table: PriorTable = field(repr=False)

    def solve(self, *, time_limit: float = DEFAULT_TIME_LIMIT) -> GridDesign:
        """Solve on HiGHS. The answer stays on the grid, so added constraints hold.

        They must be linear. The time limit or Ctrl-C gives the best answer so far.
        """
        result, quantiles = solve_grid_model(self.model, self.shares, self.grid, Clock(time_limit))
        if result.stopped_by:
            status = "time_limit"
        else:
            status = "grid_optimal" if quantiles else "grid_infeasible"
        if quantiles is None:
            return GridDesign(status, (), math.inf, found=None)
        sites = limit_sites(self._table, quantiles)
        facilities = tuple(
            DesignedFacility(j, share, quantiles[j], self._prior.form.position(sites[j]))
            for j, share in enumerate(self.shares)
        )
        mechanism = ERM(self.shares, quantiles, origin=self._prior.origin(self._table.cost, None))
        return GridDesign(status, facilities, limit_cost(self._table, quantiles), found=mechanism)

    def write(self, file: FilePath) -> None:
        """Write the model as LP or MPS, by the file's suffix."""
        self._write(file, Clock())

    def _write(self, file: FilePath, clock: Clock) -> None:
        from pyomo.opt import ProblemFormat

        path = check_output(file, MODEL_SUFFIXES, [self._prior.file])
        form = ProblemFormat.cpxlp if path.suffix.lower() == ".lp" else ProblemFormat.mps
        options = {"symbolic_solver_labels": True}
        with replacing(path) as draft:
            try:
                clock.wait_for(lambda: self.model.write(str(draft), form, io_options=options))
            except (ValueError, RuntimeError) as error:
                raise InputError(f"cannot write the model to {file}: {error}") from None


def erm_model(
    prior: PriorLike,
    shares: ExactList,
    *,
    cost: CostLike = "social",
    pooling: bool = True,
    grid: int | None = None,
) -> ErmModel:
    """The mixed-integer model over the quantiles 0, 1/grid, …, 1.

    >>> erm_model("uniform", [0.8, 0.4], grid=10).solve().status
    'grid_optimal'
    """
    return _build(prior, shares, cost, pooling, grid, Clock())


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
    exact, given = as_shares(shares), given_prior(prior)
    size = default_grid(exact) if grid is None else as_whole(grid, "grid", 2, 1000)
    table = tabulate(given.law, as_cost(cost), len(exact), clock=clock)
    model = build_grid_model(table, exact, size, pooling, clock)
    return ErmModel(model, exact, size, given, table)
