"""``place``: run a mechanism on reported positions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from capline.api.arguments import as_names
from capline.api.cautions import warn_if_by_order
from capline.api.mechanisms import MechanismLike, Settings
from capline.api.ordering import OrderOptions, lottery_seed, needs_lottery, warn_if_in_step
from capline.api.outcomes.own_history import is_designed_on
from capline.api.outcomes.running import run_on
from capline.api.supply import supply_for
from capline.files.given_agents import as_demand
from capline.files.output.writing import FilePath
from capline.files.positions import Positions, PositionsLike, beside_inputs
from capline.models.arrays import Ints
from capline.models.builtin import RandomBuiltin
from capline.models.capacity import ExactList
from capline.models.cost import Cost, CostLike, as_cost, cost_ratio
from capline.models.demand.allocation import WAITS, Allocation
from capline.models.demand.rows import Demand
from capline.models.demand.waiting_list import seed_after_admission
from capline.models.lottery import HOW_TO_BE_RANDOM
from capline.models.mechanism import Mechanism
from capline.models.member import Member, Origin
from capline.models.priors.prior_input import PriorLike
from capline.models.tickets import chance_of, order_of, turns_of
from capline.pages.provenance import begin_report
from capline.progress_bar import SolveProgress, solving
from capline.results.placed import placed_fields
from capline.results.placements import Outcome, turn_fields
from capline.runtime.errors import option, refuse_unused, switch, warn
from capline.runtime.progress import DEFAULT_TIME_LIMIT
from capline.solvers.families.registry import (
    is_capline_code,
    restrictions_of,
    takes_turns,
)
from capline.solvers.placement.yardstick import best_beside
from capline.validation.audit.improvements import missed_amount


def place(
    positions: PositionsLike,
    mechanism: MechanismLike,
    capacities: ExactList | None = None,
    *,
    shares: ExactList | None = None,
    cost: CostLike = "social",
    counts: Any = None,
    weights: Any = None,
    column: str | None = None,
    names: Sequence[str] | None = None,
    prior: PriorLike | None = None,
    quantiles: ExactList | None = None,
    ranks: ExactList | None = None,
    seed: int | None = None,
    priority: Any = None,
    id_column: str | None = None,
    ids: Any = None,
    waitlist: bool = False,
    time_limit: float = DEFAULT_TIME_LIMIT,
    report: FilePath | None = None,
    progress: SolveProgress = None,
    **reading: Any,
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
    weights : array_like or str, optional
        Instead: each position's real demand, which may be split, or the name of its column.
        Capacities are then in its unit.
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
        For a panel or a waiting list: a number for each agent, or a column's name. The lowest goes
        first, and the lottery breaks ties. It must not depend on the reports.
    id_column : str, optional
        The name of a column of ids. An agent's ticket then depends on the seed and its id alone.
    ids : list, optional
        Instead of ``id_column``: an id for each agent.
    waitlist : bool
        With too few seats: admit as many as fit, by ``priority`` and the lottery, and run the
        mechanism on those. The rest are ``waiting``.
    time_limit : float
        Seconds for the optimum that the outcome is compared with.
    report : str or path, optional
        Also write the result as one self-contained HTML page.
    progress : bool or callable, optional
        As for ``design``.
    **reading : dict
        For a file or a frame: the options of ``read_positions``, such as ``where`` and ``route``.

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
    agents = as_demand(positions, counts, column, ordering.columns(), weights=weights, **reading)
    agents = beside_inputs(agents, prior, mechanism)
    if id_column is not None and agents.table:
        agents = replace(agents, id_column=agents.table.header.find(id_column, "id_column"))
    objective = as_cost(cost)
    with solving(time_limit, progress) as clock:
        settings = Settings(objective, capacities, shares, prior, quantiles, ranks, clock)
        settings.refuse_spare([mechanism], prior_has_other_use=False)
        supply = supply_for(settings, mechanism, agents, waitlist=waitlist)
        chosen = supply.mechanism
        origin = chosen.origin if isinstance(chosen, Member) else None
        named = as_names(
            origin.names if origin and names is None else names, len(supply.capacities)
        )
        truthful = isinstance(chosen, Member)
        if origin:
            truthful = not _warn_if_same_data(chosen, prior, agents)
            _warn_if_other_cost(origin, objective)
        if warn_if_by_order(agents):
            truthful = False
        lottery = lottery_seed(seed)
        order, is_by_lot = _order(agents, chosen, ordering, lottery, waitlist=waitlist)
        if order is None and is_capline_code(chosen) and not isinstance(chosen, RandomBuiltin):
            refuse_unused("unless the mechanism has a panel or another lottery", seed=seed)
        chance = chance_of(seed_after_admission(lottery) if waitlist else lottery)
        ran = run_on(
            agents, supply, order, chance, own_shares=capacities is None and shares is None
        )
        if seed is not None and order is None and not ran.is_drawn:
            _warn_of_idle_seed()
        seed = lottery if is_by_lot or ran.is_drawn else None
        site_names = origin.site_names if origin else ()
        fields = placed_fields(agents, ran.allocation, supply.amounts, objective, named, site_names)
        siting = restrictions_of(chosen)
        best, yardstick = best_beside(ran.served, ran.seats, objective, clock, siting)
    # The mechanism's own placement is one that the optimum may use.
    if fields["cost"] < best.cost:
        best.confirm(fields["cost"])
    if order is not None:
        fields |= turn_fields(turns_of(order), ran.panel)
        fields["_has_priority"] = priority is not None
        fields["waiting"] = _waiting(ran.allocation, order) if waitlist else None
    # Another lottery would admit other agents, who have another optimum.
    if priority is None and supply.admitted == agents.total:
        fields["_by_lot"] = ran.fitted
    outcome = Outcome(
        **fields,
        optimal_cost=best.cost,
        optimal_status=best.status,
        optimal_lower_bound=best.bound,
        ratio=cost_ratio(fields["cost"], best.cost),
        truthful=truthful,
        at_nearest=ran.allocation.loads.sum().item() - missed_amount(agents.values, ran.allocation),
        seed=seed,
        siting=siting,
        _yardstick=yardstick,
        _demand=ran.served if isinstance(ran.served, Demand) else None,
    )
    if page:
        from capline.api.audit_outcome import audit_outcome
        from capline.pages.contents import placement_page

        order_options = vars(ordering) if seed is not None else {"priority": priority}
        audit = audit_outcome(
            outcome,
            mechanism=chosen,
            cost=objective,
            seed=seed,
            time_limit=time_limit,
            progress=False,
            **order_options,
        )
        page.write(placement_page(outcome, audit), seed, agents)
    return outcome


def _order(
    agents: Positions,
    mechanism: Mechanism | None,
    ordering: OrderOptions,
    seed: int,
    *,
    waitlist: bool,
) -> tuple[Ints | None, bool]:
    """The order, if one is needed, and whether the lottery had a part in it."""
    if not (waitlist or takes_turns(mechanism)):
        why = f"unless the mechanism has a panel, or with {switch('waitlist')}: nobody takes turns"
        refuse_unused(why, **vars(ordering))
        return None, False
    priority = ordering.priorities(agents)
    order = order_of(ordering.tickets(agents, seed), priority)
    if priority is not None:
        warn_if_in_step(order, agents.values)
    return order, needs_lottery(priority)


def _waiting(allocation: Allocation, order: Ints) -> Ints:
    waiting = order[np.isin(order, allocation.agent[allocation.facility == WAITS])]
    waiting.flags.writeable = False
    return waiting


def _warn_of_idle_seed() -> None:
    """No error, as a function may need a lottery on some reports only."""
    warn(
        f"{option('seed')} had no effect, as the function returned no lottery. If it is "
        f"random, let it {HOW_TO_BE_RANDOM}"
    )


def _warn_if_same_data(
    mechanism: Mechanism | None, prior: PriorLike | None, agents: Positions
) -> bool:
    if not is_designed_on(mechanism, prior, agents):
        return False
    warn(
        "this mechanism's history has the same data that it is placing. It is then not truthful, "
        "as a report also moves the design: design it from earlier data"
    )
    return True


def _warn_if_other_cost(origin: Origin, cost: Cost) -> None:
    if origin.cost != cost.name:
        warn(
            f"the mechanism was designed for {option('cost', origin.cost)}, "
            f"and is measured here by {option('cost', cost.name)}"
        )
