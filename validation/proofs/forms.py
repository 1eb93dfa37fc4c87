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
Point = tuple[Fraction, ...]

# A float stands for the fraction of at most this denominator that rounds to it, if there is one.
_SIMPLE = 10**6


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
    """The number that a float in code stands for: 1/3 for 0.333…, and 1/10 for 0.1."""
    if number.is_integer():
        return int(number)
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
    terms = [
        f"{{{k}}}" if each == 1 else f"(* {number_text(each)} {{{k}}})"
        for k, each in enumerate(form[:-1])
        if each
    ]
    if form[-1]:
        terms.append(f"(* {number_text(form[-1])} {unit})" if unit else number_text(form[-1]))
    return joined("+", terms)


def joined(operation: str, terms: Iterable[str]) -> str:
    listed = list(terms)
    if not listed:
        return {"+": "0.0", "and": "true", "or": "false"}[operation]
    return listed[0] if len(listed) == 1 else f"({operation} {' '.join(listed)})"


def absolute(term: str) -> str:
    return f"(ite (< {term} 0) (- {term}) {term})"
