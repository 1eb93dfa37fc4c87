"""Stand-ins for ``float``, NumPy, ``math`` and ``statistics``, which let symbols through.

Python's ``float`` can only return a float. So while a function runs on symbols, the globals by
which it names these are replaced. On plain numbers each stand-in does what the original does.
"""

import functools
import math
import statistics
import threading
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from capline.validation.proofs import symbol_arrays as arrays
from capline.validation.proofs.symbol_arrays import as_objects, as_result, holds_symbols
from capline.validation.proofs.symbols import Linear

_ABSENT = object()
# These make arrays in which code may go on to store a report.
_FILLED = ("zeros", "ones", "empty", "full")
_CREATORS = (
    *_FILLED,
    *(f"{name}_like" for name in _FILLED),
    "array",
    "asarray",
    "arange",
    "linspace",
    "repeat",
    "tile",
)
# These move a NaN or skip it, among objects as among floats.
_BLIND_TO_NAN = (
    *_CREATORS,
    *(f"nan{name}" for name in ("min", "max", "argmin", "argmax", "sum", "median")),
    "where",
    "fill_diagonal",
)
_THREAD = threading.local()


class StandIns:
    """Puts stand-ins among the globals of each function that is about to run."""

    def __init__(self) -> None:
        # Whether new arrays of floats can store symbols. SciPy refuses such arrays, so they are
        # made only for code that needs them.
        self.makes_room = False
        self._replaced: list[tuple[dict[str, Any], str, object]] = []

    def put_in(self, code: CodeType, names: dict[str, Any]) -> None:
        _THREAD.makes_room = self.makes_room
        for name in code.co_names:
            original = names.get(name, _ABSENT)
            stand_in = _stand_in(float if name == "float" and original is _ABSENT else original)
            if stand_in is not None:
                self._replaced.append((names, name, original))
                names[name] = stand_in

    def take_out(self) -> None:
        _THREAD.makes_room = False
        replaced, self._replaced = self._replaced, []
        for names, name, original in replaced:
            if original is _ABSENT:
                names.pop(name, None)
            else:
                names[name] = original


class _FloatType(type):
    original: type

    def __call__(cls, *arguments: Any) -> Any:
        if not holds_symbols(arguments):
            return cls.original(*map(arrays.without_symbols, arguments))
        if cls.original is float:
            return arguments[0].item()
        return as_result(np.array(arguments[0], dtype=object))[()]

    def __instancecheck__(cls, value: object) -> bool:
        if isinstance(value, Linear):
            return cls.original is float or not value.is_native
        return isinstance(value, cls.original)


def _float_type(original: type) -> type:
    # NumPy takes any class that has a dtype for that type.
    members = {"original": original, "dtype": np.dtype(original)}
    return _FloatType(original.__name__, (original,), members)


class _Module(ModuleType):
    def __init__(self, original: ModuleType) -> None:
        super().__init__(original.__name__)
        self._original = original

    def __getattr__(self, name: str) -> Any:
        original = getattr(self._original, name)
        return _stand_in(original) or original


class _Ufunc:
    def __init__(self, ufunc: np.ufunc) -> None:
        self._ufunc = ufunc

    def __call__(self, *inputs: Any, **options: Any) -> Any:
        if "out" in options or len(inputs) > self._ufunc.nin:
            return self._ufunc(*inputs, **options)
        return arrays.apply_ufunc(self._ufunc, "__call__", *inputs, **options)

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._ufunc, name)
        return _numpy_function(member, name) if callable(member) else member


def _numpy_function(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        given = (*arguments, *options.values())
        if holds_symbols(given):
            if name not in _BLIND_TO_NAN:
                arrays.refuse_nan(given)
            return as_result(_converted(_for_objects, function, arguments, options))
        try:
            result = _converted(as_objects, function, arguments, options)
        except (TypeError, AttributeError):
            result = _converted(arrays.without_symbols, function, arguments, options)
        is_new = name in _CREATORS and not any(result is each for each in given)
        if is_new and getattr(_THREAD, "makes_room", False):
            result = arrays.for_symbols(result)
        return (
            as_result(result)
            if any(isinstance(each, arrays.SymbolArray) for each in given)
            else result
        )

    return call


def _converted(
    convert: Callable[[Any], Any],
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    options: dict[str, Any],
) -> Any:
    keywords = {name: convert(value) for name, value in options.items()}
    return function(*map(convert, arguments), **keywords)


def _for_objects(argument: Any) -> Any:
    return object if arrays.is_float64(argument) else as_objects(argument)


def _on_symbols(original: Callable[..., Any], instead: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        if holds_symbols(arguments):
            return instead(*arguments, **options)
        return _converted(arrays.without_symbols, original, arguments, options)

    return call


def _on_items(original: Callable[..., Any], instead: Callable[..., Any]) -> Callable[..., Any]:
    """For a function of an iterable, which can be read only once."""
    call = _on_symbols(original, instead)
    return lambda items, *arguments, **options: call(list(items), *arguments, **options)


def _are_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    one, other = (as_result(np.array(each, dtype=object)) for each in (a, b))
    return abs(one - other) <= atol + rtol * abs(other)


def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    return bool(abs(a - b) <= max(rel_tol * abs(a), rel_tol * abs(b), abs_tol))


def _lexsort(keys: Any) -> Any:
    return np.lexsort(
        [
            arrays.ranks_of(key, -1, is_stable=True)
            if holds_symbols(key)
            else arrays.without_symbols(key)
            for key in keys
        ]
    )


def _from_items(items: list[Any], dtype: Any, count: int = -1) -> Any:
    return as_result(np.fromiter(items, _for_objects(dtype), count))


def _total(items: list[Any]) -> Any:
    return sum(items)


def _mean(items: list[Any]) -> Any:
    return _total(items) / len(items)


_SPECIAL: dict[object, object] = {
    float: _float_type(float),
    np.float64: _float_type(np.float64),
    np.argsort: arrays.argsort,
    np.argpartition: arrays.argpartition,
    np.lexsort: _on_symbols(np.lexsort, _lexsort),
    np.isclose: _on_symbols(np.isclose, _are_close),
    np.allclose: _on_symbols(np.allclose, lambda *a, **k: bool(np.all(_are_close(*a, **k)))),
    np.fromiter: _on_items(np.fromiter, _from_items),
    math.fabs: _on_symbols(math.fabs, lambda value: abs(value).item()),
    math.fsum: _on_items(math.fsum, lambda items: _total(items).item()),
    math.isclose: _on_symbols(math.isclose, _is_close),
    math.isfinite: _on_symbols(math.isfinite, lambda _: True),
    math.isinf: _on_symbols(math.isinf, lambda _: False),
    math.isnan: _on_symbols(math.isnan, lambda _: False),
    statistics.mean: _on_items(statistics.mean, _mean),
    statistics.fmean: _on_items(statistics.fmean, lambda items: _mean(items).item()),
}


@functools.cache
def _by_id() -> dict[int, object]:
    """Ids serve as keys, as a user's global need not be hashable."""
    stand_ins: dict[int, object] = {id(each): _Module(each) for each in (np, math, statistics)}
    for name, value in vars(np).copy().items():
        if isinstance(value, np.ufunc):
            stand_ins[id(value)] = _Ufunc(value)
        elif callable(value) and not isinstance(value, type) and name[0] != "_":
            stand_ins[id(value)] = _numpy_function(value, name)
    return stand_ins | {id(original): stand_in for original, stand_in in _SPECIAL.items()}


def _stand_in(original: object) -> Any:
    return _by_id().get(id(original))
