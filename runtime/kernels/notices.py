"""Who is told when a kernel is compiled."""

from collections.abc import Callable


class _Compilations:
    def __init__(self) -> None:
        self.listener: Callable[[str], None] | None = None
        # How many kernels this process is compiling, each for the one before.
        self.depth = 0

    def announce(self, module: str) -> None:
        if self.listener:
            self.listener(module)


COMPILATIONS = _Compilations()


def on_compile(listener: Callable[[str], None]) -> None:
    """It gets the module of each kernel that is compiled for a call."""
    COMPILATIONS.listener = listener


def is_compiling() -> bool:
    return COMPILATIONS.depth > 0
