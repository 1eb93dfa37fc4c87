"""capline: truthful capacitated facility location on a line.

The names in ``__all__`` are the public interface. Each loads on first use, so that importing
capline, and ``capline --help``, take no time.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from capline.api.assign import assign
    from capline.api.audit import assert_mechanism, audit_mechanism
    from capline.api.audit_outcome import audit_outcome
    from capline.api.design import design
    from capline.api.erm_model import erm_model
    from capline.api.evaluate import evaluate
    from capline.api.optimum import optimum, prior_optimum
    from capline.api.place import place
    from capline.api.reproduce import reproduce
    from capline.api.simulate import simulate
    from capline.api.spare import spare
    from capline.api.verify import conjecture, verify
    from capline.files.mechanism_file import load_mechanism, save_mechanism
    from capline.files.positions import read_positions
    from capline.models.erm import ERM, RankERM
    from capline.models.errors import CaplineWarning, InputError, SolverError
    from capline.models.prior_distance import wasserstein_to_prior
    from capline.models.prior_input import mixture
    from capline.models.wasserstein import wasserstein

__version__ = "0.1.0"

__all__ = [
    "ERM",
    "CaplineWarning",
    "InputError",
    "RankERM",
    "SolverError",
    "assert_mechanism",
    "assign",
    "audit_mechanism",
    "audit_outcome",
    "conjecture",
    "design",
    "erm_model",
    "evaluate",
    "load_mechanism",
    "mixture",
    "optimum",
    "place",
    "prior_optimum",
    "read_positions",
    "reproduce",
    "save_mechanism",
    "simulate",
    "spare",
    "verify",
    "wasserstein",
    "wasserstein_to_prior",
]

_HOMES = {
    "CaplineWarning": "models.errors",
    "ERM": "models.erm",
    "InputError": "models.errors",
    "RankERM": "models.erm",
    "SolverError": "models.errors",
    "assert_mechanism": "api.audit",
    "assign": "api.assign",
    "audit_mechanism": "api.audit",
    "audit_outcome": "api.audit_outcome",
    "conjecture": "api.verify",
    "design": "api.design",
    "erm_model": "api.erm_model",
    "evaluate": "api.evaluate",
    "load_mechanism": "files.mechanism_file",
    "mixture": "models.prior_input",
    "optimum": "api.optimum",
    "place": "api.place",
    "prior_optimum": "api.optimum",
    "read_positions": "files.positions",
    "reproduce": "api.reproduce",
    "save_mechanism": "files.mechanism_file",
    "simulate": "api.simulate",
    "spare": "api.spare",
    "verify": "api.verify",
    "wasserstein": "models.wasserstein",
    "wasserstein_to_prior": "models.prior_distance",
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
