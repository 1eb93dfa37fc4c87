"""What a random mechanism returns: its outcomes, each with its probability."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from capline.models.arrays import Symbol
from capline.runtime.errors import InputError

_ROUNDING = 1e-9
HOW_TO_BE_RANDOM = (
    "draw no random numbers, but return capline.Lottery([(probability, facility_positions, "
    "assignment), ...])"
)


@dataclass(frozen=True, init=False, eq=False)
class Lottery:
    """The outcomes of a random mechanism, which returns this instead of drawing one itself.

    Audits then use exact expectations, and ``place`` and ``simulate`` draw by their seed.

    Parameters
    ----------
    outcomes : list of (probability, facility_positions, assignment)
        The probabilities add up to 1. An outcome of probability 0 is left out.

    Examples
    --------
    >>> def either_end(x, capacities):
    ...     return Lottery([(0.5, [min(x)], [0] * len(x)), (0.5, [max(x)], [0] * len(x))])
    >>> either_end([1, 4], [2]).outcomes
    ((0.5, [1], [0, 0]), (0.5, [4], [0, 0]))
    """

    outcomes: tuple[tuple[float | Fraction, Any, Any], ...]

    def __init__(self, outcomes: Iterable[tuple[float | Fraction, ArrayLike, ArrayLike]]) -> None:
        if not isinstance(outcomes, Iterable):
            raise _not_outcomes(outcomes)
        listed = [_as_outcome(outcome) for outcome in outcomes]
        total = math.fsum(probability for probability, _, _ in listed)
        if abs(total - 1) > _ROUNDING:
            raise InputError(f"a lottery's probabilities must add up to 1, not to {total:.12g}")
        object.__setattr__(self, "outcomes", tuple(each for each in listed if each[0] > 0))


def _as_outcome(outcome: Any) -> tuple[float | Fraction, Any, Any]:
    try:
        probability, sites, assignment = outcome
    except (TypeError, ValueError):
        raise _not_outcomes(outcome) from None
    if isinstance(probability, Symbol):
        probability = probability.as_probability()
    if not isinstance(probability, Real) or not -_ROUNDING <= float(probability) <= 1 + _ROUNDING:
        shown = str(probability) if isinstance(probability, Real) else repr(probability)
        raise InputError(f"a lottery's probability must be a number from 0 to 1, not {shown:.40}")
    return (
        probability if isinstance(probability, Fraction) else float(probability),
        sites,
        assignment,
    )


def _not_outcomes(given: object) -> InputError:
    return InputError(
        "a lottery takes a list of (probability, facility_positions, assignment), "
        f"not {given!r:.60}"
    )
