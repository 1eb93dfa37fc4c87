"""A claim, its checks, and the verdict that they compute."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from capline.models.fields import OPTIONAL

Counterexample = dict[str, Any]


class Figure(NamedTuple):
    """Something that a check measured. Of those with one name, the largest is reported."""

    name: str
    value: float


# Yields once for each case: None where the statement holds. Simple cases come first, so that the
# first counterexample can be checked by hand. Figures may come between the cases.
Cases = Iterator[Counterexample | Figure | None]
Check = Callable[[np.random.Generator], Cases]


def unless(holds: object, **case: Any) -> Counterexample | None:
    return None if holds else case


@dataclass(frozen=True)
class Statement:
    text: str
    check: Check


@dataclass(frozen=True)
class ProvedStatement(Statement):
    """Each of its cases is decided for all real numbers."""

    # A slightly wrong version, which the same proof must refute.
    near_miss: Statement


@dataclass(frozen=True)
class Claim:
    id: str
    # How the check avoids resting on the claim.
    route: str
    printed: tuple[Statement, ...]
    correction: Statement | None = None
    # Parts of the claim, or of its correction.
    proofs: tuple[ProvedStatement, ...] = ()
    # A slightly wrong version, which the same check must refute.
    near_miss: Statement | None = None


@dataclass(frozen=True)
class Checked:
    """Unless it is ``proved``, ``holds`` means only that no case failed."""

    statement: str
    verdict: str
    cases: int
    counterexample: Counterexample | None
    figures: dict[str, float] = field(default_factory=dict)
    proved: bool = False
    near_miss: "Checked | None" = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class ClaimVerdict:
    id: str
    verdict: str
    cases: int
    counterexample: Counterexample | None
    corrected: Checked | None
    route: str
    # Each thing that the printed claim says.
    parts: tuple[Checked, ...]
    proofs: tuple[Checked, ...] = ()
    near_miss: Checked | None = None
    # For a conjecture: what ended its proof before every size was covered.
    not_proved: str | None = field(default=None, metadata=OPTIONAL)

    @property
    def unexplained(self) -> bool:
        """Whether something is refuted that should hold, or the check let its near miss pass."""
        is_weak = self.near_miss is not None and self.near_miss.verdict == "holds"
        is_refuted = (self.corrected or self).verdict == "refuted"
        return is_weak or is_refuted or not all(each.proved for each in self.proofs)


def judge(claim: Claim, seed: int) -> ClaimVerdict:
    def run(statement: Statement) -> Checked:
        cases = 0
        figures: dict[str, float] = {}
        for found in statement.check(np.random.default_rng([seed, zlib.crc32(claim.id.encode())])):
            if isinstance(found, Figure):
                figures[found.name] = max(float(found.value), figures.get(found.name, -np.inf))
                continue
            cases += 1
            if found is not None:
                return Checked(statement.text, "refuted", cases, found, figures)
        if not cases:
            raise AssertionError(f"the check of {claim.id} ran no case")
        return Checked(statement.text, "holds", cases, None, figures)

    def run_proof(proof: ProvedStatement) -> Checked:
        checked, near_miss = run(proof), run(proof.near_miss)
        is_proved = (checked.verdict, near_miss.verdict) == ("holds", "refuted")
        return replace(checked, proved=is_proved, near_miss=near_miss)

    parts = tuple(map(run, claim.printed))
    first = next((part.counterexample for part in parts if part.counterexample), None)
    corrected = run(claim.correction) if claim.correction else None
    stands = first is None if corrected is None else corrected.counterexample is None
    return ClaimVerdict(
        claim.id,
        "refuted" if first else "holds",
        sum(part.cases for part in parts),
        first,
        corrected,
        claim.route,
        parts,
        tuple(map(run_proof, claim.proofs)) if stands else (),
        run(claim.near_miss) if claim.near_miss and stands else None,
    )
