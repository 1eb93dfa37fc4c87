"""The errors that capline raises on purpose."""

import importlib
import inspect
import warnings
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the cause; the command line prints it and exits with 2."""


class SolverError(RuntimeError):
    """A back end gave no usable answer."""


class CaplineWarning(UserWarning):
    """Something that the user should know, which does not stop the work."""


def warn(message: str) -> None:
    """Warn from the line of the caller's own code that called capline."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith("capline."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CaplineWarning, stacklevel=level)


def refuse_unused(why: str, **options: object) -> None:
    """An option that would have no effect is an error. None and False mean not given."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} has no effect {why}")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the optional extra '{extra}': "
            f'in a clone of capline, run pip install ".[{extra}]"'
        ) from error
