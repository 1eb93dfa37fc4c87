"""Numba, as every kernel uses it: cached on disk, and free of the GIL."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call. Without the GIL, threads can share the cores and Ctrl-C is heard."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        # No folder can take the cache, as in a read-only install without a home.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)


class _Compilations(event.Listener):  # type: ignore[misc]
    """Numba calls this under its compiler lock, for kernels that are not in the cache."""

    def __init__(self) -> None:
        self.on_first: Callable[[], None] | None = None
        self._depth = 0
        # The seconds of finished compilations, and when the current one began.
        self.state: tuple[float, float | None] = (0.0, None)

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self.state = (self.state[0], time.monotonic())
        callback, self.on_first = self.on_first, None
        if callback:
            callback()

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.state = (time.monotonic() - working_time(), None)


_COMPILATIONS = _Compilations()
event.register("numba:compile", _COMPILATIONS)


def on_first_compile(callback: Callable[[], None]) -> None:
    _COMPILATIONS.on_first = callback


def working_time() -> float:
    """A clock that stands still while Numba compiles, so that a first run keeps its time limits."""
    spent, since = _COMPILATIONS.state
    return (time.monotonic() if since is None else since) - spent
