"""How long a kernel has been interpreted, over all runs. One that is often used gets compiled."""

import atexit
import contextlib
from pathlib import Path


class Tally:
    """A lost or damaged file only delays that."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self.seconds = 0.0
        with contextlib.suppress(OSError, ValueError):
            self.seconds = max(0.0, float(file.read_text()))
        atexit.register(self.save)

    def save(self) -> None:
        with contextlib.suppress(OSError):
            self._file.write_text(f"{self.seconds:.3f}")
