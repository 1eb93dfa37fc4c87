"""Runs a mechanism again on an outcome's own agents, in the order that they had."""

from typing import NamedTuple

import numpy as np

from capline.api.ordering import OrderOptions, needs_lottery
from capline.api.supply import Supply
from capline.files.claimed_outcome import OutcomeColumns
from capline.models.arrays import Bools
from capline.models.demand.allocation import Allocation
from capline.models.mechanism import Mechanism
from capline.models.member import Member
from capline.models.tickets import order_of, turns_of
from capline.runtime.errors import InputError, option
from capline.solvers.families.on_weights import run_on_weights
from capline.solvers.families.registry import family_of, takes_turns
from capline.validation.audit.findings import Finding
from capline.validation.audit.order import Replayed, Waiting, check_order, check_waitlist
from capline.validation.audit.outcome import Claimed
from capline.validation.audit.replay import check_split


class Rerun(NamedTuple):
    # For agents: the mechanism that is to be run on those who are served, in their order.
    mechanism: Mechanism | None = None
    panel: int | None = None
    # For weights: what it gives them, and why it is truthful, if it is feasible.
    expected: Allocation | None = None
    theorem: str | None = None

    def findings(self, columns: OutcomeColumns, claimed: Claimed, served: Bools) -> list[Finding]:
        if self.expected is None:
            return []
        same = check_split(claimed, columns.agent[served], self.expected, columns.agents.values)
        if self.theorem is None:
            why = "it is not feasible with these capacities, and no lie is searched for on weights"
            return [same, Finding.untested("truthful", why)]
        return [same, Finding.of("truthful", None, self.theorem, proved=True)]


def replayed_order(
    columns: OutcomeColumns, ordering: OrderOptions, seed: int | None, *, is_needed: bool
) -> Replayed | None:
    """By the priorities, and then by the lottery, or without its seed by the record."""
    agents = columns.agents
    priority = ordering.priorities(agents)
    is_stated = seed is not None or priority is not None
    if seed is not None or not needs_lottery(priority):
        tickets = ordering.tickets(agents, seed or 0, may_repeat=True)
    elif columns.turns is not None:
        tickets = turns_of(np.argsort(columns.turns.turn, kind="stable")).astype(np.uint64)
    elif is_needed:
        raise InputError(
            "this outcome records no turns, so a panel mechanism cannot be replayed: give the "
            f"{option('seed')} of its lottery, or a {option('priority')} without ties"
        )
    else:
        return None
    return Replayed(order_of(tickets, priority), is_stated)


def rerun(columns: OutcomeColumns, supply: Supply, served: Bools, turns: Replayed | None) -> Rerun:
    """Those who are served must fit."""
    mechanism = supply.mechanism
    agents = columns.agents
    if not isinstance(mechanism, Member):
        return Rerun(mechanism)
    if agents.weights is not None:
        return _on_weights(columns, supply, mechanism, served, turns)
    if turns is None or not takes_turns(mechanism):
        return Rerun(mechanism)
    order = (np.cumsum(served) - 1)[turns.order[served[turns.order]]]
    ranked = mechanism.for_agents(len(order), supply.capacities)
    ordered = family_of(mechanism).in_order(ranked, order)
    return Rerun(ordered, ordered.mechanism.panel)


def _on_weights(
    columns: OutcomeColumns,
    supply: Supply,
    mechanism: Member,
    served: Bools,
    turns: Replayed | None,
) -> Rerun:
    agents = columns.agents
    assert agents.weights is not None
    demand = supply.demand(agents)
    # Without turns, those who wait are simply the last.
    waits = np.bincount(columns.agent, ~served) / np.bincount(columns.agent)
    order = np.argsort(waits, kind="stable") if turns is None else turns.order
    split, panel, _, fitted = run_on_weights(mechanism, demand, order)
    theorem = "a feasible mechanism is truthful for a row that reports for all of its weight"
    return Rerun(
        panel=panel if takes_turns(mechanism) else None,
        expected=Allocation.of_split(split, demand, agents.weights),
        theorem=theorem if fitted.feasible else None,
    )


def order_findings(
    columns: OutcomeColumns, turns: Replayed | None, panel: int | None
) -> list[Finding]:
    recorded = columns.turns
    if recorded is None or turns is None:
        return []
    rows = columns.agents.row_of_agent()
    return [check_order(rows, recorded.turn, recorded.on_panel, turns, panel)]


def waitlist_finding(
    columns: OutcomeColumns, claimed: Claimed, supply: Supply, served: Bools, turns: Replayed | None
) -> Finding:
    parts = Waiting(columns.row, columns.agent, ~served, columns.waiting)
    is_short = len(claimed.positions) < supply.admitted
    has_room = is_short if claimed.weights is None else bool(claimed.spare().sum() > 0)
    return check_waitlist(parts, turns, has_free_seats=has_room)
