"""Layouts from the master LP's solution: a mixture of paths that uses the supply exactly.

With many facilities a beam drifts, as it spends the best-liked ones first. The mixture's mean path
does not: it says how long each span should be, and facilities are matched to those by size.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.layout import Pools

# The numbers of sites that are tried, beside the mixture's mean.
_EXTRA_SITES = (0, -1, 1, -2, -3)
# A span this many times the largest share calls for a pool.
_POOL_FROM = 1.2


def mean_layouts(
    paths: Sequence[Floats], weights: Floats, sizes: Floats, *, of_runs: bool, pooling: bool
) -> Iterator[tuple[Pools, Floats]]:
    """Pools, and the quantiles of their sites or of the starts of their runs."""
    mean_sites = round(float(weights @ [len(path) for path in paths]))
    counts = [min(max(mean_sites + extra, 1), len(sizes)) for extra in _EXTRA_SITES]
    if not pooling:
        counts = [len(sizes)]
    for sites in dict.fromkeys(counts):
        along = np.linspace(0, 1, sites + of_runs)
        whole = [np.append(path, 1.0) if of_runs else path for path in paths]
        line = weights @ [np.interp(along, np.linspace(0, 1, len(path)), path) for path in whole]
        padded = np.concatenate([[0.0], line, [1.0]])
        needs = np.diff(line) if of_runs else padded[2:] - padded[:-2]
        yield _matched(needs, sizes), line[:sites]


def _matched(needs: Floats, sizes: Floats) -> Pools:
    from scipy.optimize import linear_sum_assignment

    pools: list[list[int]] = [[] for _ in needs]
    is_single = (needs < _POOL_FROM * sizes.max()) | (len(needs) == len(sizes))
    singles = np.flatnonzero(is_single)
    chosen = linear_sum_assignment((needs[singles, None] - sizes) ** 2)[1]
    lacking = needs.copy()
    for site, facility in zip(singles, chosen.tolist(), strict=True):
        pools[site].append(facility)
        lacking[site] -= sizes[facility]
    for facility in np.setdiff1d(np.argsort(-sizes), chosen, assume_unique=True).tolist():
        empty = [site for site in np.flatnonzero(~is_single) if not pools[site]]
        site = empty[0] if empty else np.argmax(lacking)
        pools[site].append(facility)
        lacking[site] -= sizes[facility]
    return pools
