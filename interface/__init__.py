"""capline: truthful capacitated facility location on a line.

The names in ``__all__`` are the public interface. Each loads on first use, so that importing
capline, and ``capline --help``, take no time.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from capline.models.erm import ERM, RankERM
    from capline.models.errors import InputError, SolverError
    from capline.models.prior_input import mixture

__version__ = "0.1.0"

__all__ = [
    "ERM",
    "InputError",
    "RankERM",
    "SolverError",
    "mixture",
]

_HOMES = {
    "ERM": "models.erm",
    "InputError": "models.errors",
    "RankERM": "models.erm",
    "SolverError": "models.errors",
    "mixture": "models.prior_input",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'capline' has no attribute {name!r}")
    return getattr(importlib.import_module(f"capline.{_HOMES[name]}"), name)


if not TYPE_CHECKING:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    __getattr__ = _load
