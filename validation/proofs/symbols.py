"""Numbers that stand for linear forms. They add and scale, and ask a judge at each comparison."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn, Protocol

import numpy as np

from capline.models.arrays import Symbol
from capline.validation.proofs.forms import (
    Form,
    Rational,
    added,
    constant,
    meant_by,
    negated,
    scaled,
    subtracted,
)

_REALS = (int, float, Fraction, np.integer, np.floating, np.bool_)
# Floats hold multiples of one over this exactly, at the sizes that are tried.
_FINEST_EXACT = 2**20


class Judge(Protocol):
    # Whether a constant was used that floats would round.
    rounds: bool

    def is_negative(self, form: Form) -> bool: ...

    def is_never_positive(self, form: Form) -> bool:
        """True only if that needs no new branch."""
        ...

    def give_up(self, cause: str) -> NoReturn: ...


def _refusal(cause: str) -> Callable[..., NoReturn]:
    def refuse(self: "Linear", *_: object, **__: object) -> NoReturn:
        self.judge.give_up(cause)

    return refuse


class Linear(Symbol):
    """Comparisons give NumPy's booleans, as those of an array's items do."""

    def __init__(self, form: Form, judge: Judge) -> None:
        self.form = form
        self.judge = judge

    def _exact(self, number: Any) -> Rational:
        if isinstance(number, Fraction):
            exact: Rational = number
        elif isinstance(number, float | np.floating):
            exact = meant_by(float(number))
        else:
            return int(number)
        if _FINEST_EXACT % exact.denominator:
            self.judge.rounds = True
        return exact

    def _form_of(self, other: Any) -> Form | None:
        """None for what is not a finite number."""
        if isinstance(other, Linear):
            return other.form
        if isinstance(other, _REALS) and math.isfinite(other):
            return constant(self._exact(other), len(self.form) - 1)
        return None

    def __add__(self, other: Any) -> Any:
        form = self._form_of(other)
        if form is None:
            return other if isinstance(other, _REALS) else NotImplemented
        return Linear(added(self.form, form), self.judge)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        form = self._form_of(other)
        if form is None:
            return -float(other) if isinstance(other, _REALS) else NotImplemented
        return Linear(subtracted(self.form, form), self.judge)

    def __rsub__(self, other: Any) -> Any:
        return (-self).__add__(other)

    def __neg__(self) -> "Linear":
        return Linear(negated(self.form), self.judge)

    def __pos__(self) -> "Linear":
        return self

    def __abs__(self) -> "Linear":
        judge = self.judge
        return -self if judge.is_never_positive(self.form) or judge.is_negative(self.form) else self

    def __mul__(self, other: Any) -> Any:
        form = self._factor(other)
        if form is None:
            return NotImplemented
        if not any(form[:-1]):
            return Linear(scaled(self.form, form[-1]), self.judge)
        if any(self.form[:-1]):
            self.judge.give_up("a product of reports")
        return Linear(scaled(form, self.form[-1]), self.judge)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        form = self._factor(other)
        if form is None:
            return NotImplemented
        if any(form[:-1]) or form[-1] == 0:
            self.judge.give_up("a division by a report" if any(form) else "a division by zero")
        return Linear(scaled(self.form, self._exact(1 / Fraction(form[-1]))), self.judge)

    def _factor(self, other: Any) -> Form | None:
        form = self._form_of(other)
        if form is None and isinstance(other, _REALS):
            self.judge.give_up(f"a report scaled by {other}")
        return form

    def __pow__(self, exponent: Any) -> "Linear":
        if isinstance(exponent, Linear) or exponent != 1:
            self.judge.give_up("a product of reports")
        return self

    def _compare(self, other: Any, test: Callable[[Form], bool], beyond: tuple[bool, ...]) -> Any:
        """``beyond`` has the answers against −∞, ∞ and NaN."""
        form = self._form_of(other)
        if form is not None:
            return np.bool_(test(subtracted(self.form, form)))
        if not isinstance(other, _REALS):
            return NotImplemented
        return np.bool_(beyond[2 if math.isnan(other) else int(other > 0)])

    def _is_positive(self, form: Form) -> bool:
        return self.judge.is_negative(negated(form))

    def _is_not_zero(self, form: Form) -> bool:
        return self.judge.is_negative(form) or self._is_positive(form)

    def __lt__(self, other: Any) -> Any:
        return self._compare(other, self.judge.is_negative, (False, True, False))

    def __gt__(self, other: Any) -> Any:
        return self._compare(other, self._is_positive, (True, False, False))

    def __le__(self, other: Any) -> Any:
        return self._compare(other, lambda form: not self._is_positive(form), (False, True, False))

    def __ge__(self, other: Any) -> Any:
        test = self.judge.is_negative
        return self._compare(other, lambda form: not test(form), (True, False, False))

    def __eq__(self, other: Any) -> Any:
        return self._compare(other, lambda form: not self._is_not_zero(form), (False,) * 3)

    def __ne__(self, other: Any) -> Any:
        return self._compare(other, self._is_not_zero, (True,) * 3)

    def __bool__(self) -> bool:
        return self._is_not_zero(self.form)

    def __copy__(self) -> "Linear":
        return self

    def __deepcopy__(self, _: object) -> "Linear":
        return self

    def item(self) -> "Linear":
        return self

    __float__ = __complex__ = _refusal("a cast to float")
    __int__ = __index__ = _refusal("a cast to int")
    __round__ = __floor__ = __ceil__ = __trunc__ = rint = _refusal("rounding a report")
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = _refusal("rounding a report")
    __rtruediv__ = _refusal("a division by a report")
    __rpow__ = sqrt = exp = log = _refusal("a function that is not linear")
    __hash__ = _refusal("a report used as a key, or in a set")
    __repr__ = __str__ = __format__ = _refusal("a report turned into text")
