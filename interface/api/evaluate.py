"""``evaluate``: whether a given ERM is feasible, and any mechanism's limit ratio."""

from fractions import Fraction
from typing import Any

from capline.api.arguments import as_expected
from capline.api.cautions import is_own_history, warn_if_fragile
from capline.api.mechanisms import MechanismLike, is_named, load_given
from capline.files.given_prior import GivenPrior, given_prior
from capline.models.builtin import Builtin
from capline.models.capacity import ExactList, as_shares, seats_for
from capline.models.catalogue import BUILTINS
from capline.models.cost import CostLike, as_cost
from capline.models.demand.repeated import Repeated, values_of
from capline.models.mechanism import Mechanism
from capline.models.member import ByQuantiles, ByRanks
from capline.models.priors.prior_input import PriorLike
from capline.models.priors.smoothed_history import history_of
from capline.progress_bar import SolveProgress, solving
from capline.results.evaluation import Evaluation
from capline.runtime.errors import InputError, option, refuse_unused
from capline.runtime.progress import DEFAULT_TIME_LIMIT, as_gap
from capline.solvers.families.registry import (
    FAMILIES,
    as_member,
    family_named,
    family_of,
    restrictions_of,
)
from capline.solvers.placement.prior import solve_prior_optimum, yardstick_gap
from capline.solvers.prior_table.table import tabulate
from capline.solvers.simulation.by_agents import SizeStudy
from capline.solvers.simulation.limit_ratios import limit_quantiles, mechanism_limit_cost
from capline.solvers.trials.sampling import MOST_EXPECTED, samples_quickly


def evaluate(
    prior: PriorLike,
    shares: ExactList | None = None,
    quantiles: ExactList | None = None,
    *,
    mechanism: MechanismLike | None = None,
    expect: int | None = None,
    column: str | None = None,
    cost: CostLike = "social",
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: SolveProgress = None,
    **reading: Any,
) -> Evaluation:
    """Judge a given mechanism: whether it is feasible, and what it costs.

    Parameters
    ----------
    prior : str, distribution or array_like
        A name such as ``"norm:loc=40,scale=15"``, a SciPy distribution, or past positions.
    shares : list or str, optional
        The part of all agents that each facility can hold. A saved mechanism brings its own.
    quantiles : list or str, optional
        Each facility's quantile, for the ERM that is to be judged, or for the ``"panel"``.
    mechanism : ERM, Panel, str or path, optional
        Instead of ``quantiles``: a mechanism, its file, or a built-in whose limit is known.
    expect : int, optional
        About how many agents will come. The figures ``by_agents`` are then for that number.
        A tuned panel brings its own.
    column : str, optional
        The column of past positions, in a file or a frame where several could be meant.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    time_limit : float
        Seconds until the best answer so far is returned, with its bound. Ctrl-C does the same.
    progress : bool or callable, optional
        As for ``design``.
    **reading : dict
        For past positions: ``counts`` or ``weights``, and the options of ``read_positions``.

    Returns
    -------
    Evaluation
        Whether it is ``feasible``, and if so its cost ``by_agents``, and its ``limit_ratio``.

    References
    ----------
    Auricchio, Zhang and Zhang, Theorems 1, 3 and 4.

    Examples
    --------
    >>> round(evaluate("uniform", [0.8, 0.4], [0.6, 0.8]).limit_ratio, 2)
    1.62
    >>> round(evaluate("uniform", [0.8, 0.4], mechanism="eem").limit_ratio, 2)
    2.62
    """
    judged, exact = _mechanism_and_shares(shares, quantiles, mechanism)
    given = given_prior(prior, column, **reading)
    given.require_suits(judged)
    objective = as_cost(cost)
    violated = judged.violations() if isinstance(judged, ByQuantiles) else ()
    siting = restrictions_of(judged)
    agents = as_expected(expect)
    if not agents and isinstance(judged, ByQuantiles):
        agents = min(family_of(judged).tuned_for(judged), MOST_EXPECTED)
    if agents and isinstance(judged, Builtin):
        judged.require_case(agents, seats_for(exact, agents))
    with solving(time_limit, progress) as clock:
        table = tabulate(given.law, objective, len(exact), clock=clock)
        limit = None
        missed = None
        if not violated:
            limit = mechanism_limit_cost(judged, given.law, table, exact)
            if limit is None:
                raise InputError(_known_limits())
            warn_if_fragile(given, as_member(judged) or limit_quantiles(judged, exact), objective)
            if isinstance(judged, ByQuantiles):
                crowded = family_of(judged).crowding(table, judged)
                missed = crowded.missed if crowded else None
        optimum = solve_prior_optimum(
            table, exact, yardstick_gap(exact, as_gap(None)), clock, siting=siting
        )
    interval = None if limit is None else optimum.ratio_interval(limit)
    study = None
    if not violated:
        assert isinstance(judged, ByQuantiles | Builtin)
        study = SizeStudy(
            judged.name if isinstance(judged, Builtin) else judged,
            exact,
            given.law,
            objective,
            agents,
            clock.remaining,
            is_fitted=_is_fitted(judged, given),
            table=None if samples_quickly(given.law) else table,
            is_interrupted=clock.interrupted,
        )
    return Evaluation(
        feasible=not violated,
        violated=violated,
        limit_cost=limit,
        optimal_cost=optimum.cost,
        optimal_lower_bound=optimum.bound,
        limit_ratio=interval[0] if interval else None,
        limit_ratio_interval=interval,
        form=given.form,
        objective=objective,
        prior=given,
        missed_share=missed,
        siting=siting,
        _study=study,
    )


def _is_fitted(mechanism: ByQuantiles | Builtin, prior: GivenPrior) -> bool:
    """Whether it was designed on this very history."""
    history = history_of(prior.law)
    return history is not None and is_own_history(
        mechanism, values_of(history.values), by_rows=isinstance(history.values, Repeated)
    )


def _mechanism_and_shares(
    shares: ExactList | None, quantiles: ExactList | None, mechanism: MechanismLike | None
) -> tuple[Mechanism, tuple[Fraction, ...]]:
    if mechanism is None and quantiles is not None:
        mechanism = "erm"
    if mechanism is not None and is_named(mechanism, *FAMILIES) and quantiles is not None:
        if shares is None:
            raise InputError(f"give {option('shares')}")
        family = family_named(str(mechanism).strip().lower())
        return family.at_quantiles(shares, quantiles), as_shares(shares)
    if mechanism is None or quantiles is not None:
        raise InputError(f"give either {option('quantiles')} or {option('mechanism')}")
    if is_named(mechanism, *FAMILIES):
        raise InputError(
            f"evaluate designs nothing: name a saved design, or for erm and panel give "
            f"{option('quantiles')}. design finds the best {mechanism} and its figures"
        )
    loaded = load_given(mechanism)
    if isinstance(loaded, ByRanks):
        raise InputError(
            f"this mechanism is for exactly {loaded.agents} agents, so no limit is known for it: "
            "simulate gives its cost"
        )
    if isinstance(loaded, ByQuantiles):
        refuse_unused("with a saved mechanism, which has its own", shares=shares)
        return loaded, loaded.shares
    if shares is None:
        raise InputError(f"give {option('shares')}")
    return loaded, as_shares(shares)


def _known_limits() -> str:
    known = [
        f"{name} ({each.limit.needs})"
        for name, each in BUILTINS.items()
        if isinstance(each, Builtin) and each.limit
    ]
    return (
        "no limit is known for that mechanism here. Limits are known for an ERM, a panel, any "
        f"other design by shares, {', '.join(known)}; simulate handles the rest"
    )
