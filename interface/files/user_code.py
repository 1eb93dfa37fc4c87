"""Loads ``file.py:function``. The file is run as code, with the user's own rights."""

import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from capline.runtime.errors import InputError


def names_code(text: str) -> bool:
    return ".py:" in text or text.endswith(".py")


def load_function(text: str) -> Callable[..., Any]:
    file, _, name = text.rpartition(":")
    if not file.endswith(".py") or not name:
        raise InputError(f"name the function in {text} as file.py:function")
    path = Path(os.path.realpath(file))
    spec = importlib.util.spec_from_file_location(f"capline_user_{path.stem}", path)
    if spec is None or spec.loader is None or not os.path.isfile(path):
        raise InputError(f"cannot read {file}: there is no such file")
    module = importlib.util.module_from_spec(spec)
    # The file may import its neighbours. Dataclasses look their module up while it runs; afterwards
    # it is unlisted, so that Dask ships its functions by value.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    sys.modules[spec.name] = module
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"running {file} raised {type(error).__name__}: {error}") from error
    finally:
        del sys.modules[spec.name]
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{file} has no function {name!r}")
    return function
