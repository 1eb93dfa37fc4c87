"""Numba, as every kernel uses it: cached on disk, and free of the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first call. Without the GIL, threads can share the cores and Ctrl-C is heard."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        # No folder can take the cache, as in a read-only install without a home.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)
