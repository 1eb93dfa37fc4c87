"""Compiles kernels into the cache in another process, while this one interprets them."""

import atexit
import contextlib
import importlib
import threading
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from capline.runtime.errors import SolverError
from capline.runtime.kernels.notices import COMPILATIONS
from capline.runtime.kernels.tally import Tally
from capline.runtime.progress import Clock
from capline.runtime.subprocess_child import Send
from capline.runtime.subprocesses import Subprocess

# The process ends after so many seconds without a request, and at the latest when this one does.
_IDLE_SECONDS = 3.0


@dataclass(eq=False)
class Request:
    function: FunctionType
    signature: tuple[Any, ...]
    tally: Tally
    is_urgent: bool = False
    is_made: bool = False
    is_begun: bool = False
    ended: threading.Event = field(default_factory=threading.Event)


class SecondCore:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: list[Request] = []
        self._process: Subprocess | None = None
        atexit.register(self._end)

    def add(self, request: Request) -> None:
        with self._changed:
            request.is_made = True
            if self._process is None:
                try:
                    self._process = Subprocess()
                except OSError:
                    # The caller runs out of patience, and compiles for itself.
                    return
                threading.Thread(target=self._serve, args=(self._process,), daemon=True).start()
            self._waiting.append(request)
            self._changed.notify()

    def withdraw(self, request: Request) -> None:
        """If it has been begun, wait for it: that is quicker than beginning again."""
        with self._changed:
            if request in self._waiting:
                self._waiting.remove(request)
        if request.is_begun:
            request.ended.wait()

    def _serve(self, process: Subprocess) -> None:
        while request := self._next():
            # After a failure, the caller finds no compiled code and makes its own.
            try:
                with contextlib.suppress(SolverError, MemoryError, ValueError):
                    module = request.function.__module__
                    COMPILATIONS.announce(module)
                    job = (module, request.function.__name__, request.signature)
                    if process.process.poll() is None:
                        process.run("compiling", _compile, job, Clock(), print)
            finally:
                request.ended.set()
        process.end()

    def _next(self) -> Request | None:
        """An urgent kernel, or else the one that has taken the longest."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._waiting, _IDLE_SECONDS):
                self._process = None
                return None
            request = max(self._waiting, key=lambda each: (each.is_urgent, each.tally.seconds))
            self._waiting.remove(request)
            request.is_begun = True
            return request

    def _end(self) -> None:
        with self._changed:
            self._waiting.clear()
            if self._process:
                self._process.end()


def _compile(_: Send, module: str, name: str, signature: tuple[Any, ...]) -> None:
    getattr(importlib.import_module(module), name).dispatcher.compile(signature)
