"""A claim, its checks, and the verdict that they compute."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

Counterexample = dict[str, Any]
# Yields once for each case: None where the statement holds. Simple cases come first, so that the
# first counterexample can be checked by hand.
Cases = Iterator[Counterexample | None]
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


@dataclass(frozen=True)
class Checked:
    """``holds`` means that no case failed; it is no proof."""

    statement: str
    verdict: str
    cases: int
    counterexample: Counterexample | None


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

    @property
    def unexplained(self) -> bool:
        return (self.corrected.verdict if self.corrected else self.verdict) == "refuted"


def judge(claim: Claim, seed: int) -> ClaimVerdict:
    def run(statement: Statement) -> Checked:
        cases = 0
        for cases, failure in enumerate(
            statement.check(np.random.default_rng([seed, zlib.crc32(claim.id.encode())])), 1
        ):
            if failure is not None:
                return Checked(statement.text, "refuted", cases, failure)
        if not cases:
            raise AssertionError(f"the check of {claim.id} ran no case")
        return Checked(statement.text, "holds", cases, None)

    parts = tuple(map(run, claim.printed))
    first = next((part.counterexample for part in parts if part.counterexample), None)
    corrected = run(claim.correction) if claim.correction else None
    return ClaimVerdict(
        claim.id,
        "refuted" if first else "holds",
        sum(part.cases for part in parts),
        first,
        corrected,
        claim.route,
        parts,
    )
