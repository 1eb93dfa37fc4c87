"""Among the quantiles that put sites on given steps of a history, those furthest from its jumps."""

import bisect
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from capline.models.layout import extremes_between, greatest_below, least_above, nearest_feasible
from capline.models.priors.history import History
from capline.solvers.erm.history.steps import noise_at

# In standard errors. A clearance beyond this is as safe as any. Halved so often, it is below any
# gap between two sums of shares that the search can tell apart.
_WIDEST = Fraction(8)
_MOST_HALVINGS = 80
# With few sites there is time to refine the clearance so many times.
_FEW_SITES = 100
_REFINEMENTS = 4
# A shorter decimal may give up this part of a margin.
_LOSS_TO_ROUNDING = Fraction(1, 5)


def centred(
    history: History, steps: Sequence[int], room: Sequence[Fraction]
) -> list[Fraction] | None:
    """Feasible quantiles on these steps for pools of these shares, or None if there are none."""
    ranges = [history.span_of(step) for step in steps]
    noise = noise_at(history, np.array(ranges, dtype=np.float64))
    errors = [[Fraction(round(error * 2**40), 2**40) for error in pair] for pair in noise.tolist()]

    @cache
    def extremes(clearance: Fraction) -> tuple[list[Fraction], list[Fraction]] | None:
        floors, caps = [], []
        for (start, end), (at_start, at_end) in zip(ranges, errors, strict=True):
            # A narrow atom gives up less than half of itself on each side.
            most = (end - start) * min(clearance / _WIDEST, Fraction(1)) / 2
            floors.append(start + min(clearance * at_start, most))
            caps.append(end - min(clearance * at_end, most))
        return extremes_between(floors, caps, room)

    clearances = [_WIDEST / 2**halvings for halvings in range(_MOST_HALVINGS)]
    widest = bisect.bisect_left(clearances, True, key=lambda each: extremes(each) is not None)
    if widest == len(clearances):
        return None
    clearance = clearances[widest]
    for halving in range(1, _REFINEMENTS + 1 if widest and len(steps) <= _FEW_SITES else 1):
        wider = clearance * (1 + Fraction(1, 2**halving))
        if extremes(wider) is not None:
            clearance = wider
    found = extremes(clearance)
    assert found is not None

    middles = [(start + end) / 2 for start, end in ranges]
    targets = [
        min(max(middle, low), high) for middle, low, high in zip(middles, *found, strict=True)
    ]
    below = greatest_below(targets, room)
    above = least_above(targets, room)
    quantiles = [(low + high) / 2 for low, high in zip(below, above, strict=True)]
    return _shortest(quantiles, ranges, room)


def _shortest(
    quantiles: list[Fraction], ranges: list[tuple[Fraction, Fraction]], room: Sequence[Fraction]
) -> list[Fraction]:
    """The same with as few decimals as keeps most of each margin."""
    allowed = [
        _LOSS_TO_ROUNDING * min(quantile - start, end - quantile)
        for quantile, (start, end) in zip(quantiles, ranges, strict=True)
    ]
    for decimals in range(2, 18):
        wanted = [
            round(quantile, decimals) if most else quantile
            for quantile, most in zip(quantiles, allowed, strict=True)
        ]
        rounded = nearest_feasible(wanted, room)
        assert rounded is not None
        changes = zip(rounded, quantiles, allowed, strict=True)
        if all(abs(new - old) <= most for new, old, most in changes):
            return rounded
    return quantiles
