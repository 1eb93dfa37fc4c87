"""``place``: run a mechanism on reported positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capline.api.arguments import as_names
from capline.api.audit_outcome import audit_outcome
from capline.api.cautions import is_own_history, warn_if_small_panel
from capline.api.mechanisms import MechanismLike, Settings, require_feasible
from capline.api.ordering import OrderOptions, lottery_seed, needs_lottery, warn_if_in_step
from capline.files.output.writing import FilePath
from capline.files.positions import Positions, PositionsLike, as_agents
from capline.models.arrays import Floats, Ints
from capline.models.builtin import RandomBuiltin
from capline.models.capacity import ExactList
from capline.models.cost import Cost, CostLike, as_cost, cost_ratio
from capline.models.lottery import HOW_TO_BE_RANDOM
from capline.models.mechanism import Mechanism, Placement
from capline.models.member import Member, Origin
from capline.models.priors.prior_input import PriorLike
from capline.models.running import run_mechanism
from capline.models.tickets import chance_of, order_of, turns_of
from capline.pages.contents import placement_page
from capline.pages.provenance import begin_report
from capline.progress_bar import SolveProgress, solving
from capline.results.placed import placed_fields
from capline.results.placements import Outcome, turn_fields
from capline.runtime.errors import option, refuse_unused, warn
from capline.runtime.progress import DEFAULT_TIME_LIMIT
from capline.solvers.families.registry import (
    family_of,
    guarantees_of,
    is_capline_code,
    restrictions_of,
    takes_turns,
)
from capline.solvers.placement.sample import solve_sorted
from capline.validation.audit.improvements import count_at_nearest


def place(
    positions: PositionsLike,
    mechanism: MechanismLike,
    capacities: ExactList | None = None,
    *,
    shares: ExactList | None = None,
    cost: CostLike = "social",
    counts: Any = None,
    column: str | None = None,
    names: Sequence[str] | None = None,
    prior: PriorLike | None = None,
    quantiles: ExactList | None = None,
    ranks: ExactList | None = None,
    seed: int | None = None,
    priority: Any = None,
    id_column: str | None = None,
    ids: Any = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    report: FilePath | None = None,
    progress: SolveProgress = None,
) -> Outcome:
    """Run a mechanism on reported positions, and compare its cost with the optimum's.

    Parameters
    ----------
    positions : array_like, data frame, path or Positions
        Where the agents are: numbers or times, or a table of them.
    mechanism : ERM, RankERM, Panel, RankPanel, callable, str or path
        A mechanism, a function of (positions, capacities), a built-in name, a saved file, or
        ``"file.py:function"``.
    capacities : list or str, optional
        Each facility's seats. A saved mechanism brings its own.
    shares : list or str, optional
        Instead of ``capacities``: the part of all agents that each facility can hold.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    counts : array_like or str, optional
        The number of agents at each position, or the name of their column.
    column : str, optional
        The column of the positions, in a file or a frame where several could be meant.
    names : list of str, optional
        A name for each facility.
    prior : str, distribution or array_like, optional
        For a family's name, such as ``"erm"`` or ``"panel"``: it is then designed for this prior.
    quantiles : list or str, optional
        For the built-ins ``"erm"`` and ``"panel"``: each facility's quantile.
    ranks : list or str, optional
        For the built-in ``"ranking"``: each facility's rank, from 0.
    seed : int, optional
        For a panel or any other random mechanism: fixes its lottery. Without it one is drawn, which
        the result has.
    priority : array_like or str, optional
        For a panel mechanism: a number for each agent, or a column's name. The lowest goes
        first, and the lottery breaks ties. It must not depend on the reports.
    id_column : str, optional
        The name of a column of ids. An agent's ticket then depends on the seed and its id alone.
    ids : list, optional
        Instead of ``id_column``: an id for each agent.
    time_limit : float
        Seconds for the optimum that the outcome is compared with.
    report : str or path, optional
        Also write the result as one self-contained HTML page.
    progress : bool or callable, optional
        As for ``design``.

    Returns
    -------
    Outcome
        The ``sites``, the ``assignment``, their ``cost``, and its ``ratio`` to the optimum.

    Examples
    --------
    >>> outcome = place([1, 2, 4, 9], "innerpoint", [2, 2])
    >>> outcome.assignment.tolist(), outcome.cost
    ([0, 0, 1, 1], 1.5)
    """
    page = begin_report(report, "place", locals())
    ordering = OrderOptions(priority, id_column, ids)
    agents = as_agents(positions, counts, column, ordering.columns())
    values = agents.values
    objective = as_cost(cost)
    with solving(time_limit, progress) as clock:
        settings = Settings(objective, capacities, shares, prior, quantiles, ranks, clock)
        settings.refuse_spare([mechanism], prior_has_other_use=False)
        chosen = settings.mechanism(mechanism, len(values))
        seats = settings.seats(chosen, len(values))
        own_shares = capacities is None and shares is None
        require_feasible(chosen, len(values), seats, own_shares=own_shares)
        truthful = isinstance(chosen, Member)
        origin = chosen.origin if isinstance(chosen, Member) else None
        siting = restrictions_of(chosen)
        named = as_names(origin.names if origin and names is None else names, len(seats))
        if origin:
            truthful = not _warn_if_same_data(chosen, values)
            _warn_if_other_cost(origin, objective)
        turns = {}
        unordered = chosen
        if isinstance(chosen, Member) and takes_turns(chosen):
            order, seed = _order(agents, ordering, seed)
            chosen = family_of(chosen).in_order(chosen.for_agents(len(values), seats), order)
            turns = turn_fields(turns_of(order), chosen.mechanism.panel)
            if priority is None:
                turns["_by_lot"] = chosen.mechanism
            warn_if_small_panel(chosen.mechanism)
            placement = run_mechanism(chosen, values, seats, 0.0).placement
        else:
            why = "unless the mechanism has a panel: nobody takes turns"
            refuse_unused(why, priority=priority, id_column=id_column, ids=ids)
            placement, seed = _drawn(chosen, values, seats, seed)
        fields = placed_fields(agents, placement, seats, objective, named)
        best = solve_sorted(np.sort(values), seats, objective, clock, siting)
    # The mechanism's own placement is one that the optimum may use.
    if fields["cost"] < best.cost:
        best.confirm(fields["cost"])
    all_nearest = "nearest" in guarantees_of(chosen, len(values), seats)
    outcome = Outcome(
        **fields,
        optimal_cost=best.cost,
        optimal_status=best.status,
        optimal_lower_bound=best.bound,
        ratio=cost_ratio(fields["cost"], best.cost),
        truthful=truthful,
        at_nearest=len(values) if all_nearest else count_at_nearest(values, placement),
        seed=seed,
        siting=siting,
        _optimal_runs=best.solution,
        **turns,
    )
    if page:
        order_options = vars(ordering) if seed is not None else {"priority": priority}
        audit = audit_outcome(
            outcome,
            mechanism=unordered,
            cost=objective,
            seed=seed,
            time_limit=time_limit,
            progress=False,
            **order_options,
        )
        page.write(placement_page(outcome, audit), seed, agents)
    return outcome


def _order(agents: Positions, ordering: OrderOptions, seed: int | None) -> tuple[Ints, int | None]:
    """The order, and the seed of its lottery if it has one."""
    priority = ordering.priorities(agents)
    lottery = lottery_seed(seed)
    order = order_of(ordering.tickets(agents, lottery), priority)
    if priority is not None:
        warn_if_in_step(order, agents.values)
    return order, lottery if needs_lottery(priority) else None


def _drawn(
    mechanism: Mechanism, positions: Floats, seats: Sequence[int], seed: int | None
) -> tuple[Placement, int | None]:
    """The placement, and the seed that drew it if there was a lottery."""
    if is_capline_code(mechanism) and not isinstance(mechanism, RandomBuiltin):
        refuse_unused("unless the mechanism has a panel or another lottery", seed=seed)
    lottery = lottery_seed(seed)
    placement, is_drawn = run_mechanism(mechanism, positions, seats, chance_of(lottery))
    if seed is not None and not is_drawn:
        # No error, as a function may need a lottery on some reports only.
        warn(
            f"{option('seed')} had no effect, as the function returned no lottery. If it is "
            f"random, let it {HOW_TO_BE_RANDOM}"
        )
    return placement, lottery if is_drawn else None


def _warn_if_same_data(mechanism: Mechanism, positions: Floats) -> bool:
    if not is_own_history(mechanism, positions):
        return False
    warn(
        "this mechanism's history is the same data that it is placing. It is then not truthful, "
        "as a report also moves the design: design it from earlier data"
    )
    return True


def _warn_if_other_cost(origin: Origin, cost: Cost) -> None:
    if origin.cost != cost.name:
        warn(
            f"the mechanism was designed for {option('cost', origin.cost)}, "
            f"and is measured here by {option('cost', cost.name)}"
        )
