"""A kernel, and the choice between interpreting it and waiting for compiled code.

1. A process interprets for its first moments, as a tiny job ends before Numba could be loaded.
2. After that, a kernel that is in the cache runs compiled.
3. Any other is interpreted. Once that has taken a while, in this run and earlier ones, the second
   core compiles it. If that core is busy and interpreting proves slow, this one compiles it.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from capline.runtime.kernels.interpreting import GaveUp, Interpreter
from capline.runtime.kernels.second_core import Request, SecondCore
from capline.runtime.kernels.sources import digest_of
from capline.runtime.kernels.tally import Tally
from capline.runtime.working_time import clock_paused

Function = TypeVar("Function", bound=Callable[..., Any])

# With this variable set, nothing is interpreted.
ALWAYS_COMPILE = "CAPLINE_ALWAYS_COMPILE"
# Loading Numba takes several times as long as this.
_FIRST_SECONDS = 0.1
# Quicker kernels are not worth the second core, which a slow one may soon need.
_WORTH_COMPILING = 0.5
# A kernel does not wait for its turn on the second core if it would be interpreted for longer than
# this, which is what a large one takes to compile.
_PATIENCE = 3.0


class _Process:
    """What the kernels of one process share."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.interpreter = Interpreter()
        self.first_seconds = _FIRST_SECONDS
        self.is_rehearsing = False
        self.requests: dict[Kernel, Request] = {}
        self.second_core = SecondCore()


@cache
def _process(_: int) -> _Process:
    """By its id, as a fork has none of its parent's threads."""
    return _Process()


class Kernel:
    def __init__(self, function: FunctionType) -> None:
        update_wrapper(self, function)
        self.function = function
        # Taken now, as an upgrade may replace the files while this process runs.
        self._digest = digest_of(Path(function.__code__.co_filename))
        self._is_compiled = False

    @cached_property
    def dispatcher(self) -> Any:
        from capline.runtime.kernels.compiling import dispatcher_for

        return dispatcher_for(self.function, self._digest)

    @property
    def _numba_type_(self) -> Any:
        """By this, Numba lets one kernel call another."""
        return self.dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_compiled:
            process = _process(os.getpid())
            with process.lock, contextlib.suppress(GaveUp):
                return self._interpret(process, arguments)
            self._is_compiled = True
        return self.dispatcher(*arguments)

    def _interpret(self, process: _Process, arguments: Sequence[Any]) -> Any:
        may_interpret = not os.environ.get(ALWAYS_COMPILE)
        if may_interpret and process.first_seconds > 0:
            with contextlib.suppress(GaveUp):
                return self._before_numba(process, arguments)
        process.first_seconds = 0.0
        if self.dispatcher is None:
            return process.interpreter.run(self.function, arguments)
        request = self._request(process, arguments) if may_interpret else None
        if request is None:
            raise GaveUp
        try:
            return self._while_compiling(process, request, arguments)
        except GaveUp:
            del process.requests[self]
            # Under the lock, so that no other thread's attempt can undo what compiled code writes.
            self._is_compiled = True
            with clock_paused():
                process.second_core.withdraw(request)
            raise

    def _before_numba(self, process: _Process, arguments: Sequence[Any]) -> Any:
        deadline = time.monotonic() + process.first_seconds
        try:
            with clock_paused():
                return process.interpreter.attempt(
                    self.function, arguments, lambda ahead: time.monotonic() + ahead < deadline
                )
        finally:
            process.first_seconds = deadline - time.monotonic()

    def _request(self, process: _Process, arguments: Sequence[Any]) -> Request | None:
        """None if the kernel needs no second core, or cannot get its code from there."""
        from capline.runtime.kernels.compiling import is_cached, signature_of, tally_file

        if self not in process.requests:
            tally = tally_file(self.dispatcher)
            if self._is_compiled or tally is None or is_cached(self.dispatcher):
                return None
            signature = signature_of(self.dispatcher, arguments)
            process.requests[self] = Request(self.function, signature, Tally(tally))
        return process.requests[self]

    def _while_compiling(
        self, process: _Process, request: Request, arguments: Sequence[Any]
    ) -> Any:
        tally = request.tally
        began = time.monotonic() - tally.seconds

        def goes_on(ahead: float) -> bool:
            tally.seconds = time.monotonic() - began
            if request.is_begun:
                return not request.ended.is_set()
            if tally.seconds + ahead > _PATIENCE:
                return False
            if tally.seconds + ahead > _WORTH_COMPILING and not request.is_made:
                process.second_core.add(request)
            return True

        if process.is_rehearsing and not request.is_made:
            request.is_urgent = True
            process.second_core.add(request)
        if not goes_on(0.0):
            raise GaveUp
        with clock_paused():
            result = process.interpreter.attempt(self.function, arguments, goes_on)
        tally.seconds = time.monotonic() - began
        return result


def kernel(function: Function) -> Function:
    """Compiled, it is free of the GIL, so that threads can share the cores and Ctrl-C is heard."""
    return cast(Function, Kernel(cast(FunctionType, function)))


@contextlib.contextmanager
def rehearsal() -> Iterator[None]:
    """The kernels that this block calls will soon have much work, so they are compiled first."""
    process = _process(os.getpid())
    with process.lock:
        process.first_seconds = 0.0
        process.is_rehearsing = True
        try:
            yield
        finally:
            process.is_rehearsing = False
