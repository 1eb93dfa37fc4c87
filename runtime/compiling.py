"""Numba, as every kernel uses it: cached on disk, and free of the GIL."""

import contextlib
import hashlib
import re
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_FOLDERS = {name: Path(__file__).parents[1] / name for name in ("runtime", "models", "solvers")}
_IMPORT = re.compile(
    rb"^from capline\.(runtime|models|solvers)([\w.]*) import (\([^)]*|.*)", re.MULTILINE
)


def kernel(function: Function) -> Function:
    """Compile on first call. Without the GIL, threads can share the cores and Ctrl-C is heard."""
    if numba.config.DISABLE_JIT:
        # Compiled code overflows and divides by zero in silence.
        return np.errstate(all="ignore")(function)
    file = Path(function.__code__.co_filename)
    # Numba stamps a kernel with its own file alone, though it compiles in what that imports. It
    # names cache files by the qualified name, so other sources never even open the same files.
    function.__qualname__ += f"_{_digest(file)}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
        _remove_outdated(Path(compiled.stats.cache_path), file)
    except RuntimeError:
        # No folder can take the cache, as in a read-only install without a home.
        compiled = numba.njit(**_OPTIONS)(function)
    _ignore_constants(compiled)
    return cast(Function, compiled)


def _ignore_constants(compiled: Any) -> None:
    """Numba would compile a kernel anew for each constant, such as 0, that another passes it."""
    template_for = compiled.get_call_template

    def for_any_values(arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        return template_for(tuple(map(_any_value, arguments)), keywords)

    compiled.get_call_template = for_any_values


def _any_value(kind: Any) -> Any:
    if isinstance(kind, numba.types.Tuple | numba.types.UniTuple):
        return numba.types.BaseTuple.from_types(list(map(_any_value, kind.types)))
    return numba.types.unliteral(kind)


def sources_of(file: Path) -> list[Path]:
    """This file, and every file of capline that it imports, however indirectly."""
    found = [file]
    for source in found:
        found.extend(other for other in _imports(source) if other not in found)
    return found


@cache
def _imports(file: Path) -> list[Path]:
    imported = []
    for layer, module, names in _IMPORT.findall(file.read_bytes()):
        path = _FOLDERS[layer.decode()].joinpath(*module.decode().split("."))
        if path.is_dir():
            imported += [path / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            imported.append(path.with_suffix(".py"))
    return list(dict.fromkeys(imported))


@cache
def _digest(file: Path) -> str:
    digest = hashlib.sha256()
    for source in sources_of(file):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _remove_outdated(folder: Path, file: Path) -> None:
    """pip leaves compiled code behind on an upgrade, where it would only take up room."""
    for cached in folder.glob(f"{file.stem}.*.nb[ci]"):
        if _digest(file) not in cached.name:
            with contextlib.suppress(OSError):
                cached.unlink()


class _Compilations(event.Listener):  # type: ignore[misc]
    """Numba calls this under its compiler lock, for kernels that are not in the cache."""

    def __init__(self) -> None:
        self.listener: Callable[[str], None] | None = None
        self._depth = 0
        # The seconds of finished compilations, and when the current one began.
        self.state: tuple[float, float | None] = (0.0, None)

    def on_start(self, started: Any) -> None:
        self._depth += 1
        if self._depth > 1:
            return
        self.state = (self.state[0], time.monotonic())
        if self.listener:
            self.listener(started.data["dispatcher"].py_func.__module__)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.state = (time.monotonic() - working_time(), None)


_COMPILATIONS = _Compilations()
event.register("numba:compile", _COMPILATIONS)


def on_compile(listener: Callable[[str], None]) -> None:
    """It gets the module of each kernel that a call must wait for."""
    _COMPILATIONS.listener = listener


def is_compiling() -> bool:
    return _COMPILATIONS.state[1] is not None


def working_time() -> float:
    """A clock that stands still while Numba compiles, so that a first run keeps its time limits."""
    spent, since = _COMPILATIONS.state
    return (time.monotonic() if since is None else since) - spent
