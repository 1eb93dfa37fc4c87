"""Python's collector of cyclic garbage, which some work must do without."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_restored() -> Iterator[None]:
    """Whoever pauses it in this block, it runs again afterwards if it ran before."""
    was_enabled = gc.isenabled()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def collector_paused() -> Iterator[None]:
    with collector_restored():
        gc.disable()
        yield
