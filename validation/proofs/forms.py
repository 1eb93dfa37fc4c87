"""Linear forms in the sorted reports v_0 ≤ v_1 ≤ …, and their text in SMT-LIB.

A *form* is a tuple of exact coefficients, one for each report, and last a constant. In text,
report k is ``{k}``, so that ``format`` can name it.
"""

import math
import operator
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

Rational = int | Fraction
Form = tuple[Rational, ...]
Point = tuple[Rational, ...]

# A float stands for a fraction of at most this denominator that is within so many ulps of it.
_SIMPLE = 10**6
_ULPS = 4
_MOST_SLACK = 1e-12


class Literal(NamedTuple):
    """The form is below 0, or it is not."""

    form: Form
    is_negative: bool

    def text(self) -> str:
        return f"({'<' if self.is_negative else '>='} {text_of(self.form)} 0)"

    def at_least_zero(self) -> Form:
        """A form that is at least 0 where this holds, and on the border of that."""
        return negated(self.form) if self.is_negative else self.form


def report(index: int, agents: int) -> Form:
    return tuple(int(k == index) for k in range(agents + 1))


def constant(value: Rational, agents: int) -> Form:
    return (*[0] * agents, value)


def added(one: Form, other: Form) -> Form:
    return tuple(map(operator.add, one, other))


def subtracted(one: Form, other: Form) -> Form:
    return tuple(map(operator.sub, one, other))


def negated(form: Form) -> Form:
    return tuple(-each for each in form)


def scaled(form: Form, factor: Rational) -> Form:
    return tuple(each * factor if each else 0 for each in form)


def sizes_of(numbers: Form) -> Form:
    return tuple(max(each, -each) for each in numbers)


def largest_size(point: Point) -> Rational:
    return max(max(point), -min(point))


def value_at(form: Form, point: Sequence[Rational]) -> Rational:
    terms = (each * value for each, value in zip(form, point, strict=False) if each)
    return sum(terms, form[-1])


@lru_cache(maxsize=100_000)
def in_lowest_terms(form: Form) -> Form:
    """The positive multiple whose coefficients are whole, with no common factor."""
    common = math.lcm(*(each.denominator for each in form))
    whole = [int(each * common) for each in form]
    divisor = math.gcd(*whole) or 1
    return tuple(each // divisor for each in whole)


@lru_cache(maxsize=1024)
def meant_by(number: float) -> Rational:
    """The number that a float in code stands for: 1/10 for 0.1, and 2/3 for 1 − 1/3."""
    if number.is_integer():
        return int(number)
    # A small constant is often a difference from 1, and has the rounding of that.
    slack = min(_ULPS * math.ulp(max(abs(number), 1.0)), _MOST_SLACK)
    simple = Fraction(number).limit_denominator(_SIMPLE)
    return simple if simple and abs(float(simple) - number) <= slack else as_printed(number)


def as_printed(number: float) -> Rational:
    """The simple fraction that rounds to this very float, or else its decimal."""
    simple = Fraction(number).limit_denominator(_SIMPLE)
    return simple if float(simple) == number else Fraction(repr(number))


def number_text(number: Rational) -> str:
    size = f"{abs(number.numerator)}.0"
    if number.denominator != 1:
        size = f"(/ {size} {number.denominator}.0)"
    return f"(- {size})" if number < 0 else size


@lru_cache(maxsize=100_000)
def text_of(form: Form, unit: str = "") -> str:
    """``unit`` names a variable that multiplies the constant."""
    terms = [weighted(each, f"{{{k}}}") for k, each in enumerate(form[:-1]) if each]
    if form[-1]:
        terms.append(f"(* {number_text(form[-1])} {unit})" if unit else number_text(form[-1]))
    return joined("+", terms)


def joined(operation: str, terms: Iterable[str]) -> str:
    listed = list(terms)
    if not listed:
        return {"+": "0.0", "and": "true", "or": "false"}[operation]
    return listed[0] if len(listed) == 1 else f"({operation} {' '.join(listed)})"


def weighted(factor: Rational, term: str) -> str:
    return term if factor == 1 else f"(* {number_text(factor)} {term})"


def distance(one: str, other: str) -> str:
    return "0.0" if one == other else absolute(f"(- {one} {other})")


def absolute(term: str) -> str:
    return f"(ite (< {term} 0) (- {term}) {term})"
