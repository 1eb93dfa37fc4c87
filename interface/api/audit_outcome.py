"""``audit outcome``: check one placement."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from capline.api.arguments import as_names, as_seconds
from capline.api.cautions import is_own_history
from capline.api.mechanisms import MechanismLike, Settings
from capline.api.ordering import OrderOptions, needs_lottery
from capline.files.claimed_outcome import OutcomeColumns, read_outcome
from capline.files.formats.frames import is_frame
from capline.files.output.writing import FilePath
from capline.files.positions import Positions, as_agents
from capline.files.read_options import ReadOptions
from capline.files.turns import Turns, read_turns
from capline.models.arrays import Ints, as_positions
from capline.models.capacity import ExactList, as_capacities, as_seed
from capline.models.cost import Cost, CostLike, as_cost
from capline.models.member import Member
from capline.models.priors.prior_input import PriorLike
from capline.models.tickets import order_of, turns_of
from capline.pages.contents import outcome_audit_page
from capline.pages.provenance import begin_report
from capline.progress_bar import SolveProgress, solving
from capline.results.audits import OutcomeAudit
from capline.results.placed import Placed, placed_fields
from capline.results.placements import Outcome
from capline.runtime.errors import InputError, option, refuse_unused
from capline.runtime.progress import DEFAULT_TIME_LIMIT
from capline.solvers.families.registry import family_of, takes_turns
from capline.validation.audit.findings import Finding
from capline.validation.audit.order import check_order
from capline.validation.audit.outcome import Claimed
from capline.validation.audit.running import LieSearch, judge_outcome


def audit_outcome(
    outcome: Any,
    capacities: ExactList | None = None,
    *,
    mechanism: MechanismLike | None = None,
    shares: ExactList | None = None,
    cost: CostLike = "social",
    names: Sequence[str] | None = None,
    facility_column: str = "facility",
    site_column: str = "facility_position",
    id_column: str | None = None,
    prior: PriorLike | None = None,
    quantiles: ExactList | None = None,
    ranks: ExactList | None = None,
    budget: float | None = None,
    seed: int | None = None,
    priority: Any = None,
    ids: Any = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    report: FilePath | None = None,
    progress: SolveProgress = None,
    **reading: Any,
) -> OutcomeAudit:
    """Check one placement, however it was made.

    Parameters
    ----------
    outcome : path, data frame, result or tuple
        A file or a frame, a result of ``place`` or ``optimum``, or (positions, sites, assignment).
    capacities : list or str, optional
        Each facility's seats. A result or a saved mechanism brings its own.
    mechanism : ERM, RankERM, Panel, RankPanel, callable, str or path, optional
        Also check that this is the mechanism's outcome, and look for lies by these agents.
    shares : list or str, optional
        Instead of ``capacities``: the part of all agents that each facility can hold.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    names : list of str, optional
        For a file that labels its facilities: the labels, in the order of the capacities.
    facility_column, site_column : str
        The columns for each row's facility, and for that facility's position. Facilities count
        from 1, or in a frame from 0 too, as ``to_frame`` gives them.
    id_column : str, optional
        A column that identifies agents, to catch one who is served twice, and for their tickets.
    prior : str, distribution or array_like, optional
        For a family's name, such as ``"erm"`` or ``"panel"``: it is then designed for this prior.
    quantiles : list or str, optional
        For the built-ins ``"erm"`` and ``"panel"``: each facility's quantile.
    ranks : list or str, optional
        For the built-in ``"ranking"``: each facility's rank, from 0.
    budget : float, optional
        Seconds to search for lies, on top of the time limit.
    seed : int, optional
        That of the mechanism's lottery. Without it or ``priority``, a panel's recorded turns are
        replayed, and any outcome of a ``Lottery`` passes. It also fixes the search for lies.
    priority : array_like or str, optional
        For a panel mechanism: a number for each agent, or a file's column. The lowest goes first,
        and the lottery breaks ties. It must not depend on the reports.
    ids : list, optional
        Instead of ``id_column``: an id for each agent.
    time_limit : float
        Seconds for the optimum that the outcome is compared with.
    report : str or path, optional
        Also write the result as one self-contained HTML page.
    progress : bool or callable, optional
        As for ``design``.
    **reading : dict
        The options of ``read_positions``, such as ``column`` and ``count``.

    Returns
    -------
    OutcomeAudit
        A finding for each property, and the placement's cost beside the best.

    Examples
    --------
    >>> audit = audit_outcome(([0, 1, 9], [0, 9], [0, 1, 1]), [2, 2])
    >>> audit["nearest"].witness.rows, audit.same_sites_cost < audit.cost
    ((1,), True)
    """
    page = begin_report(report, "audit_outcome", locals())
    objective = as_cost(cost)
    if isinstance(outcome, Placed) and capacities is None and shares is None:
        capacities = [facility.capacity for facility in outcome.facilities]
    if mechanism is None:
        refuse_unused(f"without {option('mechanism')}", budget=budget, seed=seed)
    seconds = None if budget is None else as_seconds("budget", budget)
    seed = None if seed is None else as_seed(seed)
    ordering = OrderOptions(priority, id_column, ids)
    labels = names.split(",") if isinstance(names, str) else names
    with solving(time_limit, progress) as clock:
        settings = Settings(objective, capacities, shares, prior, quantiles, ranks, clock)
        settings.refuse_spare([] if mechanism is None else [mechanism], prior_has_other_use=False)
        if _is_table(outcome):
            how = ReadOptions(**reading)
            by_column = priority if isinstance(priority, str) else None
            columns = read_outcome(
                outcome, how, facility_column, site_column, id_column, labels, by_column
            )
        else:
            why = "unless the outcome is a file or a frame"
            columns = _from_memory(outcome)
            unused_ids = id_column if columns.agents.table is None or seed is None else None
            refuse_unused(why, names=names, id_column=unused_ids, **reading)
        agents = len(columns.agents.values)
        chosen = None if mechanism is None else settings.mechanism(mechanism, agents)
        # Too few seats are a finding here, not bad input.
        seats = settings.seats(chosen, agents) if capacities is None else as_capacities(capacities)
        named = as_names(labels, len(seats))
        columns = columns.from_zero(len(seats))
        claimed = _claimed(columns, seats)
        is_circular = is_own_history(chosen, claimed.positions)
        of_order = []
        if isinstance(chosen, Member) and takes_turns(chosen) and sum(seats) >= agents:
            recorded = _recorded_turns(outcome, columns.agents)
            order = _replayed_order(columns.agents, recorded, ordering, seed)
            chosen = family_of(chosen).in_order(chosen.for_agents(agents, seats), order)
            if recorded is not None:
                is_stated = seed is not None or priority is not None
                of_order.append(check_order(claimed, *recorded, chosen, is_stated=is_stated))
        elif not takes_turns(chosen):
            refuse_unused("unless the mechanism has a panel", priority=priority, ids=ids)
        lies = None if chosen is None else LieSearch(chosen, seconds, seed)
        findings, costs, stopped_by = judge_outcome(claimed, objective, lies, clock)
    findings += of_order
    if settings.unfinished:
        findings = list(map(_beside_an_unfinished_design, findings))
    if is_circular:
        findings = list(map(_on_its_own_history, findings))
    audit = OutcomeAudit(
        tuple(findings),
        columns.agents.form,
        objective,
        **vars(costs),
        seed=seed if takes_turns(chosen) else None,
        agents=agents,
        reading=columns.agents.reading,
        stopped_by=stopped_by,
    )
    if page:
        is_whole = audit.cost is not None
        placed = _as_placed(columns.agents, claimed, objective, named) if is_whole else None
        page.write(outcome_audit_page(audit, placed, sum(seats)), seed, columns.agents)
    return audit


def _as_placed(
    agents: Positions, claimed: Claimed, cost: Cost, names: Sequence[str] | None
) -> Placed:
    """With only the facilities in use, which keep their numbers."""
    placement, used = claimed.placement()
    seats = [claimed.capacities[j] for j in used]
    fields = placed_fields(agents, placement, seats, cost, None)
    fields["facilities"] = tuple(
        replace(facility, facility=j, name=names[j] if names else None)
        for facility, j in zip(fields["facilities"], used.tolist(), strict=True)
    )
    return Placed(**fields)


def _beside_an_unfinished_design(finding: Finding) -> Finding:
    if finding.property not in ("mechanism", "order") or not finding.witness:
        return finding
    advice = f"name its saved file, or give a larger {option('time_limit')}"
    return Finding.untested(finding.property, f"time ran out while it was designed anew: {advice}")


def _on_its_own_history(finding: Finding) -> Finding:
    if finding.property != "truthful" or finding.witness:
        return finding
    why = "it was designed on these very reports, so a lie could also move the design"
    return Finding.untested("truthful", why)


def _is_table(outcome: Any) -> bool:
    return isinstance(outcome, str | os.PathLike) or is_frame(outcome)


def _recorded_turns(outcome: Any, agents: Positions) -> Turns | None:
    if isinstance(outcome, Outcome) and outcome.turn is not None and outcome.on_panel is not None:
        return Turns(outcome.turn, outcome.on_panel)
    return read_turns(agents) if _is_table(outcome) else None


def _replayed_order(
    agents: Positions, recorded: Turns | None, ordering: OrderOptions, seed: int | None
) -> Ints:
    """By the priorities, and then by the lottery, or without its seed by the record."""
    priority = ordering.priorities(agents)
    if seed is not None or not needs_lottery(priority):
        return order_of(ordering.tickets(agents, seed or 0, may_repeat=True), priority)
    if recorded is None:
        raise InputError(
            "this outcome records no turns, so a panel mechanism cannot be replayed: give the "
            f"{option('seed')} of its lottery, or a {option('priority')} without ties"
        )
    by_record = turns_of(np.argsort(recorded.turn, kind="stable"))
    return order_of(by_record.astype(np.uint64), priority)


def _claimed(columns: OutcomeColumns, seats: tuple[int, ...]) -> Claimed:
    return Claimed(
        positions=columns.agents.values,
        row=columns.agents.row_of_agent(),
        facility=np.where(columns.facility < len(seats), columns.facility, -1),
        site=columns.site,
        capacities=seats,
        repeated=columns.repeated,
        distance_text=columns.agents.form.distance,
    )


def _from_memory(outcome: Any) -> OutcomeColumns:
    if isinstance(outcome, Placed):
        return OutcomeColumns(outcome.agents, outcome.assignment, outcome.sites[outcome.assignment])
    if not isinstance(outcome, tuple | list) or len(outcome) != 3:
        raise InputError(
            "an outcome is a file, a frame, a result of place or optimum, or (positions, "
            "facility_positions, assignment)"
        )
    agents = as_agents(outcome[0])
    sites = as_agents(outcome[1]).values
    chosen = as_positions(outcome[2], "assignments")
    if len(chosen) != len(agents.values):
        raise InputError(f"there are {len(agents.values)} positions but {len(chosen)} assignments")
    facility = np.where(np.isin(chosen, np.arange(len(sites))), chosen, -1).astype(np.int64)
    return OutcomeColumns(agents, facility, sites[facility])
