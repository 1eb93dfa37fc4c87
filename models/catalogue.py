"""Every built-in mechanism, by its name."""

import importlib

from capline.models import builtins
from capline.models.builtin import Builtin, RandomBuiltin


def _load(name: str) -> Builtin | RandomBuiltin:
    module = importlib.import_module(f"{builtins.__name__}.{name.replace('-', '_')}")
    mechanism: Builtin | RandomBuiltin = module.MECHANISM
    if mechanism.name != name:
        raise ImportError(f"{module.__name__} must define {name!r}, not {mechanism.name!r}")
    return mechanism


BUILTINS = {name: _load(name) for name in builtins.NAMES}
