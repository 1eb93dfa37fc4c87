"""``bound``: how well any truthful mechanism can do."""

from fractions import Fraction
from typing import Any

import numpy as np

from capline.api.bounds.given_setting import given_setting, require_solvable
from capline.files.certificate_file import content_of
from capline.files.output.writing import FilePath, check_output
from capline.files.positions import PositionsLike
from capline.models.capacity import ExactList
from capline.models.cost import as_cost
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.models.profiles.setting import Setting
from capline.progress_bar import SolveProgress, solving
from capline.results.bounds.bound import Bound, Rival, bound_result
from capline.runtime.errors import InputError, SolverError, option
from capline.runtime.progress import DEFAULT_TIME_LIMIT, Clock, Stopped
from capline.solvers.bounds.bounding import bound_of
from capline.solvers.families.registry import family_named
from capline.solvers.trials.intervals import around
from capline.validation.best_builtin import BestBuiltin, best_builtin
from capline.validation.check_certificate import Rejected, check

# Variables. A worst case is bounded on some of the profiles, but a prior needs them all.
_MOST_FOR_A_RATIO = 5_000_000
_MOST_FOR_A_PRIOR = 400_000
_FIRST_POINTS = range(4)
# The part of the time for the mechanisms that are shown beside the bound, and its seconds at most.
_RIVALS_TIME = 1 / 3
_RIVALS_SECONDS = 120.0


def bound(
    capacities: ExactList,
    agents: int,
    *,
    points: ExactList | None = None,
    probabilities: ExactList | None = None,
    history: PositionsLike | None = None,
    within: bool = False,
    certificate: FilePath | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: SolveProgress = None,
    **reading: Any,
) -> Bound:
    """Prove a lower bound on the social cost of every mechanism that is truthful in expectation.

    On reports among a few points, such mechanisms are the solutions of a linear programme, which
    ``bound_model`` states. Its dual solution, in fractions, is the proof. Without a prior, the
    bound is on the worst ratio to the optimum; with one, it is on the expected average distance.

    Parameters
    ----------
    capacities : list or str
        Each facility's seats.
    agents : int
        The number of agents.
    points : list or str, optional
        The positions among which the reports lie. Without them or a prior, a search for the
        points with the highest bound takes the whole time limit.
    probabilities : list or str, optional
        A prior: the probability of each point, for agents that are drawn independently.
    history : array_like or path, optional
        Past positions, as the prior. With ``points``, each counts for its nearest point.
    within : bool
        Whether to bound only the mechanisms that build between the first point and the last.
    certificate : str or path, optional
        A JSON file in which to save the proof, for ``check``.
    time_limit : float
        Seconds until the highest bound so far is returned. Ctrl-C does the same.
    progress : bool or callable, optional
        As for ``design``.
    **reading : dict
        For a history: ``counts`` or ``weights``, and the options of ``read_positions``.

    Returns
    -------
    Bound
        The exact ``lower_bound``, beside the best known mechanisms, and the profiles of its proof.

    Examples
    --------
    >>> str(bound([3, 3], 6, points=[0, 1, 2, 3]).lower_bound)
    '14/11'
    """
    searches = points is None and history is None
    if searches and probabilities is not None:
        raise InputError(f"give the {option('points')} that have these probabilities")
    line = _FIRST_POINTS if searches else points
    with solving(time_limit, progress) as clock:
        given = given_setting(capacities, agents, line, probabilities, history, within, reading)
        setting = given.setting
        has_prior = setting.probabilities is not None
        require_solvable(setting, _MOST_FOR_A_PRIOR if has_prior else _MOST_FOR_A_RATIO)
        if certificate is not None:
            check_output(certificate, inputs=[given.history.file] if given.history else [])
        for_rivals = clock.portion(_RIVALS_TIME, quiet=True, at_most=_RIVALS_SECONDS)
        builtin = BestBuiltin() if has_prior else best_builtin(setting, for_rivals)
        rivals = _designed_rivals(setting, for_rivals) if has_prior else []
        bounded = bound_of(setting, searches, builtin.ratio, clock)
    try:
        proved = check(content_of(bounded.certificate))
    except Rejected as reason:
        raise SolverError(f"the checker rejects the bound that was found: {reason}") from None
    if builtin.ratio is not None and proved > builtin.ratio:
        raise SolverError(f"the bound {proved} exceeds the proved ratio of {builtin.name}")
    result = bound_result(bounded, builtin, rivals, given.history)
    if certificate is not None:
        result.write(certificate)
    return result


def _designed_rivals(setting: Setting, clock: Clock) -> list[Rival]:
    """The best ERM and the best panel that ``design`` finds for this prior and these agents."""
    assert setting.probabilities is not None
    agents, seats = setting.agents, setting.capacities
    prior = History.weighted(*np.array([setting.points, setting.probabilities], dtype=np.float64))
    shares = tuple(Fraction(min(each, agents), agents) for each in seats)
    problem = DesignProblem(prior, as_cost("social"), shares, agents=agents, seats=seats)
    rivals = []
    for name, part in (("erm", 0.5), ("panel", 1.0)):
        try:
            found = family_named(name).design_for_agents(problem, clock.portion(part))
        except (Stopped, KeyboardInterrupt) as stop:
            clock.reason(stop)
        else:
            if found.mechanism is not None:
                rivals.append(
                    Rival(name, found.cost, around(found.cost, found.error), found.status)
                )
    return rivals
