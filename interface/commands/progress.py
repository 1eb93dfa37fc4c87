"""Progress on standard error: silent at first, then a line every two seconds."""

import math
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from capline.solvers.progress import Progress

_INTERVAL = 2.0


class Ticker:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def solve(self, progress: "Progress") -> None:
        incumbent = f"{progress.incumbent:.7g}" if progress.incumbent < math.inf else "none yet"
        self._show(
            f"{progress.task} at {progress.seconds:.0f} s: incumbent {incumbent}, bound "
            f"{progress.bound:.7g}, gap {progress.gap:.2g}"
        )

    def trials(self, done: int, total: int) -> None:
        self._show(f"{done:,} of {total:,} trials ({done / total:.0%})")

    def claims(self, done: int, total: int) -> None:
        self._show(f"{done} of {total} claims")

    def _show(self, line: str) -> None:
        if time.monotonic() - self._last >= _INTERVAL:
            self._last = time.monotonic()
            print(f"capline: {line}", file=sys.stderr, flush=True)
