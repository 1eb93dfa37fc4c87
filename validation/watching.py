"""Runs a search in a thread, while the calling thread watches the time and the keyboard.

A user's function may never return, and a solver inside a check takes Ctrl-C as a request for its
best answer so far. Neither can keep the watching thread from stopping.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

from capline.runtime.background import Background

Answer = TypeVar("Answer")

# How long after its budget a search may go on, to finish a call and simplify what it found.
GRACE_SECONDS = 1.0
_UNWIND_SECONDS = 0.25


def call_watched(function: Callable[[], Answer]) -> Answer:
    """Call a function that only Ctrl-C may cut short."""
    answers: list[Answer] = []
    run_watched(lambda: answers.append(function()), lambda: False)
    return answers[0]


def run_watched(work: Callable[[], None], overdue: Callable[[], bool]) -> bool:
    """Whether ``work`` finished before it was ``overdue``. Its errors and Ctrl-C are raised."""

    def once() -> Iterator[None]:
        work()
        yield None

    with Background(once(), unwind_seconds=_UNWIND_SECONDS) as background:
        background.wait_while(lambda: not overdue())
        return background.finished
