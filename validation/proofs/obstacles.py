"""What keeps a proof from going on, and the line of the user's code at which it did."""

import sys
import traceback
from functools import cache
from pathlib import Path
from types import FrameType

# Their code is followed, but taken to treat symbols as it treats floats.
_TRUSTED = frozenset({"capline", "numpy", "scipy", "z3", *sys.stdlib_module_names})


class Obstacle(BaseException):
    """Not an Exception, so that the handlers in a user's code let it through."""

    def __init__(self, cause: str, line: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = line

    def __str__(self) -> str:
        return f"{self.cause} ({self.line})" if self.line else self.cause


class OutOfTime(Obstacle):
    def __init__(self, line: str | None = None) -> None:
        super().__init__("time ran out", line)


def is_users(frame: FrameType) -> bool:
    return not _is_trusted(str(frame.f_globals.get("__name__")), frame.f_code.co_filename)


@cache
def _is_trusted(module: str, file: str) -> bool:
    """A user's file may bear the name of a standard module, but does not lie beside them."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names and not file.startswith("<"):
        return Path(file).is_relative_to(Path(traceback.__file__).parent)
    # A named tuple's constructor is generated, in a module of its own.
    return package in _TRUSTED or package.startswith("namedtuple_")


def line_name(file: str, line: int | None) -> str:
    return f"{Path(file).name}, line {line}"


def current_line() -> str | None:
    """The innermost line of the user's code that is running."""
    for frame, line in traceback.walk_stack(sys._getframe()):
        # What lies outside the exploring is its caller, not the mechanism.
        if frame.f_code.co_name == "call_traced":
            break
        if is_users(frame):
            return line_name(frame.f_code.co_filename, line)
    return None


def line_of(error: BaseException) -> str | None:
    """The innermost line of the user's code that an error passed."""
    frames = [each for each in traceback.walk_tb(error.__traceback__) if is_users(each[0])]
    return line_name(frames[-1][0].f_code.co_filename, frames[-1][1]) if frames else None
