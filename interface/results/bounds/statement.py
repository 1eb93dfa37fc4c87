"""What a bound says, in words."""

import textwrap
from collections.abc import Sequence
from decimal import ROUND_FLOOR, Context
from fractions import Fraction

from capline.models.capacity import exact_text

_WIDTH = 96
_LONGEST_EXACT = 20
_SHOWN_DIGITS = Context(prec=6, rounding=ROUND_FLOOR)


def paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(sentences), _WIDTH, break_on_hyphens=False)


def listed(numbers: Sequence[Fraction | int]) -> str:
    return ", ".join(exact_text(Fraction(number)) for number in numbers)


def rounded_down(bound: Fraction) -> str:
    """So that it still holds as it is shown."""
    return exact_text(Fraction(_SHOWN_DIGITS.divide(bound.numerator, bound.denominator)))


def bound_text(bound: Fraction) -> str:
    exact = exact_text(bound)
    if len(exact) > _LONGEST_EXACT:
        return rounded_down(bound)
    if "/" in exact:
        return f"{exact} (about {rounded_down(bound)})"
    return f"{bound} ({exact})" if 1 < bound.denominator < 100 else exact


def statement(
    lower_bound: Fraction,
    agents: int,
    capacities: Sequence[int],
    points: Sequence[Fraction],
    within: bool,
    probabilities: Sequence[Fraction] | None,
) -> str:
    segment = f" from {listed(points[:1])} to {listed(points[-1:])}" * within
    case = (
        f"For {agents} agent{'s' * (agents > 1)}{segment} and the capacities {listed(capacities)},"
    )
    scope = "every mechanism that is truthful in expectation"
    if within:
        scope += " and builds only on that segment"
    least = bound_text(lower_bound)
    if probabilities is None:
        return paragraph(f"{case} {scope} has a worst-case social ratio of at least {least}.")
    return paragraph(
        f"{case} {scope} has an expected average distance of at least {least}.",
        f"This holds for one prior alone: each agent is at {listed(points)} with the",
        f"probabilities {', '.join(map(str, probabilities))}, independently of the others.",
    )
