"""Turns what a user calls a prior into one."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import as_positions
from capline.models.capacity import as_fraction
from capline.models.priors.density_only import DensityOnly, gives_only_density
from capline.models.priors.elementary import STANDARD, Elementary
from capline.models.priors.history import History
from capline.models.priors.kernel_density import KernelDensity
from capline.models.priors.prior import Continuous, Mixture, Prior, SciPyPrior
from capline.runtime.errors import InputError, naming

# A Prior, a SciPy distribution, a name such as "beta:3,1", or past positions.
PriorLike = Any

# As in SciPy, a prior is its standard form times the scale, plus loc.
_SHIFT_AND_STRETCH = ("loc", "scale")


def as_prior(prior: PriorLike) -> Prior:
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, str):
        with naming("prior"):
            return _parse(prior)
    if is_distribution(prior):
        return _from_scipy(prior)
    return History(prior)


def is_distribution(prior: PriorLike) -> bool:
    """Whether this looks like one of SciPy's laws, or its kernel density, and not like data."""
    # A table with a column named cdf has the attribute too.
    return any(callable(getattr(prior, name, None)) for name in ("cdf", "integrate_box_1d"))


def mixture(components: Sequence[PriorLike], weights: ArrayLike | None = None) -> Prior:
    """Mix continuous priors.

    Parameters
    ----------
    components : list
        Names such as ``"norm:3,1"``, or SciPy distributions of either kind.
    weights : array_like, optional
        Each component's part, adding up to 1; equal unless given.

    Returns
    -------
    Prior
        The mixture, which every function takes as a prior.

    Examples
    --------
    >>> mixture(["norm:-3,1", "norm:3,1"], [0.3, 0.7]).label
    '0.3*norm:-3,1+0.7*norm:3,1'
    """
    parts = [as_prior(component) for component in components]
    continuous = [part for part in parts if isinstance(part, Continuous)]
    if not parts or len(continuous) < len(parts):
        raise InputError("a mixture takes one or more continuous distributions, and no history")
    return Mixture(continuous, [1 / len(parts)] * len(parts) if weights is None else weights)


def _parse(text: str) -> Prior:
    if "*" not in text:
        return _named(text)
    # A plus sign starts a new term only where a weight follows: 1e+3 stays whole.
    terms = [term.partition("*") for term in re.split(r"\+(?=[^+*,:]*\*)", text)]
    weights = [as_fraction(weight, "mixture weight") for weight, _, _ in terms]
    if any(abs(weight) > 10**150 for weight in weights):
        raise InputError(f"the mixture weights in {text!r} must be positive and add up to 1")
    return mixture([_named(name) for _, _, name in terms], [float(weight) for weight in weights])


def _named(text: str) -> Prior:
    name, _, listed = (part.strip() for part in text.partition(":"))
    arguments, keywords = _arguments(listed, text)
    label = _label(name, arguments, keywords)
    if name in STANDARD:
        plain = dict(zip(_SHIFT_AND_STRETCH, arguments, strict=False)) | keywords
        is_whole = len(plain) == len(arguments) + len(keywords)
        if is_whole and set(plain) <= set(_SHIFT_AND_STRETCH) and plain.get("scale", 1) > 0:
            return Elementary(name, label, plain.get("loc", 0.0), plain.get("scale", 1.0))

    from scipy import stats

    family = getattr(stats, name.lower(), None)
    if isinstance(family, stats.rv_discrete):
        raise InputError(f"the prior {name!r} is discrete: give a continuous one, or a history")
    if not isinstance(family, stats.rv_continuous):
        known = [
            key for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)
        ]
        close = difflib.get_close_matches(name.lower(), known, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise InputError(
            f"unknown prior {name!r}{hint}: name a continuous scipy.stats distribution, "
            "such as uniform, norm:10,2, expon or beta:3,1"
        )
    return _from_scipy(_freeze(family, arguments, keywords))


def _arguments(listed: str, text: str) -> tuple[list[float], dict[str, float]]:
    """``2,5,scale=3`` as in a call: first by position, then by name."""
    arguments: list[float] = []
    keywords: dict[str, float] = {}
    for item in filter(None, listed.split(",")):
        key, equals, number = (part.strip() for part in item.rpartition("="))
        value = as_fraction(number, "prior argument")
        if abs(value) > 10**150:
            raise InputError(f"the arguments of the prior {text!r} must be within ±1e150")
        if key in keywords:
            raise InputError(f"the prior {text!r} gives {key} twice")
        if equals:
            keywords[key] = float(value)
        elif keywords:
            raise InputError(f"in the prior {text!r}, named arguments must come last")
        else:
            arguments.append(float(value))
    return arguments, keywords


def _freeze(family: Any, arguments: list[float], keywords: dict[str, float]) -> Any:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    names = [*shapes, *_SHIFT_AND_STRETCH]
    given = [*names[: len(arguments)], *keywords]
    takes = f"the prior {family.name} takes {family.shapes + ', then ' if shapes else ''}"
    takes += "an optional loc and scale"
    for key in keywords:
        if key not in names:
            raise InputError(f"{takes}, and nothing named {key!r}")
        if given.count(key) > 1:
            raise InputError(f"{takes}, but {key} was given twice")
    if len(arguments) > len(names) or not set(shapes) <= set(given):
        raise InputError(f"{takes}, but {len(arguments) + len(keywords)} arguments were given")
    return family(*arguments, **keywords)


def _from_scipy(distribution: Any) -> Prior:
    from scipy import stats

    if isinstance(distribution, stats.Mixture):
        return mixture(list(distribution.components), distribution.weights)
    if isinstance(distribution, stats.gaussian_kde):
        return _from_kernel_density(distribution)
    if isinstance(distribution, type):
        raise InputError(f"the prior {distribution.__name__} is a class: call it with parameters")
    if isinstance(distribution, stats.rv_continuous):
        distribution = _freeze(distribution, [], {})
    family = getattr(distribution, "dist", distribution)
    kinds = {kind.__name__ for kind in type(family).__mro__}
    if not kinds & {"rv_continuous", "ContinuousDistribution"}:
        raise InputError(
            f"the prior {type(family).__name__} is not a continuous SciPy distribution on the "
            "line: give one, or a history"
        )
    frozen = family is not distribution
    prior = SciPyPrior(
        distribution,
        _label(family.name, distribution.args, distribution.kwds) if frozen else str(family),
    )
    if frozen and gives_only_density(family):
        prior = DensityOnly(distribution, prior.label)
    location, scale = prior.standard()[1:]
    if not math.isfinite(location + scale):
        raise InputError(f"the parameters of the prior {prior.label} are outside their range")
    return prior


def _from_kernel_density(estimate: Any) -> Prior:
    if estimate.d != 1:
        raise InputError(
            f"the prior gaussian_kde has {estimate.d} dimensions: give one of positions on a line"
        )
    bandwidth = math.sqrt(estimate.covariance[0, 0])
    if not 0 < bandwidth < math.inf:
        raise InputError(f"the bandwidth of the prior gaussian_kde is {bandwidth:g}, not above 0")
    centres = as_positions(estimate.dataset[0], "positions of the gaussian_kde")
    return KernelDensity(centres, np.asarray(estimate.weights, dtype=np.float64), bandwidth)


def _label(name: str, arguments: Sequence[object], keywords: Mapping[str, object]) -> str:
    shown = [str(value).removesuffix(".0") for value in arguments]
    shown += [f"{key}={value}".removesuffix(".0") for key, value in keywords.items()]
    return name + (":" + ",".join(shown) if shown else "")
