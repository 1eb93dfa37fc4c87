"""``audit mechanism``: search a black box for faults, or prove that it has none."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from capline.api.arguments import as_seconds
from capline.api.mechanisms import MechanismLike, Settings, is_named, label_of, load_given
from capline.files.given_prior import given_prior
from capline.files.output.proof_files import check_proof_folder, write_proofs
from capline.files.output.writing import FilePath
from capline.models.capacity import ExactList, as_seed, whole_argument
from capline.models.cost import CostLike, as_cost
from capline.models.priors.prior_input import PriorLike
from capline.pages.contents import mechanism_audit_page
from capline.pages.provenance import begin_report
from capline.results.audits import RENAMED, MechanismAudit
from capline.runtime.errors import InputError, naming, option, refuse_unused, switch, warn
from capline.runtime.progress import Clock
from capline.solvers.families.registry import FAMILIES
from capline.validation.audit.findings import Finding
from capline.validation.audit.running import DEFAULT_BUDGET, DEFAULT_CALL_LIMIT
from capline.validation.audit.search import PROPERTIES
from capline.validation.audit.whole import Plan, audit
from capline.validation.proofs.proving import PROOF_BUDGET
from capline.validation.proofs.questions import QUESTIONS


class _NotGiven(float):
    """A default that can be told from the same number, given."""


_DEFAULT_BUDGET = _NotGiven(DEFAULT_BUDGET)


def audit_mechanism(
    mechanism: MechanismLike,
    capacities: ExactList | None = None,
    agents: int | None = None,
    *,
    shares: ExactList | None = None,
    prior: PriorLike | None = None,
    cost: CostLike = "social",
    budget: float = _DEFAULT_BUDGET,
    calls: int | None = None,
    call_limit: float = DEFAULT_CALL_LIMIT,
    seed: int | None = None,
    properties: Iterable[str] | None = None,
    quantiles: ExactList | None = None,
    ranks: ExactList | None = None,
    stop_at_first: bool = False,
    prove: bool = False,
    strict: bool = False,
    export: FilePath | None = None,
    report: FilePath | None = None,
) -> MechanismAudit:
    """Search a mechanism, as a black box, for lies, overloads and other faults.

    Parameters
    ----------
    mechanism : ERM, RankERM, Panel, RankPanel, callable, str or path
        As for ``place``.
    capacities : list or str, optional
        Each facility's seats. A saved mechanism brings its own.
    agents : int, optional
        The number of agents. A mechanism for one number brings its own.
    shares : list or str, optional
        Instead of ``capacities``: the part of all agents that each facility can hold.
    prior : str, distribution or array_like, optional
        For ``bayesian_truthful``, and for the built-in ``"erm"``; uniform unless given.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    budget : float
        Seconds to search. With ``prove``: seconds for the proof, 120 unless given, after which the
        search has at most 10.
    calls : int, optional
        Also stop after this many calls, which gives the same result on any machine.
    call_limit : float
        Seconds before one call counts as a hang.
    seed : int, optional
        Fixes the random numbers; 0 unless given.
    properties : list of str, optional
        Search only these, such as ``"truthful"``, ``"capacity"`` or ``"ratio"``.
    quantiles : list or str, optional
        For the built-ins ``"erm"`` and ``"panel"``: each facility's quantile.
    ranks : list or str, optional
        For the built-in ``"ranking"``: each facility's rank, from 0.
    stop_at_first : bool
        End the search at the first fault.
    prove : bool
        Prove or refute ``truthful``, ``group_truthful``, ``capacity``, ``nearest`` and
        ``anonymous`` for all real reports of this many agents, and find the exact worst cases.
    strict : bool
        Make the result's ``exit_status`` 3 if one of the ``properties`` is neither proved nor
        refuted. Unless those are given, they are the five that ``prove`` decides.
    export : path, optional
        With ``prove``: a folder that gets ``PROPERTY.smt2`` for each proved property. That script
        is unsatisfiable exactly if the property holds.
    report : str or path, optional
        Also write the result as one self-contained HTML page.

    Returns
    -------
    MechanismAudit
        A finding for each property, with a witness where it is violated.

    Examples
    --------
    >>> audit_mechanism("ranking", [2, 2], 4, ranks=[0, 3], calls=2000)["truthful"].verdict
    'violated'
    >>> proved = audit_mechanism("innerpoint", [3, 3], 6, prove=True)
    >>> proved["truthful"].verdict, proved.worst_ratio
    ('holds', 2.0)
    """
    page = begin_report(report, "audit_mechanism", locals())
    label = label_of(mechanism)
    if agents is None and not is_named(mechanism, *FAMILIES, "ranking"):
        mechanism = load_given(mechanism)
        agents = getattr(mechanism, "agents", None)
    if agents is None:
        raise InputError(f"give {option('agents')}, the number of agents to audit at")
    size = whole_argument("agents", agents, 1, 10_000)
    objective = as_cost(cost)
    seed = as_seed(seed)
    if prove and isinstance(budget, _NotGiven):
        budget = PROOF_BUDGET
    clock = Clock(as_seconds("budget", budget))
    limit = as_seconds("call_limit", call_limit)
    most_calls = None if calls is None else whole_argument("calls", calls, 1, 10**12)
    named = _as_properties(properties)
    wanted = tuple(dict.fromkeys(RENAMED.get(name, name) for name in named))
    if not prove:
        refuse_unused(f"without {switch('prove')}", export=export)
    if export is not None:
        check_proof_folder(export, named)
    if prior is None and quantiles is None and is_named(mechanism, *FAMILIES):
        warn(f"no prior was given, so {label} is designed for the uniform prior")
    given = given_prior("uniform" if prior is None else prior)
    settings = Settings(objective, capacities, shares, given, quantiles, ranks, clock)
    settings.refuse_spare([mechanism], prior_has_other_use=True)
    chosen = settings.mechanism(mechanism, size)
    given.require_suits(chosen)
    plan = Plan(
        capacities=settings.seats(chosen, size),
        agents=size,
        prior=given.law,
        cost=objective,
        seed=seed,
        wanted=wanted,
        seconds=clock.remaining,
        calls=most_calls,
        stop_at_first=stop_at_first,
        with_proof=prove,
        call_limit=limit,
    )
    found = audit(chosen, plan)
    if export is not None:
        scripts = found.proof.scripts(wanted)
        write_proofs(
            export,
            label,
            {
                name: scripts.get(RENAMED.get(name, name))
                for name in named
                if properties is not None or name not in RENAMED
            },
        )
    required = QUESTIONS if properties is None else wanted
    result = MechanismAudit(
        findings=_as_named(found.findings, named),
        worst_ratio=found.worst_ratio,
        worst_case=found.worst_case,
        calls=found.calls,
        seed=seed,
        doubts=found.doubts,
        worst_ratio_proved=found.worst_ratio_proved,
        worst_ratios=tuple(found.proof.worst_ratios.values()) or None,
        not_proved=found.proof.obstacle,
        undecided={name: why for name, why in found.undecided.items() if name in required},
        is_strict=strict,
        stopped_by=found.stopped_by,
    )
    if page:
        seats = ", ".join(map(str, plan.capacities))
        subject = f"This is {label}, for {size:,} agents and the capacities {seats}."
        page.write(mechanism_audit_page(result, subject), seed)
    return result


def _as_named(findings: Iterable[Finding], named: Sequence[str]) -> tuple[Finding, ...]:
    """A property that has two names is listed under each that was asked for."""
    listed = []
    for finding in findings:
        names = [name for name in named if RENAMED.get(name, name) == finding.property]
        listed += [replace(finding, property=name) for name in dict.fromkeys(names)] or [finding]
    return tuple(listed)


@naming("properties")
def _as_properties(properties: Iterable[str] | None) -> tuple[str, ...]:
    known = (*PROPERTIES, "ratio")
    if properties is None:
        return (*known, *RENAMED)
    wanted = tuple(properties.split(",") if isinstance(properties, str) else properties)
    unknown = sorted(set(wanted) - {*known, *RENAMED})
    if unknown or not wanted:
        raise InputError(f"unknown properties {unknown}: choose from {', '.join(known)}")
    return wanted


def assert_mechanism(
    mechanism: MechanismLike,
    capacities: ExactList,
    agents: int,
    *,
    properties: Iterable[str] = ("capacity", "truthful"),
    **options: Any,
) -> MechanismAudit:
    """For a test suite: raise AssertionError, with the witness, if a property is violated.

    It also fails if a property was not tested, and with ``prove=True`` or ``strict=True`` unless
    every one is proved. It passes Ctrl-C on.

    Parameters
    ----------
    mechanism : ERM, RankERM, Panel, RankPanel, callable, str or path
        As for ``place``.
    capacities : list or str
        Each facility's seats.
    agents : int
        The number of agents.
    properties : list of str
        Those that must hold. Valid, repeatable output is always required.
    **options : dict
        The other arguments of ``audit_mechanism``.

    Returns
    -------
    MechanismAudit
        The audit, if it passed.

    Examples
    --------
    >>> _ = assert_mechanism("innerpoint", [2, 2], 4, calls=500)
    """
    __tracebackhide__ = True
    result = audit_mechanism(
        mechanism, capacities, agents, properties=properties, stop_at_first=True, **options
    )
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if violated := [
        f"{finding.property} is violated {finding.detail}"
        for finding in result.findings
        if finding.witness
    ]:
        raise AssertionError("\n".join(violated))
    doubts = list(result.doubts)
    if options.get("prove") or options.get("strict"):
        doubts += [f"{name} was not proved: {why}" for name, why in result.undecided.items()]
    if doubts:
        raise AssertionError("\n".join(doubts))
    return result
