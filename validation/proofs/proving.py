"""Proves or refutes a mechanism's properties in a time limit, or says what stood in the way."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from capline.models.arrays import Floats
from capline.models.capacity import exact_text
from capline.models.cost import Cost
from capline.validation.audit.findings import Finding
from capline.validation.audit.properties import Case, examine, simplified
from capline.validation.audit.subject import Subject
from capline.validation.proofs.exploring import Explorer
from capline.validation.proofs.float_checks import Caveats
from capline.validation.proofs.obstacles import Cause, Obstacle, OutOfTime
from capline.validation.proofs.pieces import Pieces, growing_pieces, rule_of
from capline.validation.proofs.questions import QUESTIONS
from capline.validation.proofs.reasoner import Reasoner
from capline.validation.proofs.smt_lib import script_of
from capline.validation.proofs.watched import run_proof
from capline.validation.proofs.witnesses import SHRINK_SECONDS, witness_for
from capline.validation.proofs.worst_ratio import WorstRatio, exceeding, worst_ratio

PROOF_BUDGET = 120.0
PROVABLE = ("valid_output", *QUESTIONS, "bayesian_truthful", "ratio")
_COSTS = (Cost(1.0), Cost(float("inf")))
# It takes longest, so it must not use up the time of the others.
_LAST = "group_truthful"


@dataclass
class Proof:
    """Kept up to date by the prover, which may be given up at any moment."""

    findings: dict[str, Finding] = field(default_factory=dict)
    worst_ratios: dict[str, WorstRatio] = field(default_factory=dict)
    # Why something that was asked for is neither proved nor refuted.
    obstacle: str | None = None
    interrupted: bool = False
    # Positions on which the function differs from its pieces, for the search to start from.
    suspects: list[Floats] = field(default_factory=list)
    pieces: Pieces | None = None

    @property
    def proved(self) -> list[str]:
        return [name for name, finding in self.findings.items() if finding.witness is None]

    def withdrawn(self, reason: str) -> "Proof":
        """All that was proved rests on the same pieces. Witnesses stand, as they were replayed."""
        refuted = {name: each for name, each in self.findings.items() if each.witness}
        return Proof(refuted, obstacle=f"the proof was withdrawn, as on floats {reason}")

    def scripts(self, names: Collection[str]) -> dict[str, str]:
        """Those of these properties that are proved, in SMT-LIB, and the ratios with a bound."""
        pieces = self.pieces
        if pieces is None:
            return {}
        scripts = {}
        for name in (name for name in self.proved if name in names):
            ask = QUESTIONS.get("truthful" if name == "bayesian_truthful" else name)
            claim = f"Claim: {name} holds {_scope(pieces)}."
            scripts[name] = script_of(claim, pieces, ask(pieces) if ask else [])
        ratios = {
            cost: self.worst_ratios[cost.name].ratio
            for cost in _COSTS
            if cost.name in self.worst_ratios
        }
        bounded = {cost: ratio for cost, ratio in ratios.items() if not isinstance(ratio, str)}
        if bounded:
            limits = (
                f"the {cost.name} ratio is at most {exact_text(r)}" for cost, r in bounded.items()
            )
            questions = (each for pair in bounded.items() for each in exceeding(pieces, *pair))
            claim = f"Claim: {' and '.join(limits)}, {_scope(pieces)}."
            scripts["ratio"] = script_of(claim, pieces, questions)
        return scripts


def prove(
    subject: Subject,
    agents: int,
    wanted: Collection[str],
    seconds: float,
    costs: Collection[Cost] = _COSTS,
) -> Proof:
    """``wanted`` may name any properties, and ``ratio``. Those without a question are left out."""
    explorer = Explorer(Reasoner(seconds))
    prover = _Prover(subject, agents, wanted, costs, explorer)
    ending = run_proof(prover.run, explorer)
    proof = prover.proof
    return replace(
        proof,
        findings=dict(proof.findings),
        worst_ratios=dict(proof.worst_ratios),
        obstacle=ending.obstacle or proof.obstacle,
        interrupted=ending.interrupted,
    )


class _Prover:
    def __init__(
        self,
        subject: Subject,
        agents: int,
        wanted: Collection[str],
        costs: Collection[Cost],
        explorer: Explorer,
    ) -> None:
        self.proof = Proof()
        self._subject = subject
        self._costs = costs
        self._explorer = explorer
        self._caveats = Caveats()
        self._rule = rule_of(subject.mechanism, subject.capacities, agents)
        self._wants_ratio = "ratio" in wanted
        needed = set(wanted)
        if self._wants_ratio:
            needed.add("capacity")
        if "bayesian_truthful" in needed:
            needed.add("truthful")
        self._open = [name for name in QUESTIONS if name in needed]

    def run(self) -> None:
        try:
            pieces = self._explore()
        except Obstacle as obstacle:
            if obstacle.positions is not None:
                self._examine([obstacle.positions, *self._caveats.suspects])
            raise
        if pieces is None:
            return
        if self._caveats.doubt:
            self._examine(self._caveats.suspects)
            self._refute_all(pieces)
            raise self._caveats.doubt
        self.proof.pieces = pieces
        self._record_proof("valid_output", pieces)
        for name in [name for name in self._open if name != _LAST]:
            self._decide(name, pieces)
        if "truthful" in self.proof.proved:
            name = "bayesian_truthful"
            self.proof.findings[name] = Finding(
                name, "holds", None, "it is truthful for all reports"
            )
        if self._wants_ratio and "capacity" in self.proof.findings:
            with self._step("ratio"):
                self._find_ratios(pieces)
        if _LAST in self._open:
            self._decide(_LAST, pieces)

    @contextmanager
    def _step(self, name: str) -> Iterator[None]:
        """An obstacle to one question leaves the others."""
        try:
            yield
        except OutOfTime:
            raise
        except Obstacle as obstacle:
            self.proof.obstacle = self.proof.obstacle or f"{name}: {obstacle}"

    def _explore(self) -> Pieces | None:
        """None if everything was refuted on the way. Looks come after 1, 4, 16, … cells."""
        next_look = 1
        had_questions = bool(self._open)
        for pieces in growing_pieces(self._rule, self._explorer, self._caveats):
            if len(pieces.trees) == next_look < self._rule.agents.cell_count:
                next_look *= 4
                self._refute_all(pieces)
                if had_questions and not self._open and not self._wants_ratio:
                    return None
        return pieces

    def _decide(self, name: str, pieces: Pieces) -> None:
        if not self._refute(name, pieces):
            self._record_proof(name, pieces)

    def _record_proof(self, name: str, pieces: Pieces) -> None:
        self.proof.findings[name] = Finding(name, "holds", None, f"proved {_scope(pieces)}")

    def _refute_all(self, pieces: Pieces) -> None:
        for name in list(self._open):
            self._refute(name, pieces)

    def _refute(self, name: str, pieces: Pieces) -> bool:
        """Whether it fails in real arithmetic, even if floats give no witness of that."""
        for question in QUESTIONS[name](pieces):
            found = question.solved(self._explorer.reasoner)
            if found is None:
                continue
            self._open.remove(name)
            with self._step(name):
                witness = witness_for(
                    name, question, found, self._rule, self._subject, self._explorer.tracer
                )
                self.proof.findings[name] = Finding.of(name, witness, "", proved=False)
            return True
        return False

    def _find_ratios(self, pieces: Pieces) -> None:
        if witness := self.proof.findings["capacity"].witness:
            raise Obstacle(Cause(f"there is no worst case, as it overloads {witness}"))
        for cost in self._costs:
            found = worst_ratio(pieces, cost, self._explorer.reasoner, self._subject)
            self.proof.worst_ratios[cost.name] = found

    def _examine(self, suspects: list[Floats]) -> None:
        """Where floats differ from the pieces, one outcome may already show a fault."""
        self.proof.suspects = [self._rule.as_given(positions) for positions in suspects]
        for name in ("valid_output", "capacity", "nearest"):
            for positions in self.proof.suspects:
                if name not in self.proof.findings and self._replays(name, Case(positions)):
                    simplified(Case(positions), partial(self._replays, name), SHRINK_SECONDS)
        self._open = [name for name in self._open if name not in self.proof.findings]

    def _replays(self, name: str, case: Case) -> bool:
        witness = examine(name, self._subject, case)
        if witness:
            self.proof.findings[name] = Finding.of(name, witness, "", proved=False)
        return witness is not None


def _scope(pieces: Pieces) -> str:
    rule = pieces.rule
    assumed = "".join(f"; {each}" for each in sorted(pieces.caveats.assumptions))
    return (
        f"for all real reports of {rule.agents.size} agents, in any order and with ties, for "
        f"capacities {', '.join(map(str, rule.capacities))}, in real arithmetic "
        f"({pieces.count:,} linear pieces){assumed}"
    )
