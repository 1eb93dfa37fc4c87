"""``audit mechanism``: search a black box for faults."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from capline.api.mechanisms import MechanismLike, Settings, is_named, load_given
from capline.api.priors import given_prior
from capline.files.writing import FilePath
from capline.models.capacity import ExactList, as_seed, as_whole
from capline.models.cost import CostLike, as_cost
from capline.models.errors import InputError, warn
from capline.models.fields import OPTIONAL, PYTHON_ONLY
from capline.models.prior_input import PriorLike
from capline.report import INTERRUPTED_STATUS, Block, Grid, Result
from capline.solvers.compiling import working_time
from capline.solvers.progress import Clock
from capline.validation.audit.findings import Fault, Finding, GroupLie, Lie, listed
from capline.validation.audit.search import PROPERTIES, Search, WorstCase
from capline.validation.audit.subject import Subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_BUDGET = 10.0
DEFAULT_CALL_LIMIT = 10.0
# Without a valid, repeatable outcome, neither capacity nor truthfulness can be relied on.
_FAILING = ("served", "valid_output", "deterministic", "capacity", "truthful", "mechanism")


@dataclass(frozen=True, eq=False)
class Audited(Result):
    findings: tuple[Finding, ...]
    stopped_by: str | None = field(default=None, metadata=OPTIONAL, kw_only=True)

    def __getitem__(self, name: str) -> Finding:
        """The finding for one property."""
        return {finding.property: finding for finding in self.findings}[name]

    @property
    def exit_status(self) -> int:
        if any(f.verdict == "violated" and f.property in _FAILING for f in self.findings):
            return 1
        return INTERRUPTED_STATUS if self.stopped_by else 0

    @property
    def lie(self) -> Lie | GroupLie | None:
        return next(
            (f.witness for f in self.findings if isinstance(f.witness, Lie | GroupLie)), None
        )

    def plot(self, file: FilePath | None = None) -> "Figure":
        """The lie that was found: the honest outcome above the lying one."""
        from capline.plots.witness import draw_lie

        if self.lie is None:
            raise InputError("no lie was found, so there is none to draw")
        return draw_lie(self.lie, file)

    def _finding_blocks(self) -> list[Block]:
        rows = [
            (f.property, f.verdict.replace("_", " "), "see below" if f.witness else f.detail)
            for f in self.findings
        ]
        return [
            Grid(("property", "verdict", "evidence"), rows),
            *(f"{f.property}: {f.detail}." for f in self.findings if f.witness),
        ]


@dataclass(frozen=True, eq=False)
class MechanismAudit(Audited):
    """``worst_ratio`` is the largest found, so the true worst case is at least that."""

    worst_ratio: float | None
    worst_case: WorstCase | None
    calls: int
    seed: int
    # Why finding nothing shows nothing: a property that was not tried, or a call that was cut off.
    doubts: tuple[str, ...] = field(default=(), metadata=PYTHON_ONLY, repr=False)

    def blocks(self) -> list[Block]:
        worst = ""
        if self.worst_case:
            shown = (
                (
                    " at positions "
                    f"{listed(tuple(sorted(float(f'{x:.6g}') for x in self.worst_case.positions)))}"
                )
                if len(self.worst_case.positions) <= 12
                else ""
            )
            ratio = (
                f"{self.worst_case.ratio:.4g}"
                if math.isfinite(self.worst_case.ratio)
                else "infinite (the optimum costs 0)"
            )
            worst = f"Worst ratio found: {ratio}{shown}.\n"
        return [
            *self._finding_blocks(),
            f"{worst}{self.calls:,} calls with seed {self.seed}. 'Not found' is no proof.",
        ]


def as_seconds(seconds: float, name: str) -> float:
    if isinstance(seconds, bool | str) or not 0 < seconds < math.inf:
        raise InputError(f"the {name} must be a number of seconds above 0, not {seconds!r}")
    return seconds


def stuck_call(call: Fault) -> str:
    return f"{call}, when the budget ran out; a larger --budget would tell whether it hangs"


def audit_mechanism(
    mechanism: MechanismLike,
    capacities: ExactList | None = None,
    agents: int | None = None,
    *,
    shares: ExactList | None = None,
    prior: PriorLike | None = None,
    cost: CostLike = "social",
    budget: float = DEFAULT_BUDGET,
    calls: int | None = None,
    call_limit: float = DEFAULT_CALL_LIMIT,
    seed: int | None = None,
    properties: Iterable[str] | None = None,
    quantiles: ExactList | None = None,
    ranks: ExactList | None = None,
    stop_at_first: bool = False,
) -> MechanismAudit:
    """Search for ``budget`` seconds, or ``calls`` calls, which gives the same result on any
    machine.

    ``prior`` (uniform by default) is for truthfulness in expectation and the built-in ``erm``.
    A call that takes over ``call_limit`` seconds counts as a hang.

    >>> audit_mechanism("ranking", [2, 2], 4, ranks=[0, 3], calls=2000)["truthful"].verdict
    'violated'
    """
    if agents is None and not any(is_named(mechanism, name) for name in ("erm", "ranking")):
        mechanism = load_given(mechanism)
        agents = getattr(mechanism, "agents", None)
    if agents is None:
        raise InputError("give the number of agents to audit at: --agents N")
    size, objective, seed = (
        as_whole(agents, "number of agents", 1, 10_000),
        as_cost(cost),
        as_seed(seed),
    )
    seconds, limit = as_seconds(budget, "budget"), as_seconds(call_limit, "call limit")
    most_calls = math.inf if calls is None else as_whole(calls, "number of calls", 1, 10**12)
    known = (*PROPERTIES, "ratio")
    wanted = (
        known
        if properties is None
        else tuple(properties.split(",") if isinstance(properties, str) else properties)
    )
    if not wanted or set(wanted) - set(known):
        raise InputError(
            f"unknown properties {sorted(set(wanted) - set(known))}: choose from {', '.join(known)}"
        )
    if prior is None and quantiles is None and is_named(mechanism, "erm"):
        warn("no prior was given, so erm is the optimal ERM for the uniform prior")
    given = given_prior("uniform" if prior is None else prior)
    settings = Settings(objective, capacities, shares, given, quantiles, ranks, Clock(seconds))
    settings.refuse_spare([mechanism], prior_has_other_use=True)
    chosen = settings.mechanism(mechanism, size)
    subject = Subject(chosen, settings.seats(chosen, size), limit)
    always = ("valid_output", "deterministic")
    search = Search(subject, size, given.law, objective, seed, (*wanted, *always))
    deadline = working_time() + settings.clock.remaining
    stopped_by = None
    try:
        if hang := subject.watch(
            lambda: search.run(deadline, most_calls, stop_at_first=stop_at_first), deadline
        ):
            search.witnesses["valid_output"] = hang
    except KeyboardInterrupt:
        stopped_by = "interrupt"
        warn("interrupted: these findings cover only the search so far")
    findings = search.findings()
    doubts = [
        f"{f.property} was not tested before the search ended: allow more calls or a larger budget"
        for f in findings
        if f.property in wanted and f.verdict == "not_found" and search.is_untried(f.property)
    ]
    if subject.stuck:
        doubts.append(stuck_call(subject.stuck))
        warn(doubts[-1])
    worst = search.worst
    ratio = worst.ratio if worst else None
    return MechanismAudit(
        findings, ratio, worst, subject.calls, seed, tuple(doubts), stopped_by=stopped_by
    )


def assert_mechanism(
    mechanism: MechanismLike,
    capacities: ExactList,
    agents: int,
    *,
    properties: Iterable[str] = ("capacity", "truthful"),
    **options: Any,
) -> MechanismAudit:
    """For a test suite: raise AssertionError, with the witness, if a property is violated.

    Valid, repeatable output is always required. ``options`` are those of ``audit_mechanism``.
    It also fails if the search ended before it had tested a property, and passes Ctrl-C on.

    >>> _ = assert_mechanism("innerpoint", [2, 2], 4, calls=500)
    """
    __tracebackhide__ = True
    audit = audit_mechanism(
        mechanism, capacities, agents, properties=properties, stop_at_first=True, **options
    )
    if audit.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if violated := [
        f"{finding.property} is violated {finding.detail}"
        for finding in audit.findings
        if finding.witness
    ]:
        raise AssertionError("\n".join(violated))
    if audit.doubts:
        raise AssertionError("\n".join(audit.doubts))
    return audit
