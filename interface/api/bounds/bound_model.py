"""``bound_model``: the Pyomo model of all truthful mechanisms, to extend, solve and export."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from capline.api.bounds.given_setting import given_setting, require_solvable
from capline.api.pyomo_model import PyomoModel
from capline.files.positions import PositionsLike
from capline.models.capacity import ExactList
from capline.progress_bar import SolveProgress, solving
from capline.results.bounds.model_bound import ModelBound
from capline.runtime.errors import InputError
from capline.runtime.progress import DEFAULT_TIME_LIMIT
from capline.solvers.back_ends.highs import solve_milp
from capline.solvers.search.model_answer import MODEL_GAP

_MOST_VARIABLES = 200_000
_LEAST_GAP = 0.001
_LONGEST_RANGE = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class BoundModel(PyomoModel):
    """Every mechanism that is truthful in expectation on a few points, as a linear model.

    Attributes
    ----------
    model : pyomo.ConcreteModel
        For (x, s) in its ``reports``, an agent who reports the point s in the profile x is served
        at the point k with the probability ``served[x, s, k]``. It travels ``distance[x, s]`` in
        expectation, of which ``detour[x, s]`` lies beyond the ends. ``total_distance[x]`` sums
        over the agents. Without a prior, ``ratio`` is the worst ratio.
    points : tuple of Fraction
        The position of each point, in rising order.
    profiles : tuple
        For each profile x, the agents' positions from left to right.
    """

    points: tuple[Fraction, ...]
    profiles: tuple[tuple[Fraction, ...], ...]

    def solve(
        self, *, time_limit: float = DEFAULT_TIME_LIMIT, progress: SolveProgress = None
    ) -> ModelBound:
        """Solve on HiGHS, in floats. The model's variables then hold the best mechanism.

        Parameters
        ----------
        time_limit : float
            Seconds until the solve is given up. Ctrl-C does the same.
        progress : bool or callable, optional
            As for ``design``.

        Returns
        -------
        ModelBound
            Its status is ``model_optimal``, ``model_infeasible`` or ``time_limit``.
        """
        import pyomo.environ as pyo

        with solving(time_limit, progress) as clock:
            result = solve_milp(self.model, clock, MODEL_GAP)
        if result.stopped_by:
            return ModelBound("time_limit", None, result.stopped_by)
        if not result.has_solution:
            return ModelBound("model_infeasible", None)
        objective = next(self.model.component_data_objects(pyo.Objective, active=True), 0)
        return ModelBound("model_optimal", float(pyo.value(objective)))


def bound_model(
    capacities: ExactList,
    agents: int,
    *,
    points: ExactList | None = None,
    probabilities: ExactList | None = None,
    history: PositionsLike | None = None,
    within: bool = False,
    **reading: Any,
) -> BoundModel:
    """Build the linear programme whose dual solution proves a ``bound``, with all its profiles.

    Parameters
    ----------
    capacities : list or str
        Each facility's seats.
    agents : int
        The number of agents.
    points : list or str
        The positions among which the reports lie. A history may give them instead.
    probabilities : list or str, optional
        A prior: the probability of each point. The objective is then the expected average
        distance, and otherwise the worst ratio.
    history : array_like or path, optional
        Past positions, as the prior. With ``points``, each counts for its nearest point.
    within : bool
        Whether every site must lie between the first point and the last.
    **reading : dict
        For a history: ``counts`` or ``weights``, and the options of ``read_positions``.

    Returns
    -------
    BoundModel
        Add constraints to its ``model``, then call ``solve`` or ``write``.

    Examples
    --------
    >>> round(bound_model([3, 1], 4, points=range(5)).solve().value, 6)
    1.1875
    """
    from capline.models.formulations.truthful_lp import truthful_model

    setting, past = given_setting(
        capacities, agents, points, probabilities, history, within, reading
    )
    require_solvable(setting, _MOST_VARIABLES)
    if float(min(setting.gaps)) < _LEAST_GAP or sum(setting.gaps) > _LONGEST_RANGE:
        raise InputError(
            "the model keeps the points' unit, and HiGHS's tolerances are absolute: scale them to "
            f"be at least {_LEAST_GAP} apart, and to span at most {_LONGEST_RANGE:,}"
        )
    profiles = tuple(map(setting.positions, setting.profiles()))
    return BoundModel(
        truthful_model(setting), past.file if past else None, setting.points, profiles
    )
