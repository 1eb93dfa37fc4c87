"""A clock that stands still for a first run's extra work, so that it keeps its time limits."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Pauses:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._count = 0
        # The seconds of finished pauses, and when the current one began.
        self.state: tuple[float, float | None] = (0.0, None)

    def begin(self) -> None:
        with self._lock:
            self._count += 1
            if self._count == 1:
                self.state = (self.state[0], time.monotonic())

    def end(self) -> None:
        with self._lock:
            self._count -= 1
            if self._count == 0:
                self.state = (time.monotonic() - working_time(), None)


PAUSES = _Pauses()


def working_time() -> float:
    """Seconds, without those in which a kernel was being compiled or interpreted."""
    spent, since = PAUSES.state
    return (time.monotonic() if since is None else since) - spent


@contextmanager
def clock_paused() -> Iterator[None]:
    PAUSES.begin()
    try:
        yield
    finally:
        PAUSES.end()
