"""The audit of a mechanism: a proof if one is asked for, and a search for all that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from capline.models.cost import Cost
from capline.models.errors import warn
from capline.models.prior import Prior
from capline.validation.audit.findings import Finding, WorstCase
from capline.validation.audit.running import DEFAULT_BUDGET, search_mechanism
from capline.validation.audit.search import PROPERTIES, Search
from capline.validation.audit.subject import Subject
from capline.validation.proofs.proving import Proof, prove
from capline.validation.proofs.questions import QUESTIONS
from capline.validation.proofs.worst_ratio import WorstRatio

# Without these, nothing else can be judged.
_ALWAYS = ("valid_output", "deterministic")
# After a whole proof, the properties that have none get so many calls.
_CALLS_AFTER_A_PROOF = 3_000


@dataclass(frozen=True)
class Plan:
    agents: int
    prior: Prior
    cost: Cost
    seed: int
    wanted: Sequence[str]
    seconds: float
    # None unless a limit was asked for.
    calls: int | None
    stop_at_first: bool
    with_proof: bool


@dataclass(frozen=True)
class Audit:
    findings: tuple[Finding, ...]
    worst_ratio: float | None
    worst_case: WorstCase | None
    worst_ratio_proved: bool
    worst_ratios: tuple[WorstRatio, ...] | None
    not_proved: str | None
    doubts: tuple[str, ...]
    stopped_by: str | None


def audit(subject: Subject, plan: Plan) -> Audit:
    proof = Proof()
    seconds = plan.seconds
    calls = plan.calls or float("inf")
    if plan.with_proof:
        # The proof's calls do not count against the search's.
        own = Subject(subject.mechanism, subject.capacities, seconds)
        proof = prove(own, plan.agents, plan.wanted, seconds)
        seconds = min(seconds, DEFAULT_BUDGET)
        if proof.obstacle is None:
            calls = plan.calls or _CALLS_AFTER_A_PROOF
    if proof.interrupted:
        warn("interrupted: these findings cover only the proof so far")
    elif proof.obstacle:
        warn(f"not proved, so searched instead: {proof.obstacle}")
    asked = (*plan.wanted, *_ALWAYS)
    exact = proof.worst_ratios.get(plan.cost.name)
    settled = {*proof.findings, *(["ratio"] if exact else [])} - {"valid_output"}
    left = [name for name in asked if name not in settled]
    is_over = proof.interrupted or (
        plan.stop_at_first and any(each.witness for each in proof.findings.values())
    )
    search = Search(subject, plan.agents, plan.prior, plan.cost, plan.seed, left)
    searched = search_mechanism(
        search,
        subject,
        [name for name in plan.wanted if name not in settled],
        seconds,
        0 if is_over else calls,
        stop_at_first=plan.stop_at_first,
    )
    findings = _merged(proof, searched.findings, asked)
    unproved = [each.property for each in findings if _awaits_proof(each) and plan.with_proof]
    worst = exact.case if exact else search.worst
    found_ratio = worst.ratio if worst else None
    return Audit(
        findings=findings,
        worst_ratio=exact.value if exact else found_ratio,
        worst_case=worst,
        worst_ratio_proved=exact is not None,
        worst_ratios=tuple(proof.worst_ratios.values()) or None,
        not_proved=proof.obstacle,
        doubts=(
            *searched.doubts,
            *(f"{name} was not proved: {proof.obstacle}" for name in unproved),
        ),
        stopped_by="interrupt" if proof.interrupted else searched.stopped_by,
    )


def _merged(proof: Proof, searched: Sequence[Finding], asked: Sequence[str]) -> tuple[Finding, ...]:
    """A witness outranks a proof. If the function proves to be random, no proof stands."""
    findings = {each.property: each for each in searched}
    is_sound = not any(findings[name].witness for name in _ALWAYS)
    for name, finding in proof.findings.items():
        if name in findings and findings[name].witness and not finding.witness:
            continue
        if not (is_sound or finding.witness):
            detail = "not proved: the mechanism does not always give one valid outcome"
            finding = Finding(name, "not_found", None, detail)
        findings[name] = finding
    for name, finding in findings.items():
        if proof.obstacle and _awaits_proof(finding):
            findings[name] = replace(
                finding, detail=f"not proved: {proof.obstacle}; {finding.detail}"
            )
    return tuple(findings[name] for name in PROPERTIES if name in asked)


def _awaits_proof(finding: Finding) -> bool:
    return finding.property in QUESTIONS and finding.verdict == "not_found"
