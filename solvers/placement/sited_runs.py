"""The cost of a run whose facility is fixed, or held to the allowed sites.

The cost is convex in the site, so the best allowed one lies next to the best of all. A rule is a
``fixed_at``, which is NaN for a free facility, and the sorted ``allowed`` sites, if there are any.
"""

import numpy as np

from capline.models.arrays import Floats
from capline.runtime.kernels.kernel import kernel
from capline.solvers.prior_table.curve import x_after, x_before
from capline.solvers.prior_table.moments import about, best_site

# With at most so many allowed sites inside a run, trying each beats finding the best of all.
_FEW_INSIDE = 2


@kernel
def sited_run(
    rows: Floats, tree: Floats, p: float, start: float, end: float, fixed_at: float, allowed: Floats
) -> tuple[float, float]:
    """``best_site`` under a rule."""
    if not np.isnan(fixed_at):
        return _power_at(rows, tree, p, start, end, fixed_at), fixed_at
    if len(allowed) == 0:
        return best_site(rows, tree, p, start, end)
    middle = (x_after(rows, start) + x_before(rows, end)) / 2
    first = int(np.searchsorted(allowed, x_after(rows, start)))
    last = int(np.searchsorted(allowed, x_before(rows, end)))
    if last - first > _FEW_INSIDE or end <= start:
        middle = best_site(rows, tree, p, start, end)[1]
        first = last = int(np.searchsorted(allowed, middle))
    least = np.inf
    best = allowed[min(first, len(allowed) - 1)]
    for site in allowed[max(first - 1, 0) : last + 1]:
        power = _power_at(rows, tree, p, start, end, site)
        if power < least or (power == least and abs(site - middle) < abs(best - middle)):
            least = power
            best = site
    return least, best


@kernel
def serve_sited_runs(
    rows: Floats, tree: Floats, p: float, places: Floats, fixed_at: Floats, allowed: Floats
) -> tuple[float, Floats]:
    """The p-th power cost of the runs between ``places``, and the best site for each."""
    sites = np.empty(len(places) - 1)
    total = 0.0
    for run in range(len(sites)):
        start, end = places[run], places[run + 1]
        power, sites[run] = sited_run(rows, tree, p, start, end, fixed_at[run], allowed)
        total += power
    return total, sites


@kernel
def sited_radius(
    first: float, last: float, fixed_at: float, allowed: Floats
) -> tuple[float, float]:
    """The least longest distance for a run from ``first`` to ``last``, and its site."""
    middle = (first + last) / 2
    if not np.isnan(fixed_at):
        left = right = fixed_at
    elif len(allowed):
        left, right = allowed_beside(allowed, middle)
    else:
        return (last - first) / 2, middle
    from_left = max(last - left, left - first)
    from_right = max(last - right, right - first)
    return (from_left, left) if from_left <= from_right else (from_right, right)


@kernel
def allowed_beside(allowed: Floats, position: float) -> tuple[float, float]:
    right = min(int(np.searchsorted(allowed, position)), len(allowed) - 1)
    return allowed[max(right - 1, 0)], allowed[right]


@kernel
def _power_at(rows: Floats, tree: Floats, p: float, start: float, end: float, site: float) -> float:
    if end <= start:
        return 0.0
    power = about(rows, tree, p, start, end, site)[0]
    # The powers of a far site overflow, and their differences are then NaN.
    return power if power < np.inf else np.inf
