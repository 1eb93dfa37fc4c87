"""Runs the two audits within their time, and keeps what they found if Ctrl-C ends them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from capline.models.cost import Cost
from capline.models.errors import option, warn
from capline.models.mechanism import Mechanism
from capline.models.panel import siting_of
from capline.solvers.shared.compiling import working_time
from capline.solvers.shared.progress import Clock
from capline.validation.audit.findings import Fault, Finding
from capline.validation.audit.outcome import (
    Claimed,
    check_assignment,
    check_capacity,
    check_mechanism,
    check_served,
)
from capline.validation.audit.outcome_costs import OutcomeCosts, costs_at_own_sites, with_optimum
from capline.validation.audit.search import Search
from capline.validation.audit.subject import Subject

DEFAULT_BUDGET = 10.0
DEFAULT_CALL_LIMIT = 10.0
# On many agents, one call may take this much longer for each.
_SECONDS_AN_AGENT = 1e-5
_INTERRUPTED = "interrupted: these findings cover only the search so far"


class Searched(NamedTuple):
    findings: tuple[Finding, ...]
    # Why finding nothing shows nothing: a property that was not tried, or a call that was cut off.
    doubts: tuple[str, ...]
    stopped_by: str | None


@dataclass(frozen=True)
class LieSearch:
    """The mechanism that an outcome is said to come from. ``budget`` is None unless asked for."""

    mechanism: Mechanism
    budget: float | None
    seed: int


class Judged(NamedTuple):
    findings: list[Finding]
    costs: OutcomeCosts
    stopped_by: str | None = None


def search_mechanism(
    search: Search,
    subject: Subject,
    wanted: Sequence[str],
    seconds: float,
    most_calls: float,
    *,
    stop_at_first: bool,
) -> Searched:
    deadline = working_time() + seconds

    def run() -> None:
        search.run(deadline, most_calls, stop_at_first=stop_at_first)

    stopped_by = None
    try:
        if hang := subject.watch(run, deadline):
            search.witnesses["valid_output"] = hang
    except KeyboardInterrupt:
        stopped_by = "interrupt"
        warn(_INTERRUPTED)
    findings = search.findings()
    open_ones = [each.property for each in findings if each.verdict == "not_found"]
    doubts = [
        f"{name} was not tested before the search ended: allow more calls or a larger budget"
        for name in open_ones
        if name in wanted and search.is_untried(name)
    ]
    if subject.stuck:
        doubts.append(_stuck_call(subject.stuck))
        warn(doubts[-1])
    return Searched(findings, tuple(doubts), stopped_by)


def judge_outcome(claimed: Claimed, cost: Cost, lies: LieSearch | None, clock: Clock) -> Judged:
    """Each step needs the one before it to have passed."""
    agents = len(claimed.positions)
    findings = [check_served(claimed), check_capacity(claimed)]
    if findings[0].witness:
        return Judged(findings, OutcomeCosts())
    findings += check_assignment(claimed)
    costs = costs_at_own_sites(claimed, cost)
    if sum(claimed.capacities) < agents:
        return Judged(findings, costs)
    if lies is not None:
        call_limit = DEFAULT_CALL_LIMIT + agents * _SECONDS_AN_AGENT
        subject = Subject(lies.mechanism, claimed.capacities, call_limit)
        left = clock.remaining
        seconds = min(DEFAULT_BUDGET, left / 2) if lies.budget is None else lies.budget
        checked, interrupted = check_mechanism(claimed, subject, seconds, lies.seed)
        findings += checked
        if subject.stuck:
            warn(_stuck_call(subject.stuck))
        if interrupted:
            warn(_INTERRUPTED)
            return Judged(findings, costs, "interrupt")
        if lies.budget is not None and left > 0:
            # A budget that was asked for comes on top of the time limit.
            clock = clock.afresh(left, quiet=False)
    siting = siting_of(lies.mechanism if lies else None)
    return Judged(findings, with_optimum(costs, claimed, cost, siting, clock))


def _stuck_call(call: Fault) -> str:
    return f"{call}, when the budget ran out; a larger {option('budget')} would show if it hangs"
