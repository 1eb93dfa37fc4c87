"""Independent solvers for the uniform prior: CVXPY on each layout, and SCIP on all at once."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from capline.models.layout import Layout
from capline.models.problem import DesignProblem
from capline.runtime.errors import import_extra
from capline.runtime.subprocesses import run_in_subprocess
from capline.solvers.erm.incumbent import offer_layout
from capline.solvers.erm.uniform_jobs import Proposal, run_cvxpy, run_scip
from capline.solvers.prior_table.curve import BELOW, LEFT
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket


def is_uniform(table: PriorTable) -> bool:
    x = table.rows[:, LEFT]
    return bool(np.abs((x - x[0]) / (x[-1] - x[0]) - table.rows[:, BELOW]).max() < 1e-13)


def search_by_cvxpy(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    receive = partial(_receive, table, problem.shares, best, polish=False)
    arguments = (problem.shares, table.p, problem.pooling)
    run_in_subprocess("CVXPY", run_cvxpy, arguments, best.clock, receive)


def search_by_scip(table: PriorTable, problem: DesignProblem, best: Bracket[Layout]) -> None:
    # A missing extra is bad input, which only this process can raise.
    import_extra("pyscipopt", "scip", "the SCIP solver")
    receive = partial(_receive, table, problem.shares, best, polish=True)
    arguments = (problem.shares, table.p, problem.pooling, best.gap / 4)
    run_in_subprocess("SCIP", run_scip, arguments, best.clock, receive)


def _receive(
    table: PriorTable,
    shares: Sequence[Fraction],
    best: Bracket[Layout],
    finding: Proposal | float,
    *,
    polish: bool,
) -> None:
    """A finding is a proposal or a bound, for a prior of width 1."""
    width = float(table.scale * (table.rows[-1, LEFT] - table.rows[0, LEFT]))
    if not isinstance(finding, Proposal):
        best.prove(finding * width)
    elif finding.least * width < best.cost:
        offer_layout(table, shares, finding.pools, finding.quantiles, best, polish=polish)
