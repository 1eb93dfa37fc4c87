# The public interface: `__init__.py` exports exactly these names.
from .api.assign import assign as assign
from .api.audit import assert_mechanism as assert_mechanism, audit_mechanism as audit_mechanism
from .api.audit_outcome import audit_outcome as audit_outcome
from .api.bounds.bound import bound as bound
from .api.bounds.bound_model import BoundModel as BoundModel, bound_model as bound_model
from .api.bounds.check import check as check
from .api.compare import compare as compare
from .api.conjecture import conjecture as conjecture
from .api.design import design as design
from .api.erm_model import ErmModel as ErmModel, erm_model as erm_model
from .api.evaluate import evaluate as evaluate
from .api.layout_model import LayoutModel as LayoutModel, layout_model as layout_model
from .api.optimum import optimum as optimum, prior_optimum as prior_optimum
from .api.place import place as place
from .api.placement_models import (
    AssignmentGraph as AssignmentGraph,
    AssignmentModel as AssignmentModel,
    PlacementModel as PlacementModel,
    assignment_graph as assignment_graph,
    assignment_model as assignment_model,
    placement_model as placement_model,
)
from .api.reproduce import reproduce as reproduce
from .api.simulate import simulate as simulate
from .api.spare import spare as spare
from .api.verify import verify as verify
from .files.mechanism_file import load_mechanism as load_mechanism, save_mechanism as save_mechanism
from .files.positions import Positions as Positions
from .files.reader import read_positions as read_positions
from .models.erm import ERM as ERM, RankERM as RankERM
from .models.lottery import Lottery as Lottery
from .models.panel import Panel as Panel, RankPanel as RankPanel
from .models.priors.prior_distance import wasserstein_to_prior as wasserstein_to_prior
from .models.priors.prior_input import mixture as mixture
from .models.priors.wasserstein import wasserstein as wasserstein
from .models.sorted_reports import on_sorted_reports as on_sorted_reports
from .results.audits import MechanismAudit as MechanismAudit, OutcomeAudit as OutcomeAudit
from .results.bounds.bound import Bound as Bound
from .results.bounds.checked import CheckedBound as CheckedBound
from .results.bounds.model_bound import ModelBound as ModelBound
from .results.comparison import Comparison as Comparison
from .results.design import Design as Design, ModelDesign as ModelDesign, PanelDesign as PanelDesign
from .results.evaluation import Evaluation as Evaluation
from .results.placed import Placed as Placed
from .results.placements import (
    Assignment as Assignment,
    ModelPlacement as ModelPlacement,
    Optimum as Optimum,
    Outcome as Outcome,
)
from .results.prior_optimum import PriorOptimum as PriorOptimum
from .results.rank_design import RankDesign as RankDesign, RankPanelDesign as RankPanelDesign
from .results.reproduction import Reproduction as Reproduction
from .results.simulation import Simulation as Simulation
from .results.spare import SpareCapacity as SpareCapacity
from .results.verification import Verification as Verification
from .runtime.errors import (
    CaplineWarning as CaplineWarning,
    InputError as InputError,
    SolverError as SolverError,
)

__version__: str
