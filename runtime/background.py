"""Runs foreign code, which heeds no clock, on a thread that may be abandoned.

A user's function may never return, and one call into a user's prior can take minutes.
"""

import contextvars
import ctypes
import threading
import time
from collections.abc import Callable, Iterable
from typing import Generic, Self, TypeVar

Estimate = TypeVar("Estimate")

# How long after its budget a search may go on, to finish a call and simplify what it found.
GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.02
_UNWIND_SECONDS = 0.25


class Abandoned(BaseException):
    """Not an Exception, so that the handlers in a user's code let it through."""


class Background(Generic[Estimate]):
    """Draws ever better estimates on a thread of its own, until the ``with`` block ends.

    The block's end then waits up to ``unwind_seconds`` for the thread to end too.
    """

    def __init__(self, estimates: Iterable[Estimate], *, unwind_seconds: float = 0.0) -> None:
        self.latest: Estimate | None = None
        self.finished = False
        self._estimates = estimates
        self._unwind_seconds = unwind_seconds
        self._failure: BaseException | None = None
        self._is_wanted = True
        self._begun = threading.Event()
        self._ended = threading.Event()
        # Held while the thread is being told to end, so that it is still the same thread.
        self._ending = threading.Lock()
        self._thread = threading.Thread(
            target=contextvars.copy_context().run, args=(self._run,), daemon=True
        )

    def __enter__(self) -> Self:
        try:
            self._thread.start()
            self._begun.wait()
        except BaseException:
            # After Ctrl-C here, no block would end the thread.
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._ending:
            self._is_wanted = False
            if self._begun.is_set() and not self._ended.is_set():
                # Left to run, the thread would compete for the GIL. This is Ctrl-C for a thread.
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(Abandoned)
                )
        self._ended.wait(self._unwind_seconds)

    def wait_while(self, patient: Callable[[], bool]) -> None:
        """Return when the estimates or the patience run out. Their errors are raised here."""
        while not self._ended.is_set() and patient():
            self._ended.wait(_POLL_SECONDS)
        if self._ended.is_set() and self._failure is not None:
            failure = self._failure
            self._failure = None
            raise failure

    def wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self.wait_while(lambda: time.monotonic() < deadline)

    def _run(self) -> None:
        try:
            self._begun.set()
            if self._is_wanted:
                self._draw()
            with self._ending:
                self._ended.set()
        except Abandoned:
            self._ended.set()

    def _draw(self) -> None:
        try:
            for estimate in self._estimates:
                self.latest = estimate
            self.finished = True
        except BaseException as failure:
            self._failure = failure


def once(function: Callable[[], Estimate]) -> Iterable[Estimate]:
    yield function()


def result_within(seconds: float, function: Callable[[], Estimate]) -> Estimate | None:
    with Background(once(function)) as work:
        work.wait(seconds)
        return work.latest


def run_watched(work: Callable[[], object], overdue: Callable[[], bool]) -> bool:
    """Whether ``work`` finished before it was ``overdue``. Its errors and Ctrl-C are raised."""
    with Background(once(work), unwind_seconds=_UNWIND_SECONDS) as background:
        background.wait_while(lambda: not overdue())
        return background.finished


def side_by_side(streams: Iterable[Iterable[Estimate]]) -> Iterable[list[Estimate]]:
    """The latest estimate of every stream, advancing them in turn until all have ended."""
    iterators = [iter(stream) for stream in streams]
    latest = [next(iterator) for iterator in iterators]
    running = list(range(len(iterators)))
    yield list(latest)
    while running:
        for index in list(running):
            try:
                latest[index] = next(iterators[index])
            except StopIteration:
                running.remove(index)
        yield list(latest)
