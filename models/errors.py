"""The errors that capline raises on purpose."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the cause; the command line prints it and exits with 2."""


class SolverError(RuntimeError):
    """A back end gave no usable answer."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the optional extra '{extra}': "
            f'in a clone of capline, run pip install ".[{extra}]"'
        ) from error
