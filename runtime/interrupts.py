"""Ctrl-C during a solve, which stops it as its time limit would."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from capline.runtime.kernels.notices import is_compiling
from capline.runtime.progress import Clock

# The Python code that a kernel calls, to hand its result over.
_HANDING_OVER = ("numba.", "namedtuple_")


@contextmanager
def stopping_on_interrupt(clock: Clock) -> Iterator[None]:
    """Once there is an answer, Ctrl-C only stops the clock. A second one raises, as usual.

    An exception could arrive between two steps, and lose the answer; and inside a kernel it would
    become a SystemError.
    """

    def on_interrupt(_: int, frame: FrameType | None) -> None:
        in_kernel = frame is not None and str(frame.f_globals.get("__name__")).startswith(
            _HANDING_OVER
        )
        can_wait = clock.has_answer and not clock.interrupted
        if is_compiling() or not (can_wait or in_kernel):
            raise KeyboardInterrupt
        clock.interrupt()

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
