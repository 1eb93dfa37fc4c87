"""Whose code a file holds: the user's, an installed library's, or code that a proof trusts."""

import sys
import traceback
from functools import cache
from itertools import pairwise
from pathlib import Path

# Their code is taken to treat symbols as it treats floats, and to keep no state that matters.
_TRUSTED = frozenset({"capline", "numpy", "scipy", "z3", *sys.stdlib_module_names})
_LIBRARY_FOLDERS = ("site-packages", "dist-packages")


@cache
def is_trusted(module: str, file: str) -> bool:
    """A user's file may bear the name of a standard module, but does not lie beside them."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names and not file.startswith("<"):
        return Path(file).is_relative_to(Path(traceback.__file__).parent)
    # A named tuple's constructor is generated, in a module of its own.
    return package in _TRUSTED or package.startswith("namedtuple_")


@cache
def installed_package(file: str) -> str | None:
    parts = Path(file).with_suffix("").parts if file else ()
    inside = [name for folder, name in pairwise(parts) if folder in _LIBRARY_FOLDERS]
    return inside[-1] if inside else None


def library_of(file: str, home: str) -> str | None:
    """The installed package of a file, unless the mechanism's own file, ``home``, is in it too."""
    package = installed_package(file)
    return None if package == installed_package(home) else package
