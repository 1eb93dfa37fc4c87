"""A linear model as arrays, perhaps with whole variables, and HiGHS on it in a subprocess."""

import math
from typing import Any, NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.runtime.errors import SolverError
from capline.runtime.subprocess_child import Send

# With more variables, an interior point and its crossover reach a vertex sooner.
_MOST_FOR_SIMPLEX = 5_000


class LinearModel(NamedTuple):
    """Minimise costs · x + offset, with each row of a sparse matrix between its two limits."""

    costs: Floats
    offset: float
    lower: Floats
    upper: Floats
    whole: Bools
    row_lower: Floats
    row_upper: Floats
    row_starts: Ints
    columns: Ints
    coefficients: Floats


class Finding(NamedTuple):
    """An infinite ``bound`` proves infeasibility. ``values`` come with each better solution."""

    bound: float
    values: Floats | None = None


class Request(NamedTuple):
    gap: float
    # Values for some columns. HiGHS completes them, or drops them if it cannot.
    start: dict[int, float]
    # A solution whose objective is at most this ends the solve.
    enough: float


def _loaded(model: LinearModel) -> Any:
    import highspy

    highs = highspy.Highs()
    highs.silent()
    passed = highs.passModel(
        len(model.costs),
        len(model.row_lower),
        len(model.columns),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        model.offset,
        model.costs,
        model.lower,
        model.upper,
        model.row_lower,
        model.row_upper,
        model.row_starts.astype(np.int32),
        model.columns.astype(np.int32),
        model.coefficients,
        model.whole.astype(np.int32),
    )
    if passed == highspy.HighsStatus.kError:
        raise SolverError("it refused the model, in which a number may be too large")
    return highs


def lp_duals(model: LinearModel, seconds: float) -> tuple[float, Floats] | None:
    """The least objective, and the rows' duals at a vertex. None if HiGHS does not find them."""
    import highspy

    highs = _loaded(model)
    highs.setOptionValue("time_limit", max(seconds, 0.0))
    for tolerance in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        highs.setOptionValue(tolerance, 1e-9)
    highs.setOptionValue("solver", "ipm" if len(model.costs) > _MOST_FOR_SIMPLEX else "simplex")
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return highs.getInfo().objective_function_value, np.array(highs.getSolution().row_dual)


def run_highs(send: Send, model: LinearModel, request: Request) -> None:
    gap, start, enough = request
    import highspy

    highs = _loaded(model)
    # By default HiGHS stops at a gap of 1e-4.
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("objective_target", enough)
    if start:
        columns = np.array(list(start), dtype=np.int32)
        highs.setSolution(len(start), columns, np.array(list(start.values())))
    bound = -math.inf

    def on_progress(event: Any) -> None:
        nonlocal bound
        if bound < event.data_out.mip_dual_bound < math.inf:
            bound = event.data_out.mip_dual_bound
            send(Finding(bound))

    def on_solution(event: Any) -> None:
        send(Finding(bound, np.array(event.data_out.mip_solution)))

    highs.cbMipInterrupt.subscribe(on_progress)
    highs.cbMipImprovingSolution.subscribe(on_solution)
    highs.run()

    status = highs.getModelStatus()
    ends = highspy.HighsModelStatus
    if status in (ends.kInfeasible, ends.kUnboundedOrInfeasible):
        send(Finding(math.inf))
    elif status in (ends.kOptimal, ends.kObjectiveTarget):
        send(Finding(highs.getInfo().mip_dual_bound, np.array(highs.getSolution().col_value)))
    else:
        raise SolverError(f"it ended with the status '{highs.modelStatusToString(status)}'")
