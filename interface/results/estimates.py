"""Estimates in words, with no more digits than are known."""

import math

from capline.files.values.forms import Form
from capline.solvers.trials.intervals import Interval

_FEWEST_DIGITS = 2
_MOST_DIGITS = 3
WHY_WITHHELD = {
    "max cost": "new agents can lie beyond the farthest ones seen, and no resample shows how far",
    "long tail": "a few far positions make up much of the cost, and new data may hold farther ones",
    "few positions": "there are too few positions",
    "infinite variance": "the prior's variance is infinite, so a sampled mean settles too slowly",
}


def figure(form: Form, value: float, interval: Interval | None) -> str:
    """To the first digit of the interval's half-width. Without one, to two digits."""
    decimals = _decimals(value, interval)
    return form.distance(round(value, decimals), decimals)


def about(form: Form, value: float, interval: Interval | None) -> str:
    """``about 5.7 (95% interval 5.1 to 6.6)``."""
    text = f"about {figure(form, value, interval)}"
    return f"{text} (95% interval {span(form, value, interval)})" if interval else text


def span(form: Form, value: float, interval: Interval) -> str:
    """With the digits of the value that it holds, and rounded outwards."""
    decimals = _decimals(value, interval)
    scale = 10.0**decimals
    low = math.floor(interval[0] * scale + 1e-9) / scale
    high = math.ceil(interval[1] * scale - 1e-9) / scale
    return f"{form.distance(low, decimals)} to {form.distance(high, decimals)}"


def ratio_text(ratio: float, error: float = 0.0) -> str:
    if not math.isfinite(ratio):
        return "infinite"
    return f"{ratio:.{0 if error >= 1 else 1 if error >= 0.1 else 2}f}"


def percent(part: float) -> str:
    if part == 0 or part >= 0.001:
        return f"{part:.1%}" if 0 < part < 0.1 else f"{part:.0%}"
    return "under 0.1%"


def withheld_sentence(reason: str) -> str:
    return f"No interval is given: {WHY_WITHHELD[reason]}."


def _decimals(value: float, interval: Interval | None) -> int:
    if not 1e-290 < value < math.inf:
        return 0
    first = -math.floor(math.log10(value))
    error = max((interval[1] - interval[0]) / 2, value * 1e-9) if interval else value
    known = -math.floor(math.log10(error))
    return min(max(known, first + _FEWEST_DIGITS - 1), first + _MOST_DIGITS - 1)
