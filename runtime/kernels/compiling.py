"""Numba, as every kernel uses it: cached on disk, and free of the GIL."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from capline.runtime.kernels.notices import COMPILATIONS
from capline.runtime.working_time import PAUSES

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def dispatcher_for(function: Callable[..., Any], digest: str) -> Any:
    """Numba's own wrapper, which compiles on the first call. None if Numba is switched off."""
    if numba.config.DISABLE_JIT:
        return None
    # Cache files bear the qualified name, so other sources never even open the same files.
    function.__qualname__ = f"{function.__name__}_{digest}"
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        _remove_outdated(Path(dispatcher.stats.cache_path), _stem(function), digest)
    except RuntimeError:
        # No folder can take the cache, as in a read-only install without a home.
        dispatcher = numba.njit(**_OPTIONS)(function)
    _ignore_constants(dispatcher)
    return dispatcher


def is_cached(dispatcher: Any) -> bool:
    return any(Path(dispatcher.stats.cache_path).glob(f"{_cache_name(dispatcher)}-*.nbi"))


def tally_file(dispatcher: Any) -> Path | None:
    """Beside the compiled code. None if no folder can take that."""
    folder = dispatcher.stats.cache_path
    return Path(folder, f"{_cache_name(dispatcher)}.nbt") if folder else None


def _cache_name(dispatcher: Any) -> str:
    return f"{_stem(dispatcher.py_func)}.{dispatcher.py_func.__qualname__}"


def signature_of(dispatcher: Any, arguments: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(map(dispatcher.typeof_pyval, arguments))


def _stem(function: Callable[..., Any]) -> str:
    return Path(function.__code__.co_filename).stem


def _ignore_constants(dispatcher: Any) -> None:
    """Numba would compile a kernel anew for each constant, such as 0, that another passes it."""
    template_for = dispatcher.get_call_template

    def for_any_values(arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        return template_for(tuple(map(_any_value, arguments)), keywords)

    dispatcher.get_call_template = for_any_values


def _any_value(kind: Any) -> Any:
    if isinstance(kind, numba.types.Tuple | numba.types.UniTuple):
        return numba.types.BaseTuple.from_types(list(map(_any_value, kind.types)))
    return numba.types.unliteral(kind)


@cache
def _remove_outdated(folder: Path, stem: str, digest: str) -> None:
    """pip leaves compiled code behind on an upgrade, where it would only take up room."""
    for cached in folder.glob(f"{stem}.*.nb[cit]"):
        if digest not in cached.name:
            with contextlib.suppress(OSError):
                cached.unlink()


class _Listener(event.Listener):  # type: ignore[misc]
    """Numba calls this under its compiler lock, for kernels that are not in the cache."""

    def on_start(self, started: Any) -> None:
        PAUSES.begin()
        COMPILATIONS.depth += 1
        if COMPILATIONS.depth == 1:
            COMPILATIONS.announce(started.data["dispatcher"].py_func.__module__)

    def on_end(self, _: Any) -> None:
        COMPILATIONS.depth -= 1
        PAUSES.end()


event.register("numba:compile", _Listener())
