"""The Extended Endpoint Mechanism: the two extremes, one pushed outwards until its agents fit."""

from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.builtin import (
    Batch,
    Builtin,
    Limit,
    Shares,
    larger_first,
    two_sites,
)
from capline.models.priors.prior import Prior

_HALF_ROUNDING = 1e-12


def _accepts(agents: int, capacities: Sequence[int]) -> bool:
    return len(capacities) == 2


def _rule(ordered: Floats, capacities: Sequence[int]) -> Batch:
    trials, agents = ordered.shape
    first = ordered[:, 0]
    last = ordered[:, -1]
    larger, smaller = larger_first(capacities)
    on_left = np.count_nonzero(ordered - first[:, None] <= last[:, None] - ordered, axis=1)
    left_facility = np.where(2 * on_left >= agents, larger, smaller)
    seats = np.array(capacities)
    load = np.clip(on_left, agents - seats[1 - left_facility], seats[left_facility])
    rows = np.arange(trials)
    left = np.where(load < on_left, 2 * ordered[rows, np.minimum(load, agents - 1)] - last, first)
    right = np.where(load > on_left, 2 * ordered[rows, load - 1] - first, last)
    # The agent that a pushed site is set by lies midway, so rounding must not decide its side.
    goes_right = np.arange(agents) >= load[:, None]
    return two_sites(left, right, left_facility), left_facility[:, None] ^ goes_right


def _limit(prior: Prior, shares: Shares) -> list[Floats]:
    """The extremes tend to the support's ends. With half the mass on each side, a coin decides."""
    low, high = prior.support
    if len(shares) != 2 or not np.isfinite(high - low):
        return []
    smaller, larger = sorted(map(float, shares))
    on_left = float(prior.cdf((low + high) / 2))
    orders = []
    if on_left > 0.5 - _HALF_ROUNDING:
        orders.append((larger, smaller))
    if on_left < 0.5 + _HALF_ROUNDING:
        orders.append((smaller, larger))
    cases = []
    for left_share, right_share in orders:
        left, right = low, high
        if on_left > left_share:
            left = 2 * float(prior.quantile(left_share)) - high
        if 1 - on_left > right_share:
            right = 2 * float(prior.quantile(1 - right_share)) - low
        cases.append(np.array([left, right]))
    return cases


MECHANISM = Builtin(
    name="eem",
    source="Aziz and others (2020), as the paper states it",
    needs="two facilities",
    accepts=_accepts,
    rule=_rule,
    may_leave_range=True,
    limit=Limit("two shares, a bounded prior", positions=_limit),
)
