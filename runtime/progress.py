"""What a long solve reports as it goes, and the clock that stops it."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

from capline.runtime.background import Background, once
from capline.runtime.errors import InputError, naming
from capline.runtime.working_time import working_time

DEFAULT_TIME_LIMIT = 60.0
# Seconds between looks at the clock while another thread or process works.
POLL_INTERVAL = 0.1
# Seconds between repeats of a report that has not changed.
_REPEAT_INTERVAL = 1.0

Result = TypeVar("Result")


@naming("gap")
def as_gap(gap: float | None) -> float:
    if gap is None:
        return 1e-6
    if isinstance(gap, bool | str) or not 1e-9 <= gap < 1:
        raise InputError(
            f"the gap must be at least 1e-9, which rounding allows, and below 1, not {gap!r}"
        )
    return gap


def relative_gap(cost: float, bound: float) -> float:
    """(cost − bound) / cost: 0 when they meet, and 1 while there is no incumbent."""
    if bound >= cost:
        return 0.0
    return (cost - bound) / cost if math.isfinite(cost) else 1.0


@dataclass(frozen=True)
class Progress:
    """The state of a solve."""

    task: str
    seconds: float
    incumbent: float
    bound: float

    @property
    def gap(self) -> float:
        return relative_gap(self.incumbent, self.bound)


Listener = Callable[[Progress], None]


class Stopped(Exception):
    """A solve must end early; the argument says why. Solvers catch it and return their best."""


class Clock:
    """The time limit of one call, and its Ctrl-C.

    Kernels poll ``halt[0]``, which is set when they should return at once.
    """

    def __init__(self, time_limit: float = math.inf, listener: Listener | None = None) -> None:
        if isinstance(time_limit, bool | str) or not time_limit > 0:
            with naming("time_limit"):
                raise InputError(f"the time limit must be above 0 seconds, not {time_limit!r}")
        self._start = working_time()
        self._limit = time_limit
        self._listener = listener
        self._latest: tuple[str, float, float] | None = None
        self._reported_at = 0.0
        self._interrupt = threading.Event()
        self._answered = threading.Event()
        self.halt = np.zeros(1, dtype=np.int64)

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    @property
    def has_answer(self) -> bool:
        """Whether any step of the call has reported a solution."""
        return self._answered.is_set()

    @property
    def elapsed(self) -> float:
        return working_time() - self._start

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self._limit - self.elapsed, 0.0)

    def portion(self, part: float, *, quiet: bool = False, at_most: float = math.inf) -> "Clock":
        """A clock for one step, with this part of the time that is left, up to so many seconds."""
        seconds = min(self.remaining * part, at_most)
        clock = Clock(max(seconds, 1e-9), None if quiet else self._listener)
        clock._limit += self.elapsed
        clock._start = self._start
        clock._answered = self._answered
        clock._interrupt = self._interrupt
        return clock

    def afresh(self, time_limit: float, *, quiet: bool = True) -> "Clock":
        """A clock with a limit of its own, which the same Ctrl-C stops."""
        clock = Clock(time_limit, None if quiet else self._listener)
        clock._interrupt = self._interrupt
        return clock

    def interrupt(self) -> None:
        """Pass Ctrl-C on to the other threads that use this clock."""
        self._interrupt.set()

    def report(self, task: str, incumbent: float, bound: float) -> None:
        self._latest = (task, incumbent, bound)
        self._reported_at = self.elapsed
        if incumbent < math.inf and not self.has_answer:
            self._answered.set()
        if self._listener:
            self._listener(Progress(task, self.elapsed, incumbent, bound))

    def check(self) -> None:
        if self.remaining == 0:
            raise Stopped("interrupt" if self.interrupted else "time limit")

    def tick(self) -> None:
        """``check``, for a thread that waits: it also shows the listener that the solve goes on."""
        self.check()
        if self._latest and self.elapsed - self._reported_at >= _REPEAT_INTERVAL:
            self.report(*self._latest)

    def reason(self, stop: BaseException) -> str:
        """Why a solve ended, from the Stopped or KeyboardInterrupt that ended it."""
        if isinstance(stop, KeyboardInterrupt):
            self.interrupt()
        return "interrupt" if self.interrupted else str(stop)

    def run(
        self,
        jobs: Sequence[Callable[[], Result]],
        *,
        brief: bool = False,
        keep_partial: bool = False,
    ) -> list[Result]:
        """Run kernels side by side, while this thread watches the time and the keyboard.

        ``brief`` ones would take less time than starting the threads. With ``keep_partial``, a
        stop gives what the kernels return when halted, and only the next ``check`` raises.
        """
        if not keep_partial:
            self.check()
        if brief:
            return [job() for job in jobs]
        with ThreadPoolExecutor(2) as pool:
            futures: list[Future[Result]] = []
            try:
                futures.extend(pool.submit(job) for job in jobs)
                while wait(futures, timeout=min(self.remaining, POLL_INTERVAL)).not_done:
                    self.tick()
            except BaseException as stop:
                self.halt[0] = 1
                if not (keep_partial and isinstance(stop, Stopped | KeyboardInterrupt)):
                    raise
                self.reason(stop)
        return [future.result() for future in futures]

    def wait_for(self, job: Callable[[], Result]) -> Result:
        """Run foreign code, which cannot poll ``halt``. A stop abandons it."""

        def goes_on() -> bool:
            self.tick()
            return True

        self.check()
        with Background(once(job)) as work:
            try:
                work.wait_while(goes_on)
            except BaseException:
                # Leaving while Numba compiles can crash the exit, and this time stands still then.
                deadline = self.elapsed + POLL_INTERVAL
                work.wait_while(lambda: self.elapsed < deadline)
                raise
        return cast(Result, work.latest)
