"""The paper's closed forms, corrected.

Facilities may come in any order; results keep that order.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capline.models.arrays import Floats
from capline.models.cost import Cost
from capline.models.layout import spans
from capline.models.priors.prior import Prior
from capline.runtime.errors import InputError

HALF = Fraction(1, 2)


def no_spare_quantile(prior: Prior, cost: Cost) -> float:
    """Theorem 6: with shares that add up to 1, every facility stands on this quantile."""
    prior.require_finite(cost)
    if cost.p == 1:
        return 0.5
    if cost.is_max:
        return float(prior.cdf(sum(prior.support) / 2))
    if cost.p != 2:
        raise InputError(f"Theorem 6 covers the social, l2 and max costs, not {cost.name}")
    from scipy.integrate import tanhsinh

    median = float(prior.quantile(0.5))
    above = tanhsinh(prior.sf, median, prior.support[1]).integral
    below = tanhsinh(prior.cdf, prior.support[0], median).integral
    return float(prior.cdf(median + above - below))


def all_median_uniform_ratio(shares: Sequence[Fraction]) -> Fraction:
    """The text after Theorem 6: 1 / Σ q², with no spare capacity and the uniform prior."""
    return 1 / sum((share**2 for share in shares), Fraction(0))


def pair_gradient(prior: Prior, sites: Floats) -> Floats:
    """Theorem 7: the gradient of the social limit cost in two sorted sites."""
    return np.asarray(2 * prior.cdf(sites) - prior.cdf(sites.mean()) - np.array([0, 1]))


def uniform_pair_cost(left: Fraction, right: Fraction) -> Fraction:
    """The social cost of two sites under the uniform prior."""
    return left**2 / 2 + (right - left) ** 2 / 4 + (1 - right) ** 2 / 2


def uniform_pair_quantiles(
    shares: Sequence[Fraction], *, pooling: bool = True
) -> tuple[Fraction, Fraction]:
    """Theorem 8: two facilities, the uniform prior and the social cost. Its mirror image ties."""
    smaller, larger = sorted(_two(shares))
    if smaller >= Fraction(3, 4):
        sites = (Fraction(1, 4), Fraction(3, 4))
    elif 3 * larger + smaller <= 3:
        sites = (1 - smaller, larger)
    else:
        sites = (1 - smaller, 1 - smaller / 3)
    if pooling and uniform_pair_cost(HALF, HALF) < uniform_pair_cost(*sites):
        return HALF, HALF
    return sites if shares[0] >= shares[1] else (sites[1], sites[0])


def max_cost_pair_optimum(prior: Prior, shares: Sequence[Fraction]) -> tuple[Floats, float]:
    """Algorithm 1: each facility's site, and the maximum cost. The support must be an interval."""
    low, high = prior.support
    middle = (low + high) / 2
    splits = [float(np.clip(middle, *stretch)) for stretch in _stretches(prior, shares)]
    swapped = bool(abs(splits[1] - middle) < abs(splits[0] - middle))
    split = splits[swapped]
    sites = np.array([low + split, split + high]) / 2
    return sites[::-1] if swapped else sites, max(split - low, high - split) / 2


def max_cost_pair_erm(
    prior: Prior, shares: Sequence[Fraction], *, pooling: bool = True
) -> tuple[Floats, float]:
    """Theorem 10: each facility's site in the optimal ERM, and its limit cost."""
    low, high = prior.support
    targets = np.sort(max_cost_pair_optimum(prior, shares)[0])
    in_order, swapped = (np.clip(targets, *stretch) for stretch in _stretches(prior, shares))
    options = [in_order, swapped[::-1], np.full(2, (low + high) / 2)][: 2 + pooling]
    # Half the distance between the sites is at most a quarter of the support, so never the largest.
    costs = [float(max(sites.min() - low, high - sites.max())) for sites in options]
    return options[int(np.argmin(costs))], min(costs)


def reaches_optimum(
    quantiles: Sequence[Fraction], shares: Sequence[Fraction], slack: float = 0.0
) -> bool:
    """Theorem 11: the limit ratio is 1 exactly when this holds for some optimal placement."""
    pairs = zip(sorted(spans(quantiles)), sorted(shares), strict=True)
    return all(need - share <= slack for need, share in pairs)


def _two(shares: Sequence[Fraction]) -> tuple[Fraction, Fraction]:
    if len(shares) != 2:
        raise InputError(f"this closed form is for two facilities, not {len(shares)}")
    return shares[0], shares[1]


def _stretches(prior: Prior, shares: Sequence[Fraction]) -> list[tuple[float, float]]:
    """The paper's K, with the first facility on the left and then with the second."""
    prior.require_finite(Cost(np.inf))
    first, second = _two(shares)
    ends = prior.quantile([float(level) for level in (1 - second, first, 1 - first, second)])
    return [(ends[0], ends[1]), (ends[2], ends[3])]
