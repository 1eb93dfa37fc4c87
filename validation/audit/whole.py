"""The audit of a mechanism: a proof if one is asked for, and a search that may overturn it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from capline.models.cost import Cost
from capline.models.lottery import HOW_TO_BE_RANDOM
from capline.models.mechanism import Mechanism
from capline.models.priors.prior import Prior
from capline.runtime.errors import warn
from capline.validation.audit.findings import Finding, WorstCase, is_decided, listed
from capline.validation.audit.improvements import noise
from capline.validation.audit.running import (
    DEFAULT_BUDGET,
    DEFAULT_CALL_LIMIT,
    search_mechanism,
    stuck_call,
)
from capline.validation.audit.search import PROPERTIES, Search
from capline.validation.audit.subject import Subject
from capline.validation.proofs.proving import PROVABLE, Proof, prove
from capline.validation.proofs.questions import QUESTIONS
from capline.validation.state import on_a_copy

# Without these, nothing else can be judged.
_ALWAYS = ("valid_output", "deterministic")
# After a whole proof, the search gets so many calls.
_CALLS_AFTER_A_PROOF = 3_000


@dataclass(frozen=True)
class Plan:
    capacities: tuple[int, ...]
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
    call_limit: float = DEFAULT_CALL_LIMIT


@dataclass(frozen=True)
class Audit:
    findings: tuple[Finding, ...]
    worst_ratio: float | None
    worst_case: WorstCase | None
    worst_ratio_proved: bool
    # What is left of it after the search.
    proof: Proof
    calls: int
    # Why finding nothing shows nothing: a property that was not tried, or a call that was cut off.
    doubts: tuple[str, ...]
    # Each wanted property that is neither proved nor refuted, with the reason.
    undecided: dict[str, str]
    stopped_by: str | None


def audit(mechanism: Mechanism, plan: Plan) -> Audit:
    """The mechanism runs on copies, and is left as it was."""
    proof = _proof_of(mechanism, plan) if plan.with_proof else Proof()
    asked = (*plan.wanted, *_ALWAYS)
    search, subject, interrupted = _search_after(proof, mechanism, plan)
    searched = {finding.property: finding for finding in search.findings()}
    if reason := _contradiction(proof, search, plan.cost):
        proof = proof.withdrawn(reason)
    if proof.interrupted:
        warn("interrupted: these findings cover only the proof so far")
    elif proof.obstacle:
        warn(f"not proved, so searched instead: {proof.obstacle}")
    found = {name: _with_obstacle(each, proof) for name, each in searched.items()} | proof.findings
    findings = tuple(found[name] for name in PROPERTIES if name in asked)
    doubts = [
        f"{each.property} was not tested: {searched[each.property].detail}"
        for each in findings
        if each.verdict == "not_tested" and each.property in plan.wanted
    ]
    exact = proof.worst_ratios.get(plan.cost.name)
    decided = [each.property for each in findings if is_decided(each)] + ["ratio"] * bool(exact)
    worst = exact.case if exact else search.worst
    found_ratio = worst.ratio if worst else None
    return Audit(
        findings=findings,
        worst_ratio=exact.value if exact else found_ratio,
        worst_case=worst,
        worst_ratio_proved=exact is not None,
        proof=proof,
        calls=subject.calls,
        doubts=(*doubts, *([stuck_call(subject.stuck)] if subject.stuck else [])),
        undecided={
            name: _why_open(name, proof, plan) for name in plan.wanted if name not in decided
        },
        stopped_by="interrupt" if proof.interrupted or interrupted else None,
    )


def _proof_of(mechanism: Mechanism, plan: Plan) -> Proof:
    with on_a_copy(mechanism) as state:
        subject = Subject(state.function, plan.capacities, plan.seconds)
        return prove(subject, plan.agents, plan.wanted, plan.seconds)


def _search_after(proof: Proof, mechanism: Mechanism, plan: Plan) -> tuple[Search, Subject, bool]:
    """Of all that is not refuted, whether proved or not. The last says if Ctrl-C ended it."""
    seconds = min(plan.seconds, DEFAULT_BUDGET) if plan.with_proof else plan.seconds
    calls = plan.calls or float("inf")
    if plan.with_proof and proof.obstacle is None:
        calls = plan.calls or _CALLS_AFTER_A_PROOF
    names = {*plan.wanted, *_ALWAYS, *proof.proved}
    refuted = {name for name in names if name in proof.findings} - set(proof.proved)
    if proof.interrupted or (plan.stop_at_first and refuted):
        calls = 0
    if "bayesian_truthful" not in plan.wanted:
        names.discard("bayesian_truthful")
    with on_a_copy(mechanism) as state:
        subject = Subject(state.function, plan.capacities, plan.call_limit)
        wanted = (names - refuted) | {"valid_output"}
        search = Search(
            subject, plan.agents, plan.prior, plan.cost, plan.seed, wanted, proof.suspects
        )
        interrupted = search_mechanism(
            search, subject, state, seconds, calls, stop_at_first=plan.stop_at_first
        )
        change = state.change()
    if change and change.is_chance and not (proof.obstacle or "deterministic" in search.witnesses):
        warn(f"the mechanism uses chance, whose effect a search can miss: {HOW_TO_BE_RANDOM}")
    return search, subject, interrupted


def _contradiction(proof: Proof, search: Search, cost: Cost) -> str | None:
    """What the search found that the proof rules out."""
    if not proof.proved:
        return None
    for name in (*_ALWAYS, *proof.proved):
        if witness := search.witnesses.get(name):
            return f"{name} is violated {witness}"
    exact = proof.worst_ratios.get(cost.name)
    if exact and (worst := search.worst):
        margin = noise(np.array(worst.positions))
        if worst.cost - margin > exact.value * (worst.optimal_cost + margin):
            return (
                f"positions {listed(worst.positions)} have the {cost.name} ratio {worst.ratio:.6g}"
            )
    return None


def _with_obstacle(finding: Finding, proof: Proof) -> Finding:
    if proof.obstacle and finding.property in QUESTIONS and not is_decided(finding):
        return replace(finding, detail=f"not proved: {proof.obstacle}; {finding.detail}")
    return finding


def _why_open(name: str, proof: Proof, plan: Plan) -> str:
    if name not in PROVABLE:
        return "it can only be searched"
    if not plan.with_proof:
        return "no proof was asked for"
    if proof.obstacle:
        return proof.obstacle
    if name == "ratio" and proof.worst_ratios:
        return "only the social and the max cost have an exact worst case"
    return (
        "it follows only from truthful" if name == "bayesian_truthful" else "the proof ended first"
    )
