"""Estimates in words, with no more digits than are known."""

import math
from collections.abc import Callable
from typing import NamedTuple

from capline.files.values.clocks import MINUTES_A_DAY
from capline.files.values.forms import NUMBERS, Form
from capline.solvers.trials.intervals import Interval

_FEWEST_DIGITS = 2
_MOST_DIGITS = 3
WHY_WITHHELD = {
    "max cost": "new agents can lie beyond the farthest ones seen, and no resample shows how far",
    "long tail": "a few far positions make up much of the cost, and new data may hold farther ones",
    "heavy rows": "a few heavy rows make up much of the cost, and new data may hold heavier ones",
    "few positions": "there are too few positions",
    "no distance": "everyone stood at a site, which does not show how far a new agent may be",
    "infinite variance": "the prior's variance is infinite, so a sampled mean settles too slowly",
}


class Rounding(NamedTuple):
    """Distances in this form, with so many decimals. Fewer than 0 round to tens, and so on."""

    form: Form
    decimals: int
    # Times are held in minutes, but long ones are rounded and shown in days.
    in_days: bool = False

    @classmethod
    def of(cls, form: Form, value: float, interval: Interval | None = None) -> "Rounding":
        """To the first digit of the interval's half-width, but with two or three digits."""
        if value == 0 and interval:
            value = interval[1]
        if not 1e-290 < value < math.inf:
            return cls(form, 0)
        in_days = form.is_time and value >= 2 * MINUTES_A_DAY
        unit = MINUTES_A_DAY if in_days else 1
        error = max((interval[1] - interval[0]) / 2, value * 1e-9) if interval else value
        first, known = (-math.floor(math.log10(each / unit)) for each in (value, error))
        decimals = min(max(known, first + _FEWEST_DIGITS - 1), first + _MOST_DIGITS - 1)
        return cls(form, decimals, in_days)

    @classmethod
    def measured(cls, form: Form, value: float) -> "Rounding":
        """Three digits, for a figure of the very agents at hand."""
        return cls.of(form, value, (value, value))

    def figure(self, value: float, to_whole: Callable[[float], int] = round) -> str:
        steps = value / (MINUTES_A_DAY if self.in_days else 1) * 10.0**self.decimals
        shown = to_whole(round(steps, 6)) / 10.0**self.decimals
        if self.in_days:
            return f"{NUMBERS.distance(shown, self.decimals)} days"
        return self.form.distance(shown, self.decimals)

    def span(self, interval: Interval) -> str:
        """Rounded outwards."""
        return f"{self.figure(interval[0], math.floor)} to {self.figure(interval[1], math.ceil)}"


def measured(form: Form, value: float) -> str:
    return Rounding.measured(form, value).figure(value)


def figure(form: Form, value: float, interval: Interval | None = None) -> str:
    return Rounding.of(form, value, interval).figure(value)


def about(form: Form, value: float, interval: Interval | None = None) -> str:
    """``about 5.7 (95% interval 5.1 to 6.6)``."""
    rounding = Rounding.of(form, value, interval)
    text = f"about {rounding.figure(value)}"
    return f"{text} (95% interval {rounding.span(interval)})" if interval else text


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
