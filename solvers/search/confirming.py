"""Before a result for a prior is called optimal, its cost is taken again from the prior itself."""

import math
from collections.abc import Callable
from typing import Any

from capline.models.priors.prior import Continuous, Prior
from capline.models.priors.quadrature import Estimate
from capline.runtime.background import result_within
from capline.solvers.search.bracket import Bracket

# A call to the prior may run this many seconds past the time limit.
GRACE = 0.3


def standardised(prior: Prior) -> tuple[Prior, float, float]:
    return prior.standard() if isinstance(prior, Continuous) else (prior, 0.0, 1.0)


def confirm_in_time(best: Bracket[Any], estimate: Callable[[], Estimate]) -> None:
    found = in_time(best, estimate)
    if found is not None:
        best.confirm(*found)


def in_time(best: Bracket[Any], estimate: Callable[[], Estimate]) -> Estimate | None:
    """The estimate, unless a slow prior holds it up. Then ``best`` is not called optimal."""
    found = None
    reason = "interrupt" if best.clock.interrupted else "time limit"
    try:
        found = result_within(best.clock.remaining + GRACE, estimate)
    except KeyboardInterrupt as stop:
        reason = best.clock.reason(stop)
    if found is not None and math.isfinite(found.value + found.error):
        return found
    best.doubt("precision" if found else reason)
    return None
