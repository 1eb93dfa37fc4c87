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
    from capline.api.conjecture import conjecture
    from capline.api.design import design
    from capline.api.erm_model import ErmModel, erm_model
    from capline.api.evaluate import evaluate
    from capline.api.layout_model import LayoutModel, layout_model
    from capline.api.optimum import optimum, prior_optimum
    from capline.api.place import place
    from capline.api.placement_models import (
        AssignmentGraph,
        AssignmentModel,
        PlacementModel,
        assignment_graph,
        assignment_model,
        placement_model,
    )
    from capline.api.reproduce import reproduce
    from capline.api.simulate import simulate
    from capline.api.spare import spare
    from capline.api.verify import verify
    from capline.files.mechanism_file import load_mechanism, save_mechanism
    from capline.files.positions import Positions, read_positions
    from capline.models.erm import ERM, RankERM
    from capline.models.lottery import Lottery
    from capline.models.panel import Panel, RankPanel
    from capline.models.priors.prior_distance import wasserstein_to_prior
    from capline.models.priors.prior_input import mixture
    from capline.models.priors.wasserstein import wasserstein
    from capline.models.sorted_reports import on_sorted_reports
    from capline.results.audits import MechanismAudit, OutcomeAudit
    from capline.results.design import Design, ModelDesign
    from capline.results.evaluation import Evaluation
    from capline.results.panel_design import PanelDesign, RankPanelDesign
    from capline.results.placed import Placed
    from capline.results.placements import Assignment, ModelPlacement, Optimum, Outcome
    from capline.results.prior_optimum import PriorOptimum
    from capline.results.rank_design import RankDesign
    from capline.results.reproduction import Reproduction
    from capline.results.simulation import Simulation
    from capline.results.spare import SpareCapacity
    from capline.results.verification import Verification
    from capline.runtime.errors import CaplineWarning, InputError, SolverError

__version__ = "0.1.0"

__all__ = [
    "ERM",
    "Assignment",
    "AssignmentGraph",
    "AssignmentModel",
    "CaplineWarning",
    "Design",
    "ErmModel",
    "Evaluation",
    "InputError",
    "LayoutModel",
    "Lottery",
    "MechanismAudit",
    "ModelDesign",
    "ModelPlacement",
    "Optimum",
    "Outcome",
    "OutcomeAudit",
    "Panel",
    "PanelDesign",
    "Placed",
    "PlacementModel",
    "Positions",
    "PriorOptimum",
    "RankDesign",
    "RankERM",
    "RankPanel",
    "RankPanelDesign",
    "Reproduction",
    "Simulation",
    "SolverError",
    "SpareCapacity",
    "Verification",
    "assert_mechanism",
    "assign",
    "assignment_graph",
    "assignment_model",
    "audit_mechanism",
    "audit_outcome",
    "conjecture",
    "design",
    "erm_model",
    "evaluate",
    "layout_model",
    "load_mechanism",
    "mixture",
    "on_sorted_reports",
    "optimum",
    "place",
    "placement_model",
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
    "Assignment": "results.placements",
    "AssignmentGraph": "api.placement_models",
    "AssignmentModel": "api.placement_models",
    "CaplineWarning": "runtime.errors",
    "Design": "results.design",
    "ERM": "models.erm",
    "ErmModel": "api.erm_model",
    "Evaluation": "results.evaluation",
    "InputError": "runtime.errors",
    "LayoutModel": "api.layout_model",
    "Lottery": "models.lottery",
    "MechanismAudit": "results.audits",
    "ModelDesign": "results.design",
    "ModelPlacement": "results.placements",
    "Optimum": "results.placements",
    "Outcome": "results.placements",
    "OutcomeAudit": "results.audits",
    "Panel": "models.panel",
    "PanelDesign": "results.panel_design",
    "Placed": "results.placed",
    "PlacementModel": "api.placement_models",
    "Positions": "files.positions",
    "PriorOptimum": "results.prior_optimum",
    "RankDesign": "results.rank_design",
    "RankERM": "models.erm",
    "RankPanel": "models.panel",
    "RankPanelDesign": "results.panel_design",
    "Reproduction": "results.reproduction",
    "Simulation": "results.simulation",
    "SolverError": "runtime.errors",
    "SpareCapacity": "results.spare",
    "Verification": "results.verification",
    "assert_mechanism": "api.audit",
    "assign": "api.assign",
    "assignment_graph": "api.placement_models",
    "assignment_model": "api.placement_models",
    "audit_mechanism": "api.audit",
    "audit_outcome": "api.audit_outcome",
    "conjecture": "api.conjecture",
    "design": "api.design",
    "erm_model": "api.erm_model",
    "evaluate": "api.evaluate",
    "layout_model": "api.layout_model",
    "load_mechanism": "files.mechanism_file",
    "mixture": "models.priors.prior_input",
    "on_sorted_reports": "models.sorted_reports",
    "optimum": "api.optimum",
    "place": "api.place",
    "placement_model": "api.placement_models",
    "prior_optimum": "api.optimum",
    "read_positions": "files.positions",
    "reproduce": "api.reproduce",
    "save_mechanism": "files.mechanism_file",
    "simulate": "api.simulate",
    "spare": "api.spare",
    "verify": "api.verify",
    "wasserstein": "models.priors.wasserstein",
    "wasserstein_to_prior": "models.priors.prior_distance",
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
