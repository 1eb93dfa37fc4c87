"""Runs a search in a thread, while the calling thread watches the time and the keyboard.

A user's function may never return, and a solver inside a check takes Ctrl-C as a request for its
best answer so far. Neither can keep the watching thread from stopping.
"""

import contextvars
import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

Answer = TypeVar("Answer")

# How long after its budget a search may go on, to finish a call and simplify what it found.
GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.05
_UNWIND_SECONDS = 0.25


class Abandoned(BaseException):
    """Ends the searching thread. Not an Exception, so that a user's function does not catch it."""


def call_watched(function: Callable[[], Answer]) -> Answer:
    """Call a function that only Ctrl-C may cut short."""
    answers: list[Answer] = []
    run_watched(lambda: answers.append(function()), lambda: False)
    return answers[0]


def run_watched(work: Callable[[], None], overdue: Callable[[], bool]) -> bool:
    """Whether ``work`` finished before it was ``overdue``. Its errors and Ctrl-C are raised."""
    errors: list[BaseException] = []
    finished = threading.Event()

    def guarded() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)
        finished.set()

    # The context holds the caller's NumPy and decimal settings.
    thread = threading.Thread(target=contextvars.copy_context().run, args=[guarded], daemon=True)
    try:
        thread.start()
        while not finished.wait(_POLL_SECONDS):
            if overdue():
                return False
    finally:
        if thread.ident is not None and not finished.is_set():
            # The only way to stop Python code that is looping in another thread.
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident), ctypes.py_object(Abandoned)
            )
            finished.wait(_UNWIND_SECONDS)
    if errors:
        raise errors[0]
    return True
