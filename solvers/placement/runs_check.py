"""A placement's cost once more, from the prior itself and not from its table."""

import numpy as np

from capline.models.priors.quadrature import Estimate, cost_at_sites
from capline.solvers.placement.runs import Runs
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.confirming import confirm_in_time, standardised


def confirm_runs(table: PriorTable, best: Bracket[Runs]) -> None:
    runs = best.solution
    assert runs is not None
    law, location, scale = standardised(table.prior)
    sites = (table.centre - location) / scale + table.scale / scale * runs.sites
    ends = np.append(0.0, np.cumsum(runs.loads))

    def estimate() -> Estimate:
        value, error = cost_at_sites(law, sites, table.cost, ends)
        return Estimate(scale * value, scale * error)

    confirm_in_time(best, estimate)
