"""The kinds of place in which Python keeps what can change. Each remembers its contents."""

import operator
import pickle
import random
from collections import deque
from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

# These hold nothing else, and never change.
ATOMS = (type(None), int, float, complex, str, bytes, range, Fraction, np.generic, np.dtype)
GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_ABSENT = object()


class Store:
    def held(self) -> Iterable[tuple[str | None, object]]:
        """What it held at first, each with its name if it has one."""
        return ()

    def change(self) -> str | None:
        """None if it is as it was. Otherwise the name of an entry that is not, or no text."""
        raise NotImplementedError

    def restore(self) -> None:
        """Where that is possible."""


class Entries(Store):
    """A dictionary, or only its entries of these ``names``."""

    def __init__(
        self, entries: MutableMapping[Any, Any], names: Sequence[str] | None = None
    ) -> None:
        self._entries = entries
        self._names = names
        self._saved = self._now()

    def _now(self) -> dict[Any, Any]:
        if self._names is None:
            return dict(self._entries)
        return {name: self._entries[name] for name in self._names if name in self._entries}

    def held(self) -> Iterator[tuple[str | None, object]]:
        for key, value in self._saved.items():
            yield None, key
            yield _name_of(key), value

    def change(self) -> str | None:
        return _changed_key(self._saved, self._now())

    def restore(self) -> None:
        for key in self._now().keys() - self._saved.keys():
            del self._entries[key]
        for key, value in self._saved.items():
            self._entries[key] = value


class ClassAttributes(Store):
    def __init__(self, owner: type) -> None:
        self._owner = owner
        self._saved = self._now()

    def _now(self) -> dict[str, Any]:
        # Python adds attributes of its own, as when an instance is first copied.
        attributes = vars(self._owner).items()
        return {name: each for name, each in attributes if callable(each) or name[:2] != "__"}

    def held(self) -> Iterable[tuple[str | None, object]]:
        return self._saved.items()

    def change(self) -> str | None:
        return _changed_key(self._saved, self._now())

    def restore(self) -> None:
        now = self._now()
        for name in now.keys() - self._saved.keys():
            delattr(self._owner, name)
        for name, value in self._saved.items():
            if now.get(name, _ABSENT) is not value:
                setattr(self._owner, name, value)


class Attribute(Store):
    """One that has no dictionary: a slot, or the contents of a closure's cell."""

    def __init__(self, owner: object, attribute: str, name: str) -> None:
        self._owner = owner
        self._attribute = attribute
        self._name = name
        self._saved = self._now()

    def _now(self) -> object:
        try:
            return getattr(self._owner, self._attribute)
        except (AttributeError, ValueError):
            return _ABSENT

    def held(self) -> Iterable[tuple[str | None, object]]:
        return [(self._name, self._saved)]

    def change(self) -> str | None:
        return None if _is_same(self._saved, self._now()) else self._name

    def restore(self) -> None:
        if self._saved is _ABSENT:
            object.__delattr__(self._owner, self._attribute)
        else:
            object.__setattr__(self._owner, self._attribute, self._saved)


class Items(Store):
    def __init__(self, items: list[Any] | deque[Any] | set[Any] | bytearray) -> None:
        self._items = items
        self._saved = list(items)

    def held(self) -> Iterable[tuple[str | None, object]]:
        return ((None, item) for item in self._saved)

    def change(self) -> str | None:
        return None if _are_same(self._saved, list(self._items)) else ""

    def restore(self) -> None:
        self._items.clear()
        if isinstance(self._items, set):
            self._items.update(self._saved)
        else:
            self._items.extend(self._saved)


class Array(Store):
    def __init__(self, array: np.ndarray[Any, Any]) -> None:
        self._array = array
        self._saved = np.array(array)

    def held(self) -> Iterable[tuple[str | None, object]]:
        return ((None, item) for item in self._saved.flat) if self._saved.dtype == object else ()

    def change(self) -> str | None:
        return None if self._saved.tobytes() == np.asarray(self._array).tobytes() else ""

    def restore(self) -> None:
        with suppress(ValueError):
            np.copyto(self._array, self._saved)


class Opaque(Store):
    """A library's object, which is known only by its pickle, if it has one."""

    def __init__(self, value: object) -> None:
        self._value = value
        self._saved = self._now()

    def _now(self) -> bytes:
        try:
            return pickle.dumps(self._value)
        except Exception:
            return b""

    def change(self) -> str | None:
        return None if not self._saved or self._now() == self._saved else ""


class Generator(Store):
    """Of random numbers."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator
        self._saved = self._now()

    def _now(self) -> Any:
        if isinstance(self._generator, np.random.Generator):
            return self._generator.bit_generator.state
        if isinstance(self._generator, np.random.RandomState):
            return self._generator.get_state(legacy=False)
        return (
            None if isinstance(self._generator, random.SystemRandom) else self._generator.getstate()
        )

    def change(self) -> str | None:
        return None if pickle.dumps(self._now()) == pickle.dumps(self._saved) else ""

    def restore(self) -> None:
        if isinstance(self._generator, np.random.Generator):
            self._generator.bit_generator.state = self._saved
        elif isinstance(self._generator, np.random.RandomState):
            self._generator.set_state(self._saved)
        else:
            self._generator.setstate(self._saved)


def _name_of(key: object) -> str | None:
    return key if isinstance(key, str) and key.isidentifier() else None


def _changed_key(saved: dict[Any, Any], now: dict[Any, Any]) -> str | None:
    for key, value in now.items():
        if not _is_same(saved.get(key, _ABSENT), value):
            return _name_of(key) or ""
    return None if len(now) == len(saved) else ""


def _are_same(saved: list[Any], now: list[Any]) -> bool:
    if len(saved) != len(now):
        return False
    return all(map(operator.is_, saved, now)) or all(map(_is_same, saved, now))


def _is_same(saved: object, now: object) -> bool:
    return saved is now or (type(saved) is type(now) and isinstance(now, ATOMS) and saved == now)
