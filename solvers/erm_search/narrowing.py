"""Good quantiles when only the total share is given: Corollary 1 caps their spread by the spare."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from capline.solvers.descent import descend
from capline.solvers.erm_search.incumbent import central_quantile, power_by_quantiles
from capline.solvers.prior_table.table import PriorTable


def narrowed(table: PriorTable, quantiles: Sequence[Fraction], spread: Fraction) -> list[Fraction]:
    """Draw sorted quantiles in towards the best single site, then descend. A local optimum."""
    wide, centre = np.array(quantiles, dtype=np.float64), central_quantile(table)
    narrow = centre + (wide - centre) * float(spread) / max(float(np.ptp(wide)), 1e-12)
    if not table.cost.is_max:
        line = np.eye(len(wide))
        matrix = np.vstack([line[:-1] - line[1:], line[-1] - line[0]])
        limits = np.append(np.zeros(len(wide) - 1), float(spread))
        box = (np.full(len(wide), 1e-9), np.full(len(wide), 1 - 1e-9))
        narrow = descend(partial(power_by_quantiles, table), narrow, matrix, limits, box)
    return [Fraction(f"{value:.4f}") for value in np.sort(narrow)]
