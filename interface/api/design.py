"""``design``: the best truthful mechanism of a family, for a prior."""

from collections.abc import Sequence
from typing import Literal, overload

from capline.api.arguments import as_choice, as_names
from capline.api.design_panel import design_panel, design_rank_panel
from capline.api.design_ranks import design_ranks, with_worst_case
from capline.api.designed import SolvedErm, as_design
from capline.api.mechanisms import FAMILIES
from capline.api.siting import Fixed, given_siting
from capline.files.given_prior import given_prior
from capline.files.positions import PositionsLike
from capline.models.capacity import (
    MOST_AGENTS,
    ExactList,
    as_capacities,
    as_seed,
    as_shares,
    seats_for,
    whole_argument,
)
from capline.models.cost import CostLike, as_cost
from capline.models.priors.prior_input import PriorLike
from capline.progress_bar import SolveProgress, solving
from capline.results.design import Design
from capline.results.panel_design import PanelDesign, RankPanelDesign
from capline.results.rank_design import RankDesign
from capline.runtime.errors import InputError, on_command_line, option, refuse_unused
from capline.runtime.progress import DEFAULT_TIME_LIMIT, as_gap
from capline.solvers.erm.optimal import SOLVERS, solve_erm
from capline.solvers.prior_table.table import tabulate
from capline.solvers.ranks.panel_search import PanelProblem

ORDERS = ("best", "given")


@overload
def design(
    prior: PriorLike,
    shares: ExactList,
    *,
    family: Literal["erm"] = "erm",
    agents: None = None,
    column: str | None = None,
    cost: CostLike = "social",
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    pooling: bool = True,
    order: str = "best",
    solver: str = "search",
    names: Sequence[str] | None = None,
    progress: SolveProgress = None,
) -> Design: ...


@overload
def design(
    prior: PriorLike,
    shares: ExactList | None = None,
    *,
    family: Literal["erm"] = "erm",
    agents: int,
    capacities: ExactList | None = None,
    column: str | None = None,
    cost: CostLike = "social",
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    pooling: bool = True,
    order: str = "best",
    seed: int | None = None,
    prove: bool = False,
    names: Sequence[str] | None = None,
    progress: SolveProgress = None,
) -> RankDesign: ...


@overload
def design(
    prior: PriorLike,
    shares: ExactList,
    *,
    family: Literal["panel"],
    fixed: Fixed = None,
    sites: PositionsLike | None = None,
    agents: None = None,
    column: str | None = None,
    cost: CostLike = "social",
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    order: str = "best",
    names: Sequence[str] | None = None,
    progress: SolveProgress = None,
) -> PanelDesign: ...


@overload
def design(
    prior: PriorLike,
    shares: ExactList | None = None,
    *,
    family: Literal["panel"],
    fixed: Fixed = None,
    sites: PositionsLike | None = None,
    agents: int,
    capacities: ExactList | None = None,
    column: str | None = None,
    cost: CostLike = "social",
    time_limit: float = DEFAULT_TIME_LIMIT,
    order: str = "best",
    seed: int | None = None,
    prove: bool = False,
    names: Sequence[str] | None = None,
    progress: SolveProgress = None,
) -> RankPanelDesign: ...


def design(
    prior: PriorLike,
    shares: ExactList | None = None,
    *,
    family: str = "erm",
    agents: int | None = None,
    capacities: ExactList | None = None,
    fixed: Fixed = None,
    sites: PositionsLike | None = None,
    column: str | None = None,
    cost: CostLike = "social",
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    pooling: bool = True,
    order: str = "best",
    solver: str = "search",
    seed: int | None = None,
    prove: bool = False,
    names: Sequence[str] | None = None,
    progress: SolveProgress = None,
) -> Design | RankDesign | PanelDesign | RankPanelDesign:
    """Find the truthful mechanism of least cost for a prior, within a family.

    An Extended Ranking Mechanism (ERM) builds each facility at a fixed quantile v of the reports.
    This minimises the limit cost (∫ min_s |x − F⁻¹(v_s)|^p dμ)^(1/p) over the order, the pooling
    and the quantiles, where each site s with the total share Q_s must meet v_{s+1} − v_{s−1} ≤ Q_s.

    In a panel mechanism only the first agents of a lottery fix the sites, and the rest take the
    nearest free seat in turn. Any quantiles are then feasible, and a local search chooses them.

    Parameters
    ----------
    prior : str, distribution or array_like
        A name such as ``"norm:loc=40,scale=15"``, a SciPy distribution, or past positions.
    shares : list or str
        The part of all agents that each facility can hold, such as ``[0.8, "1/3", "40%"]``.
    family : {"erm", "panel"}
        An ERM gives everyone a nearest facility. A panel mechanism does not, and costs less.
    agents : int, optional
        Choose ranks for exactly this many agents, instead of quantiles for any number.
    capacities : list or str, optional
        With ``agents``, instead of ``shares``: each facility's seats.
    fixed : dict, optional
        For a panel: the facilities that already stand, by name or from 0, and their positions:
        ``{1: 41.5}``.
    sites : array_like or path, optional
        For a panel: the only positions at which the others may stand.
    column : str, optional
        The column of past positions, in a file or a frame where several could be meant.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    gap : float, optional
        The relative gap that counts as optimal; 1e-6 unless given.
    time_limit : float
        Seconds until the best answer so far is returned, with its bound. Ctrl-C does the same.
    pooling : bool
        Whether facilities on one quantile may share their seats. The paper's do not.
    order : {"best", "given"}
        Whether the solver chooses which facility stands where, or they stand from left to right as
        listed. Neighbours may pool in both.
    solver : {"search", "highs", "cvxpy", "scip"}
        The last three are slower checks on the first; the last two need a uniform prior.
    seed : int, optional
        With ``agents``, for a panel or a cost other than the social one, which are then sampled.
    prove : bool
        With ``agents``: also find the worst-case ratio over all reports, which is what a wrong
        prior can cost. It has a time limit of its own, as long as the design's.
    names : list of str, optional
        A name for each facility.
    progress : bool or callable, optional
        Whether to show a progress bar; by default only in a terminal or notebook. A function
        instead gets each state, with its ``task``, ``seconds``, ``incumbent``, ``bound`` and
        ``gap``.

    Returns
    -------
    Design, RankDesign, PanelDesign or RankPanelDesign
        The ``mechanism``, its cost, and a bound on every other. Ranks come with ``agents``.

    References
    ----------
    Auricchio, Zhang and Zhang, Theorem 5, extended to facilities that pool their seats.

    Examples
    --------
    >>> best = design("uniform", [0.8, 0.4])
    >>> best.status, round(best.limit_cost, 6), round(best.limit_ratio, 2)
    ('optimal', 0.21, 1.62)
    >>> round(design("uniform", [0.8, 0.4], family="panel").limit_ratio, 2)
    1.04
    """
    if (shares is None) == (capacities is None) or (shares is None and agents is None):
        raise InputError(
            f"give {option('shares')}, or {option('capacities')} with {option('agents')}"
        )
    objective = as_cost(cost)
    keep_order = as_choice("order", order, ORDERS) == "given"
    has_panel = as_choice("family", family, FAMILIES) == "panel"
    if has_panel:
        _refuse_for_a_panel(pooling, solver, keep_order and bool(fixed))
    else:
        _refuse_for_an_erm(fixed, sites)
    if as_choice("solver", solver, SOLVERS) != "search" and keep_order:
        raise InputError(f"{option('order', 'given')} needs {option('solver', 'search')}")
    if agents is not None:
        refuse_unused(f"with {option('agents')}", solver=solver != "search")
        agents = whole_argument("agents", agents, 1, MOST_AGENTS)
        if capacities is None:
            assert shares is not None
            capacities = seats_for(as_shares(shares), agents)
        seats = as_capacities(capacities, agents)
        named = as_names(names, len(seats))
        known: RankDesign | RankPanelDesign
        with solving(time_limit, progress) as clock:
            given = given_prior(prior, column)
            if has_panel:
                refuse_unused(f"for a panel with {option('agents')}: it has no bound", gap=gap)
                siting = given_siting(fixed, sites, len(seats), given.form, named)
                problem = PanelProblem(seats, agents, objective, siting, keep_order)
                known = design_rank_panel(given, problem, clock, seed=as_seed(seed), names=named)
            else:
                known = design_ranks(
                    given,
                    seats,
                    agents,
                    objective,
                    clock,
                    gap=gap,
                    pooling=pooling,
                    keep_order=keep_order,
                    seed=seed,
                    names=named,
                )
        return with_worst_case(known, time_limit) if prove and not clock.interrupted else known
    refuse_unused(f"without {option('agents')}: nothing is sampled", seed=seed)
    refuse_unused(f"without {option('agents')}: a worst case is for one n", prove=prove)
    assert shares is not None
    exact = as_shares(shares)
    named = as_names(names, len(exact))
    with solving(time_limit, progress) as clock:
        given = given_prior(prior, column)
        if has_panel:
            return design_panel(
                given,
                exact,
                objective,
                clock,
                siting=given_siting(fixed, sites, len(exact), given.form, named),
                gap=as_gap(gap),
                keep_order=keep_order,
                names=named,
            )
        table = tabulate(given.law, objective, len(exact), as_gap(gap), clock)
        best, optimum = solve_erm(
            table, exact, as_gap(gap), clock, pooling=pooling, solver=solver, keep_order=keep_order
        )
    status = "feasible" if best.stopped_by == "grid" and best.solution else best.status
    solved = SolvedErm(given, table, exact, best, optimum)
    return as_design(Design, solved, status, names=named, chose_order=not keep_order)


def _refuse_for_a_panel(pooling: bool, solver: str, orders_fixed: bool) -> None:
    family = option("family", "panel")
    refuse_unused(f"with {family}, which has one search", solver=solver != "search")
    if not pooling:
        no_pooling = "--no-pooling" if on_command_line() else option("pooling", False)
        raise InputError(f"{no_pooling} has no effect with {family}: agents take any free seat")
    if orders_fixed:
        raise InputError(
            f"{option('order', 'given')} cannot be kept beside {option('fixed')}: the reports "
            "decide on which side of a fixed facility another stands"
        )


def _refuse_for_an_erm(fixed: Fixed, sites: PositionsLike | None) -> None:
    advice = f"Give {option('family', 'panel')}, which is truthful with them"
    if fixed:
        raise InputError(
            f"an ERM cannot take {option('fixed')}: it promises everyone a nearest facility, and "
            f"more agents can be nearest to a fixed one than it holds. {advice}"
        )
    if sites is not None:
        raise InputError(
            f"an ERM cannot take {option('sites')}: it builds each facility at a report, wherever "
            f"that is. {advice}"
        )
