"""Numbers that stand for linear forms. They add and scale, and ask a judge at each comparison."""

import math
import numbers
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn, Protocol

import numpy as np

from capline.models.arrays import Symbol
from capline.validation.proofs import obstacles
from capline.validation.proofs.forms import (
    Form,
    added,
    constant,
    meant_by,
    negated,
    scaled,
    subtracted,
)
from capline.validation.proofs.obstacles import Cause

REALS = (int, float, Fraction, np.integer, np.floating, np.bool_)
# Floats hold multiples of one over this exactly, at the sizes that are tried.
_FINEST_EXACT = 2**20


class Judge(Protocol):
    def is_negative(self, form: Form) -> bool: ...

    def is_never_positive(self, form: Form) -> bool:
        """True only if that needs no new branch."""
        ...

    def note_rounding(self, form: Form) -> None:
        """Floats may get the sign of this form wrong where it is 0."""

    def note_unstable_tie(self) -> None: ...

    def give_up(self, cause: Cause) -> NoReturn: ...


def _refusal(cause: Cause) -> Callable[..., NoReturn]:
    def refuse(self: "Linear", *_: object, **__: object) -> NoReturn:
        self.judge.give_up(cause)

    return refuse


class Linear(Symbol):
    """It stands for one of NumPy's floats, or if it ``is_native`` for one of Python's.

    Their comparisons give different booleans: two of Python's add up to 2, and of NumPy's to True.
    """

    def __init__(
        self, form: Form, judge: Judge, is_native: bool = False, is_rounded: bool = False
    ) -> None:
        self.form = form
        self.judge = judge
        self.is_native = is_native
        # Whether a constant went into it that floats cannot hold.
        self.is_rounded = is_rounded

    def _operand(self, other: Any) -> "Linear | None":
        """None for what is not a finite number."""
        if isinstance(other, Linear):
            return other
        if not isinstance(other, REALS) or math.isinf(other):
            return None
        if math.isnan(other):
            # NumPy sorts and compares it in another way among objects than among floats.
            self.judge.give_up(obstacles.NAN)
        if isinstance(other, float | np.floating):
            exact = meant_by(float(other))
            is_rounded = _FINEST_EXACT % exact.denominator > 0 or exact != float(other)
        else:
            exact = other if isinstance(other, Fraction) else int(other)
            is_rounded = _FINEST_EXACT % exact.denominator > 0
        form = constant(exact, len(self.form) - 1)
        return Linear(form, self.judge, not isinstance(other, np.generic), is_rounded)

    def _result(self, form: Form, other: "Linear") -> "Linear":
        is_native = self.is_native and other.is_native
        return Linear(form, self.judge, is_native, self.is_rounded or other.is_rounded)

    def __add__(self, other: Any) -> Any:
        operand = self._operand(other)
        if operand is None:
            return other if isinstance(other, REALS) else NotImplemented
        return self._result(added(self.form, operand.form), operand)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        operand = self._operand(other)
        if operand is None:
            return -float(other) if isinstance(other, REALS) else NotImplemented
        return self._result(subtracted(self.form, operand.form), operand)

    def __rsub__(self, other: Any) -> Any:
        return (-self).__add__(other)

    def __neg__(self) -> "Linear":
        return self._result(negated(self.form), self)

    def __pos__(self) -> "Linear":
        return self

    def __abs__(self) -> "Linear":
        judge = self.judge
        return -self if judge.is_never_positive(self.form) or judge.is_negative(self.form) else self

    def __mul__(self, other: Any) -> Any:
        factor = self._factor(other)
        if factor is None:
            return NotImplemented
        if not any(factor.form[:-1]):
            return self._result(scaled(self.form, factor.form[-1]), factor)
        if any(self.form[:-1]):
            self.judge.give_up(obstacles.PRODUCT)
        return self._result(scaled(factor.form, self.form[-1]), factor)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        divisor = self._factor(other)
        if divisor is None:
            return NotImplemented
        if any(divisor.form[:-1]) or divisor.form[-1] == 0:
            self.judge.give_up(obstacles.QUOTIENT if any(divisor.form) else obstacles.BY_ZERO)
        return self._result(self.form, divisor) * (1 / Fraction(divisor.form[-1]))

    def _factor(self, other: Any) -> "Linear | None":
        factor = self._operand(other)
        if factor is None and isinstance(other, REALS):
            self.judge.give_up(Cause(f"a report scaled by {other}", "use a finite factor"))
        return factor

    def __pow__(self, exponent: Any) -> "Linear":
        if isinstance(exponent, Linear) or exponent != 1:
            self.judge.give_up(obstacles.PRODUCT)
        return self

    def _compare(self, other: Any, test: Callable[[Form], bool], beyond: tuple[bool, ...]) -> Any:
        """``beyond`` has the answers against −∞ and ∞."""
        operand = self._operand(other)
        if operand is not None:
            form = subtracted(self.form, operand.form)
            if (self.is_rounded or operand.is_rounded) and operand is not self:
                self.judge.note_rounding(form)
            return test(form) if self.is_native and operand.is_native else np.bool_(test(form))
        if not isinstance(other, REALS):
            return NotImplemented
        answer = beyond[int(other > 0)]
        return answer if self.is_native and not isinstance(other, np.generic) else np.bool_(answer)

    def _is_positive(self, form: Form) -> bool:
        return self.judge.is_negative(negated(form))

    def _is_not_zero(self, form: Form) -> bool:
        return self.judge.is_negative(form) or self._is_positive(form)

    def __lt__(self, other: Any) -> Any:
        return self._compare(other, self.judge.is_negative, (False, True))

    def __gt__(self, other: Any) -> Any:
        return self._compare(other, self._is_positive, (True, False))

    def __le__(self, other: Any) -> Any:
        return self._compare(other, lambda form: not self._is_positive(form), (False, True))

    def __ge__(self, other: Any) -> Any:
        test = self.judge.is_negative
        return self._compare(other, lambda form: not test(form), (True, False))

    def __eq__(self, other: Any) -> Any:
        return self._compare(other, lambda form: not self._is_not_zero(form), (False, False))

    def __ne__(self, other: Any) -> Any:
        return self._compare(other, self._is_not_zero, (True, True))

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __copy__(self) -> "Linear":
        return self

    def __deepcopy__(self, _: object) -> "Linear":
        return self

    def item(self) -> "Linear":
        return Linear(self.form, self.judge, True, self.is_rounded)

    tolist = item
    conjugate = __pos__
    real = property(__pos__)
    imag = 0

    def as_numpy(self) -> "Linear":
        return Linear(self.form, self.judge, False, self.is_rounded) if self.is_native else self

    def astype(self, dtype: Any) -> "Linear":
        if np.dtype(dtype) != np.float64:
            self.judge.give_up(
                obstacles.TO_FLOAT if np.dtype(dtype).kind == "f" else obstacles.TO_INT
            )
        return self

    def as_probability(self) -> Fraction:
        if any(self.form[:-1]):
            self.judge.give_up(obstacles.VARYING_CHANCE)
        return Fraction(self.form[-1])

    __float__ = __complex__ = _refusal(obstacles.TO_FLOAT)
    __int__ = __index__ = _refusal(obstacles.TO_INT)
    __round__ = __floor__ = __ceil__ = __trunc__ = rint = round = _refusal(obstacles.ROUNDED)
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = _refusal(obstacles.ROUNDED)
    __rtruediv__ = _refusal(obstacles.QUOTIENT)
    __rpow__ = sqrt = exp = log = _refusal(obstacles.NOT_LINEAR)
    __hash__ = _refusal(obstacles.AS_KEY)
    __repr__ = __str__ = __format__ = _refusal(obstacles.AS_TEXT)


numbers.Real.register(Linear)
