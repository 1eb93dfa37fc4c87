"""A claim, its checks, and the verdict that they compute."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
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
class Claim:
    id: str
    # How the check avoids resting on the claim.
    route: str
    printed: tuple[Statement, ...]
    correction: Statement | None = None
    # Parts of the claim, or of its correction, each of whose cases is decided for all real numbers.
    proofs: tuple[Statement, ...] = ()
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
        standing = [self.corrected or self, *self.proofs]
        is_weak = self.near_miss is not None and self.near_miss.verdict == "holds"
        return is_weak or any(each.verdict == "refuted" for each in standing)


def judge(claim: Claim, seed: int) -> ClaimVerdict:
    def run(statement: Statement, *, is_proof: bool = False) -> Checked:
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
        return Checked(statement.text, "holds", cases, None, figures, is_proof)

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
        tuple(run(proof, is_proof=True) for proof in claim.proofs) if stands else (),
        run(claim.near_miss) if claim.near_miss and stands else None,
    )
