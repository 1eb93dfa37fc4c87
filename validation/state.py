"""All that a user's function can reach and change, to find its state and to undo what it did.

That is its object, closure, defaults and class, the globals that its code names, and whatever
those hold in turn.
"""

import copy
import dataclasses
import functools
import io
import random
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    MethodWrapperType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from capline.models.sorted_reports import SortedReports
from capline.validation import stores
from capline.validation.authorship import is_trusted, library_of

Function = TypeVar("Function", bound=Callable[..., Any])
# The names that lead from the function to a value.
Names = tuple[str, ...]

_HEAP_TYPE = 1 << 9
_CACHE = type(functools.cache(len))
# What each of these passes a call on to.
_WRAPPERS: dict[type, tuple[str, ...]] = {
    MethodType: ("__self__", "__func__"),
    BuiltinMethodType: ("__self__",),
    MethodWrapperType: ("__self__",),
    functools.partial: ("func", "args", "keywords"),
    functools.cached_property: ("func",),
    property: ("fget", "fset"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    np.vectorize: ("pyfunc",),
    SortedReports: ("function",),
    _CACHE: ("__wrapped__",),
}


class Change(NamedTuple):
    names: Names
    # Whether it is a generator of random numbers that moved on.
    is_chance: bool


class State(Generic[Function]):
    """The state of a function at one moment."""

    def __init__(self, function: Function) -> None:
        self.function = function
        # The user's code that it can run, the nearest first.
        self.codes: list[CodeType] = []
        # Iterators, which cannot be compared with how they were.
        self.iterators: list[Names] = []
        self._caches: list[Any] = []
        self._stores: list[tuple[Names, stores.Store]] = []
        self._seen: dict[int, object] = {}
        self._modules: list[tuple[Names, ModuleType]] = []
        self._home: str | None = None
        self._waiting: deque[tuple[Names, object]] = deque([((), function)])
        self._walk()
        # A call into a library may draw from these. They are everyone's, so are never put back.
        shared = (random.random, np.random.random)
        self._chance = [stores.Generator(getattr(each, "__self__", None)) for each in shared]

    def change(self) -> Change | None:
        for names, store in self._stores:
            name = store.change()
            if name is not None:
                return Change(
                    (*names, name) if name else names, isinstance(store, stores.Generator)
                )
        return Change((), True) if any(each.change() is not None for each in self._chance) else None

    def restore(self) -> None:
        for _, store in self._stores:
            if store.change() is not None:
                store.restore()

    def cache_misses(self) -> int:
        return sum(each.cache_info().misses for each in self._caches)

    def clear_caches(self) -> None:
        for each in self._caches:
            each.cache_clear()

    def shared_objects(self) -> dict[int, object]:
        """By their ids, those that its functions and classes reach, and so every copy shares."""
        code = [each for each in self._seen.values() if isinstance(each, FunctionType | type)]
        return State(functools.partial(print, *code))._seen

    def _walk(self) -> None:
        named: set[tuple[int, str]] = set()
        while self._waiting:
            while self._waiting:
                names, value = self._waiting.popleft()
                if id(value) not in self._seen:
                    self._seen[id(value)] = value
                    self._visit(names, value)
            # Any of the code may use a module, by any name that it has.
            used = {name for code in self.codes for name in code.co_names}
            for names, module in self._modules:
                new = sorted(name for name in used if (id(module), name) not in named)
                named.update((id(module), name) for name in new)
                self._keep(names, stores.Entries(vars(module), new))

    def _follow(self, names: Names, held: Iterable[tuple[str | None, object]]) -> None:
        for name, value in held:
            if not isinstance(value, stores.ATOMS):
                self._waiting.append(((*names, name) if name else names, value))

    def _keep(self, names: Names, store: stores.Store) -> None:
        self._stores.append((names, store))
        self._follow(names, store.held())

    def _visit(self, names: Names, value: Any) -> None:
        if type(value) in _WRAPPERS:
            self._follow(names, ((None, getattr(value, each)) for each in _WRAPPERS[type(value)]))
            if isinstance(value, _CACHE):
                self._caches.append(value)
        elif isinstance(value, FunctionType):
            self._visit_function(value)
        elif isinstance(value, ModuleType):
            if self._is_users(value.__name__, _file_of(value)):
                self._modules.append((names, value))
        elif isinstance(value, type):
            if self._is_users_class(value):
                self._keep((value.__name__,), stores.ClassAttributes(value))
                self._follow((), ((None, base) for base in value.__bases__))
        else:
            self._visit_object(names, value)

    def _visit_function(self, function: FunctionType) -> None:
        code = function.__code__
        if not self._is_users(str(function.__globals__.get("__name__")), code.co_filename):
            # A library's decorator keeps the user's function in its closure.
            cells = (
                stores.Attribute(each, "cell_contents", "") for each in function.__closure__ or ()
            )
            self._follow((), (each for cell in cells for each in cell.held() if callable(each[1])))
            return
        codes = list(_nested(code))
        self.codes += codes
        used = sorted({name for each in codes for name in each.co_names})
        self._keep((), stores.Entries(function.__globals__, used))
        self._keep((function.__name__,), stores.Entries(vars(function)))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            self._keep((), stores.Attribute(cell, "cell_contents", name))
        parameters = reversed(code.co_varnames[: code.co_argcount])
        self._follow((), zip(parameters, reversed(function.__defaults__ or ()), strict=False))
        self._follow((), (function.__kwdefaults__ or {}).items())
        # It may import a module as it runs.
        self._follow((), ((name, sys.modules.get(name)) for name in used))

    def _visit_object(self, names: Names, value: Any) -> None:
        is_users = self._is_users_class(type(value))
        if isinstance(value, stores.GENERATORS):
            self._keep(names, stores.Generator(value))
        elif isinstance(value, dict):
            self._keep(names, stores.Entries(value))
        elif isinstance(value, list | deque | set | bytearray):
            self._keep(names, stores.Items(value))
        elif isinstance(value, tuple | frozenset):
            self._follow(names, ((None, item) for item in value))
        elif isinstance(value, np.ndarray):
            self._keep(names, stores.Array(value))
        elif isinstance(value, SimpleNamespace):
            self._keep(names, stores.Entries(vars(value)))
        elif isinstance(value, Iterator) and not (is_users or isinstance(value, io.IOBase)):
            self.iterators.append(names)
        elif type(value).__module__.startswith("capline."):
            # Its own objects never change, though they may fill caches of theirs.
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            self._follow(names, ((each.name, getattr(value, each.name)) for each in fields))
        elif not is_users:
            self._keep(names, stores.Opaque(value))
        if is_users:
            self._visit_instance(names, value)

    def _visit_instance(self, names: Names, value: object) -> None:
        if hasattr(value, "__dict__"):
            self._keep(names, stores.Entries(vars(value)))
        for owner in filter(self._is_users_class, type(value).__mro__):
            for name, member in vars(owner).items():
                if isinstance(member, MemberDescriptorType):
                    self._keep(names, stores.Attribute(value, name, name))
        self._follow(names, [(None, type(value))])

    def _is_users_class(self, owner: type) -> bool:
        # A class that ``exec`` made has no module of its own.
        is_homeless = owner.__module__ == "builtins" and bool(owner.__flags__ & _HEAP_TYPE)
        return is_homeless or self._is_users(
            owner.__module__, _file_of(sys.modules.get(owner.__module__))
        )

    def _is_users(self, module: str, file: str) -> bool:
        if is_trusted(module, file):
            return False
        if self._home is None:
            self._home = file
        return library_of(file, self._home) is None


def _file_of(module: ModuleType | None) -> str:
    return str(vars(module).get("__file__") or "<none>") if module else "<none>"


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@contextmanager
def on_a_copy(function: Function) -> Iterator[State[Function]]:
    """The state of a copy to run. What it shares with the original is put back afterwards."""
    try:
        # A copy of a shared object, such as a sentinel, would no longer be that object.
        duplicate = copy.deepcopy(function, dict(State(function).shared_objects()))
    except Exception:
        duplicate = function
    state = State(duplicate)
    try:
        yield state
    finally:
        state.restore()
