"""Proves or refutes a mechanism's properties in a time limit, or says what stood in the way."""

from collections.abc import Collection
from dataclasses import dataclass, field

from capline.models.cost import Cost
from capline.validation.audit.findings import Finding
from capline.validation.audit.properties import Case, examine, simplified
from capline.validation.audit.subject import Subject
from capline.validation.proofs.exploring import Explorer
from capline.validation.proofs.following import Failure
from capline.validation.proofs.obstacles import Obstacle
from capline.validation.proofs.pieces import Pieces, growing_pieces, rule_of
from capline.validation.proofs.questions import QUESTIONS
from capline.validation.proofs.reasoner import Reasoner
from capline.validation.proofs.watched import run_proof
from capline.validation.proofs.witnesses import SHRINK_SECONDS, witness_for
from capline.validation.proofs.worst_ratio import WorstRatio, worst_ratio

PROOF_BUDGET = 120.0
_COSTS = (Cost(1.0), Cost(float("inf")))


@dataclass
class Proof:
    """Kept up to date by the prover, which may be given up at any moment."""

    findings: dict[str, Finding] = field(default_factory=dict)
    worst_ratios: dict[str, WorstRatio] = field(default_factory=dict)
    # Why something that was asked for is neither proved nor refuted.
    obstacle: str | None = None
    interrupted: bool = False


def prove(subject: Subject, agents: int, wanted: Collection[str], seconds: float) -> Proof:
    """``wanted`` may name any properties, and ``ratio``. Those without a question are left out."""
    explorer = Explorer(Reasoner(seconds))
    prover = _Prover(subject, agents, wanted, explorer)
    ending = run_proof(prover.run, explorer)
    proof = prover.proof
    return Proof(
        dict(proof.findings),
        dict(proof.worst_ratios),
        ending.obstacle or proof.obstacle,
        ending.interrupted,
    )


class _Prover:
    def __init__(
        self, subject: Subject, agents: int, wanted: Collection[str], explorer: Explorer
    ) -> None:
        self.proof = Proof()
        self._subject = subject
        self._explorer = explorer
        self._rule = rule_of(subject.mechanism, subject.capacities, agents)
        self._wants_ratio = "ratio" in wanted
        needed = set(wanted)
        if self._wants_ratio:
            needed.add("capacity")
        if "truthful_in_expectation" in needed:
            needed.add("truthful")
        self._open = [name for name in QUESTIONS if name in needed]

    def run(self) -> None:
        try:
            pieces = self._explore()
        except Failure as failure:
            self._record_failure(failure)
            raise
        if pieces is None:
            return
        scope = self._scope(pieces)
        findings = self.proof.findings
        findings["valid_output"] = Finding("valid_output", "holds", None, scope)
        for name in list(self._open):
            if not self._refute(name, pieces):
                findings[name] = Finding(name, "holds", None, scope)
        if "truthful" in findings and findings["truthful"].witness is None:
            name = "truthful_in_expectation"
            findings[name] = Finding(name, "holds", None, "it is truthful for all reports")
        if self._wants_ratio and "capacity" in findings:
            self._find_ratios(pieces)

    def _explore(self) -> Pieces | None:
        """None if everything was refuted on the way. Looks come after 1, 4, 16, … cells."""
        next_look = 1
        for pieces in growing_pieces(self._rule, self._explorer):
            if len(pieces.trees) == next_look < self._rule.agents.cell_count:
                next_look *= 4
                refuted = [name for name in list(self._open) if self._refute(name, pieces)]
                if refuted and not self._open and not self._wants_ratio:
                    return None
        return pieces

    def _refute(self, name: str, pieces: Pieces) -> bool:
        """Whether it fails in real arithmetic, even if floats give no witness of that."""
        for question in QUESTIONS[name](pieces):
            found = self._explorer.reasoner.solve(question.formula, question.reals)
            if found is None:
                continue
            self._open.remove(name)
            try:
                witness = witness_for(name, question, found, self._rule, self._subject)
            except Obstacle as obstacle:
                self.proof.obstacle = f"{name}: {obstacle}"
            else:
                self.proof.findings[name] = Finding.of(name, witness, "", proved=False)
            return True
        return False

    def _find_ratios(self, pieces: Pieces) -> None:
        if self.proof.findings["capacity"].witness:
            raise Obstacle("a mechanism that can overload has no worst-case ratio")
        for cost in _COSTS:
            found = worst_ratio(pieces, cost, self._explorer.reasoner, self._subject)
            self.proof.worst_ratios[cost.name] = found

    def _record_failure(self, failure: Failure) -> None:
        def replays(case: Case) -> bool:
            witness = examine("valid_output", self._subject, case)
            if witness:
                finding = Finding.of("valid_output", witness, "", proved=False)
                self.proof.findings["valid_output"] = finding
            return witness is not None

        case = Case(self._rule.as_given(failure.positions))
        if replays(case):
            simplified(case, replays, SHRINK_SECONDS)

    def _scope(self, pieces: Pieces) -> str:
        seats = ", ".join(map(str, self._rule.capacities))
        return (
            f"proved for all real reports of {self._rule.agents.size} agents, in any order and "
            f"with ties, for capacities {seats}, in real arithmetic "
            f"({pieces.count:,} linear pieces)"
        )
