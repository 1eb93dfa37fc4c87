"""Shows how a long call is going, by tqdm. The first two seconds are silent."""

import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from capline.runtime.errors import InputError, naming
from capline.runtime.interrupts import stopping_on_interrupt
from capline.runtime.progress import Clock, Listener, Progress

Counter = Callable[[int, int], None]
# True shows it, False does not, and None shows it in a terminal or a notebook.
SolveProgress = bool | Listener | None
CountProgress = bool | Counter | None

# Seconds before the first news, and between the lines of a log.
_QUIET_SECONDS = 2.0
_SOLVE_FORMAT = "{desc} {bar} {n:.0f} of at most {total:.0f} s"
_COUNT_FORMAT = "{desc} {bar} {remaining} left"


@contextmanager
def solving(time_limit: float, progress: SolveProgress) -> Iterator[Clock]:
    """The clock of a solve, whose bar fills as the time limit runs out."""
    with closing(_Display(_SOLVE_FORMAT)) as display:

        def show(state: Progress) -> None:
            if state.incumbent < math.inf or state.task == "bound":
                display.show(_described(state), min(state.seconds, time_limit), time_limit)

        if callable(progress):
            clock = Clock(time_limit, progress)
        else:
            clock = Clock(time_limit, show if _is_wanted(progress) else None)
        with stopping_on_interrupt(clock):
            yield clock


@contextmanager
def counting(unit: str, progress: CountProgress) -> Iterator[Counter | None]:
    if callable(progress) or not _is_wanted(progress):
        yield progress if callable(progress) else None
        return
    with closing(_Display(_COUNT_FORMAT)) as display:

        def show(done: int, total: int) -> None:
            if done < total:
                display.show(f"{done:,} of {total:,} {unit}", done, total)

        yield show


def _described(state: Progress) -> str:
    if state.task == "bound":
        return f"bound: about {state.bound:.5g} so far"
    found = f"{state.task}: best cost {state.incumbent:.6g}"
    return f"{found}, gap {state.gap:.2g}" if state.bound > 0 else found


@naming("progress")
def _is_wanted(progress: object) -> bool:
    if progress is None:
        return _can_redraw()
    if not isinstance(progress, bool):
        raise InputError(f"give True, False or a function, not {progress!r}")
    return progress and sys.stderr is not None


def _can_redraw() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class _Display:
    """A bar where it can be redrawn. Elsewhere, as in a log, a line whenever there is news."""

    def __init__(self, bar_format: str) -> None:
        self._format = bar_format
        self._bar: Any = None
        self._last_text = ""
        self._quiet_until = time.monotonic() + _QUIET_SECONDS

    def show(self, text: str, done: float, total: float) -> None:
        if time.monotonic() < self._quiet_until:
            return
        if _can_redraw():
            self._draw(text, done, total)
        elif text != self._last_text:
            _tqdm().write(f"capline: {text}", file=sys.stderr)
            self._last_text = text
            self._quiet_until = time.monotonic() + _QUIET_SECONDS

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _draw(self, text: str, done: float, total: float) -> None:
        if self._bar is None:
            is_endless = math.isinf(total)
            self._bar = _tqdm()(
                desc=text,
                initial=done,
                total=None if is_endless else total,
                bar_format="{desc} {elapsed}" if is_endless else self._format,
                miniters=0,
                leave=False,
            )
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(done - self._bar.n)


def _tqdm() -> Any:
    # In a notebook without widgets, tqdm warns and then draws its bar as text.
    with warnings.catch_warnings(action="ignore"):
        from tqdm.auto import tqdm
    return tqdm
