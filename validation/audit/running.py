"""Runs the two audits within their time, and keeps what they found if Ctrl-C ends them."""

from dataclasses import dataclass
from typing import NamedTuple

from capline.models.cost import Cost
from capline.models.mechanism import Mechanism
from capline.models.siting import ANYWHERE, Siting
from capline.runtime.errors import option, warn
from capline.runtime.progress import Clock
from capline.runtime.working_time import working_time
from capline.validation.audit.findings import Fault, Finding
from capline.validation.audit.outcome import (
    Claimed,
    check_assignment,
    check_capacity,
    check_served,
    check_sites,
)
from capline.validation.audit.outcome_costs import (
    OutcomeCosts,
    costs_at_own_sites,
    has_room,
    with_optimum,
)
from capline.validation.audit.replay import check_mechanism
from capline.validation.audit.search import Search
from capline.validation.audit.subject import Subject
from capline.validation.state import State, on_a_copy

DEFAULT_BUDGET = 10.0
DEFAULT_CALL_LIMIT = 10.0
# On many agents, one call may take this much longer for each.
_SECONDS_AN_AGENT = 1e-5
_INTERRUPTED = "interrupted: these findings cover only the search so far"


@dataclass(frozen=True)
class LieSearch:
    """The mechanism that an outcome is said to come from. ``budget`` is None unless asked for."""

    mechanism: Mechanism
    budget: float | None
    # It fixes the search, and is also said to have drawn the outcome of a lottery.
    seed: int | None


class Judged(NamedTuple):
    findings: list[Finding]
    costs: OutcomeCosts
    stopped_by: str | None = None


def search_mechanism(
    search: Search,
    subject: Subject,
    state: State[Mechanism],
    seconds: float,
    most_calls: float,
    *,
    stop_at_first: bool,
) -> bool:
    """Whether Ctrl-C ended it."""
    deadline = working_time() + seconds

    def run() -> None:
        search.run(deadline, most_calls, stop_at_first=stop_at_first)
        search.compare_with_fresh(state)

    try:
        if hang := subject.watch(run, deadline):
            search.witnesses["valid_output"] = hang
    except KeyboardInterrupt:
        warn(_INTERRUPTED)
        return True
    if subject.stuck:
        warn(stuck_call(subject.stuck))
    return False


def judge_outcome(
    claimed: Claimed, cost: Cost, lies: LieSearch | None, clock: Clock, siting: Siting = ANYWHERE
) -> Judged:
    """Each step needs the one before it to have passed. The optimum keeps to the ``siting``."""
    agents = len(claimed.positions)
    findings = [check_served(claimed), check_capacity(claimed)]
    if findings[0].witness:
        return Judged(findings, OutcomeCosts())
    findings += check_assignment(claimed)
    if siting:
        findings.append(check_sites(claimed, siting))
    costs = costs_at_own_sites(claimed, cost)
    if not has_room(claimed, range(len(claimed.capacities))):
        return Judged(findings, costs)
    if lies is not None:
        call_limit = DEFAULT_CALL_LIMIT + agents * _SECONDS_AN_AGENT
        left = clock.remaining
        seconds = min(DEFAULT_BUDGET, left / 2) if lies.budget is None else lies.budget
        with on_a_copy(lies.mechanism) as state:
            subject = Subject(state.function, claimed.capacities, call_limit)
            checked, interrupted = check_mechanism(claimed, subject, seconds, lies.seed)
        findings += checked
        if subject.stuck:
            warn(stuck_call(subject.stuck))
        if interrupted:
            warn(_INTERRUPTED)
            return Judged(findings, costs, "interrupt")
        if lies.budget is not None and left > 0:
            # A budget that was asked for comes on top of the time limit.
            clock = clock.afresh(left, quiet=False)
    return Judged(findings, with_optimum(costs, claimed, cost, siting, clock))


def stuck_call(call: Fault) -> str:
    return f"{call}, when the budget ran out; a larger {option('budget')} would show if it hangs"
