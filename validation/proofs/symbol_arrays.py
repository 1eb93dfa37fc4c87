"""Arrays of symbols that behave as arrays of floats do, where arrays of objects would not."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capline.validation.proofs.obstacles import NAN
from capline.validation.proofs.symbols import REALS, Linear

_STABLE = ("stable", "mergesort")
# NumPy has no loops of these for objects. Every symbol is finite.
_TESTS = (np.isfinite, np.isnan, np.isinf)


class SymbolArray(np.ndarray[Any, Any]):
    """Its items are symbols and NumPy's floats. A view of another type has nothing special."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        targets = options.get("out", ())
        if method == "at" or targets:
            options |= {"out": tuple(map(as_objects, targets))} if targets else {}
            result = getattr(ufunc, method)(*map(as_objects, inputs), **options)
            return targets[0] if len(targets) == 1 else result
        return apply_ufunc(ufunc, method, *inputs, **options)

    def __setitem__(self, index: Any, value: Any) -> None:
        if self.dtype == object:
            value = _as_items(np.array(value, dtype=object))[()]
        super().__setitem__(index, value)

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        if self.dtype == object and np.dtype(dtype) == np.float64:
            return self.copy() if options.get("copy", True) else self
        return as_objects(self).astype(dtype, *arguments, **options)

    def tolist(self) -> Any:
        if self.dtype != object:
            return super().tolist()
        return _mapped(_as_native, self).tolist()

    def item(self, *index: Any) -> Any:
        return _as_native(super().item(*index))

    def argsort(self, *arguments: Any, **options: Any) -> Any:
        return argsort(self, *arguments, **options)

    def argpartition(self, *arguments: Any, **options: Any) -> Any:
        return argpartition(self, *arguments, **options)


def apply_ufunc(ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
    if not holds_symbols(inputs):
        result = getattr(ufunc, method)(*map(without_symbols, inputs), **options)
        # A symbol may yet be stored in it.
        return for_symbols(result) if any(map(_is_symbol_array, inputs)) else result
    if ufunc in _TESTS:
        return ufunc(finite_floats(inputs[0]))
    refuse_nan(inputs)
    if is_float64(options.get("dtype")):
        del options["dtype"]
    ufunc = np.absolute if ufunc is np.fabs else ufunc
    return as_result(getattr(ufunc, method)(*map(as_objects, inputs), **options))


def argsort(a: Any, axis: int | None = -1, kind: Any = None, **options: Any) -> Any:
    """NumPy's default sort orders tied floats in a way of its own, which depends on their ranks."""
    if kind in _STABLE or options.get("stable") or not holds_symbols(a):
        return np.argsort(without_symbols(a), axis, kind, **options)
    return np.argsort(ranks_of(a, axis, is_stable=False), axis, kind, **options)


def argpartition(a: Any, kth: Any, axis: int | None = -1, **options: Any) -> Any:
    keys = ranks_of(a, axis, is_stable=False) if holds_symbols(a) else without_symbols(a)
    return np.argpartition(keys, kth, axis, **options)


def ranks_of(values: Any, axis: int | None, *, is_stable: bool) -> NDArray[np.float64]:
    """Floats that stand in the same order along the axis, ties included."""

    def of_row(row: NDArray[Any]) -> NDArray[np.float64]:
        ranks = np.zeros(len(row))
        for before, after in itertools.pairwise(np.argsort(row, kind="stable")):
            is_above = bool(row[before] < row[after])
            ranks[after] = ranks[before] + is_above
            if not (is_above or is_stable):
                judge.note_unstable_tie()
        return ranks

    items = np.array(values, dtype=object)
    judge = next(item.judge for item in items.flat if isinstance(item, Linear))
    return of_row(items.ravel()) if axis is None else np.apply_along_axis(of_row, axis, items)


def holds_symbols(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(holds_symbols, value.flat))
    if isinstance(value, list | tuple):
        return any(map(holds_symbols, value))
    return isinstance(value, Linear)


def refuse_nan(values: object) -> None:
    """Among symbols, even where it would meet only constants."""
    items = list(_items_in(values))
    if any(isinstance(item, float) and math.isnan(item) for item in items):
        next(item for item in items if isinstance(item, Linear)).judge.give_up(NAN)


def _items_in(value: object) -> Iterator[object]:
    if isinstance(value, np.ndarray | list | tuple):
        for item in value.flat if isinstance(value, np.ndarray) else value:
            yield from _items_in(item)
    else:
        yield value


def is_float64(dtype: object) -> bool:
    if not isinstance(dtype, type | np.dtype | str):
        return False
    try:
        return bool(np.dtype(dtype) == np.float64)
    except (TypeError, ValueError):
        return False


def as_objects(value: Any) -> Any:
    """The same memory, for NumPy's own code."""
    return value.view(np.ndarray) if isinstance(value, SymbolArray) else value


def without_symbols(value: Any) -> Any:
    """As ``as_objects``; but an array that has only floats is copied into a real array of them."""
    if _is_symbol_array(value) and not holds_symbols(value):
        return as_objects(value).astype(np.float64)
    return as_objects(value)


def finite_floats(value: Any) -> Any:
    """With 0 for each symbol."""
    items = np.array(value, dtype=object)
    return _mapped(lambda item: 0.0 if isinstance(item, Linear) else item, items).astype(np.float64)


def for_symbols(value: Any) -> Any:
    """An array of floats as one in which symbols can be stored."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return _as_items(value.astype(object)).view(SymbolArray)
    return value


def as_result(value: Any) -> Any:
    """What NumPy made of objects, as it would have made it of floats."""
    if type(value) in (tuple, list):
        return type(value)(map(as_result, value))
    if isinstance(value, Linear):
        return value.as_numpy()
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    if not all(isinstance(item, (Linear, *REALS)) for item in value.flat):
        return value
    if value.flags.writeable:
        # In place, as it may be a view.
        as_objects(value)[...] = _as_items(value)
    return value.view(SymbolArray)


def _is_symbol_array(value: object) -> bool:
    return isinstance(value, SymbolArray) and value.dtype == object


def _as_items(values: NDArray[Any]) -> NDArray[Any]:
    return _mapped(_as_item, values)


def _as_item(item: Any) -> Any:
    if isinstance(item, np.ndarray):
        return _as_item(item[()]) if item.ndim == 0 else item
    return item.as_numpy() if isinstance(item, Linear) else np.float64(item)


def _as_native(item: Any) -> Any:
    return item.item() if isinstance(item, Linear | np.generic) else item


def _mapped(function: Callable[[Any], Any], values: NDArray[Any]) -> NDArray[Any]:
    return np.fromiter(map(function, values.flat), object, values.size).reshape(values.shape)
