"""Runs a kernel as plain Python, in a way that can be given up and undone.

The kernel gets a ``range`` of its own, which asks at each loop whether to go on.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import FunctionType
from typing import Any

import numpy as np

# Arguments that are larger than this are not copied, and come with too much work anyway.
_MOST_BYTES = 100_000_000
# A long loop asks again after so many turns.
_TURNS = 16
# After so many seconds in one loop, its pace foretells the rest of it.
_TELLING_SECONDS = 0.05

# Given the seconds that the current loop is expected to take yet, or 0 if that is unknown.
GoesOn = Callable[[float], bool]


class GaveUp(Exception):
    """The call must be made again, compiled. Its arguments are as they were."""


class Interpreter:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._goes_on: GoesOn = lambda _: True
        self._namespaces: dict[str, dict[str, Any]] = {}

    def run(self, function: FunctionType, arguments: Sequence[Any]) -> Any:
        # Compiled code overflows and divides by zero in silence.
        with np.errstate(all="ignore"):
            return _as_returned(self._plain(function)(*arguments))

    def attempt(self, function: FunctionType, arguments: Sequence[Any], goes_on: GoesOn) -> Any:
        """Gives up when told to, and on an overflow or an error, where compiled code may differ."""
        arrays = list(_changeable(function.__code__.co_varnames, arguments))
        if sum(array.nbytes for array in arrays) > _MOST_BYTES:
            raise GaveUp
        copies = [array.copy() for array in arrays]
        self._goes_on = goes_on
        try:
            with np.errstate(all="ignore", over="raise"):
                return _as_returned(self._plain(function)(*arguments))
        except Exception:
            for array, copy in zip(arrays, copies, strict=True):
                array[...] = copy
            raise GaveUp from None
        finally:
            self._goes_on = lambda _: True

    def _plain(self, function: FunctionType) -> FunctionType:
        """The function, with every kernel that it can name made plain too."""
        module = function.__module__
        if module not in self._namespaces:
            namespace = self._namespaces[module] = {**function.__globals__, "range": self._range}
            for name, value in function.__globals__.items():
                if hasattr(type(value), "_numba_type_"):
                    namespace[name] = self._plain(value.function)
        return FunctionType(function.__code__, self._namespaces[module])

    def _range(self, *limits: int) -> Iterable[int]:
        if not self._goes_on(0.0):
            raise GaveUp
        turns = range(*limits)
        return turns if len(turns) <= _TURNS else self._in_parts(turns)

    def _in_parts(self, turns: range) -> Iterator[int]:
        began = time.monotonic()
        for start in range(0, len(turns), _TURNS):
            spent = time.monotonic() - began
            is_telling = start > 0 and spent > _TELLING_SECONDS
            if not self._goes_on(spent * (len(turns) / start - 1) if is_telling else 0.0):
                raise GaveUp
            yield from turns[start : start + _TURNS]


def _changeable(names: Iterable[str], values: Iterable[Any]) -> Iterator[np.ndarray]:
    """The arrays that a kernel could write to. ``halt`` is written by another thread."""
    for name, value in zip(names, values, strict=False):
        if isinstance(value, tuple):
            yield from _changeable(getattr(value, "_fields", [name] * len(value)), value)
        elif isinstance(value, np.ndarray) and value.flags.writeable and name != "halt":
            yield value


def _as_returned(value: Any) -> Any:
    """Compiled code returns Python's numbers, not NumPy's."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_returned, value))
    return value
