"""Good quantiles when only the total share is given: Corollary 1 caps their spread by the spare."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.progress import Clock
from capline.solvers.erm.incumbent import central_quantile
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.descent import Line, descend

_DECIMALS = 4
# The window's start is tried at this many points, around the best so far and ever closer.
_TRIALS = 9
_ROUNDS = 7


def narrowed(
    table: PriorTable, quantiles: Sequence[Fraction], spread: Fraction, clock: Clock
) -> list[Fraction]:
    """Squeeze sorted quantiles into a window of this width, and descend. A local optimum."""
    wide = np.array(quantiles, dtype=np.float64)
    width = float(spread)
    offsets = (wide - wide[0]) * width / max(float(np.ptp(wide)), 1e-12)
    centre = central_quantile(table)
    best_start = centre + (wide[0] - centre) * width / max(float(np.ptp(wide)), 1e-12)
    least = np.inf
    found = best_start + offsets

    def settled(start: float) -> tuple[float, Floats]:
        ones = np.ones(len(wide))
        line = Line(start + offsets, start * ones, (start + width) * ones, ones, of_runs=False)
        return descend(table.integrand, line, width / len(wide) / 4, 10.0**-_DECIMALS / 20)

    reach = (1 - width) / 2
    for _ in range(0 if table.cost.is_max else _ROUNDS):
        for start in best_start + reach * np.linspace(-1, 1, _TRIALS):
            clock.check()
            if 0 < start < 1 - width:
                power, narrow = settled(start)
                if power < least * (1 - 1e-12):
                    least = power
                    found = narrow
                    best_start = start
                    offsets = narrow - start
        reach /= (_TRIALS - 1) / 2
    return [Fraction(f"{value:.{_DECIMALS}f}") for value in np.sort(found)]
