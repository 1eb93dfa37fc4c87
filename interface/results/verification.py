"""Verdicts on claims and conjectures."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from capline.models.capacity import (
    exact_text,
)
from capline.models.fields import OPTIONAL
from capline.report import INTERRUPTED_STATUS, Block, Grid, Result, frame_of
from capline.validation.audit.findings import number
from capline.validation.claims.claim import Checked, Claim, ClaimVerdict, Statement

if TYPE_CHECKING:
    from pandas import DataFrame

_WIDTH = 100
# The parts of a counterexample that a replay needs, to the last digit.
_REPLAYED = ("positions", "report")


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Result):
    """Verdicts on claims. ``result["theorem-8"]`` gives one of them.

    Attributes
    ----------
    claims : tuple
        Each has an ``id``, a ``verdict`` (``holds`` or ``refuted``), its number of ``cases``, a
        ``counterexample`` whose agents and ranks count from 1, and the ``corrected`` claim.
        Its ``route`` says how it was sampled, its ``parts`` have their measured ``figures``, its
        ``proofs`` say what was proved, and ``near_miss`` is a slightly wrong version; each
        proof has one too.
    seed : int
        The seed that drew the cases.
    stopped_by : str or None
        ``interrupt`` if Ctrl-C left some claims unchecked.
    """

    _headline = ("claims", "exit_status")

    claims: tuple[ClaimVerdict, ...]
    seed: int
    stopped_by: str | None = field(default=None, metadata=OPTIONAL)

    def __getitem__(self, name: str) -> ClaimVerdict:
        return {claim.id: claim for claim in self.claims}[name]

    @property
    def exit_status(self) -> int:
        if any(claim.unexplained for claim in self.claims):
            return 1
        return INTERRUPTED_STATUS if self.stopped_by else 0

    def to_frame(self) -> "DataFrame":
        """The verdicts as a pandas table, with that on each ``correction``."""
        names = ("id", "verdict", "cases", "counterexample", "route")
        columns = {name: [getattr(claim, name) for claim in self.claims] for name in names}
        corrections = [claim.corrected and claim.corrected.verdict for claim in self.claims]
        return frame_of({**columns, "correction": corrections})

    def blocks(self) -> list[Block]:
        rows = [
            (
                c.id,
                c.verdict,
                c.cases,
                f"{c.corrected.verdict} ({c.corrected.cases} cases)" if c.corrected else None,
                "sampled, and partly proved" if any(p.proved for p in c.proofs) else "sampled",
            )
            for c in self.claims
        ]
        blocks: list[Block] = [Grid(("claim", "verdict", "cases", "correction", "evidence"), rows)]
        blocks += ["\n".join([claim.id, *_lines_on(claim)]) for claim in self.claims]
        if self.stopped_by:
            blocks.append("The search was interrupted: these are only the verdicts so far.")
        return [
            *blocks,
            "'Holds' means that no case failed. Only what is marked 'proved' is a proof.",
        ]


@dataclass(frozen=True)
class ListedClaim:
    id: str
    statements: tuple[str, ...]
    route: str
    proofs: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ClaimList(Result):
    """What can be verified. Nothing has been checked."""

    claims: tuple[ListedClaim, ...]

    @classmethod
    def of(cls, claims: Iterable[Claim]) -> "ClaimList":
        def texts(statements: Iterable[Statement]) -> tuple[str, ...]:
            return tuple(statement.text for statement in statements)

        return cls(
            tuple(ListedClaim(c.id, texts(c.printed), c.route, texts(c.proofs)) for c in claims)
        )

    def blocks(self) -> list[Block]:
        rows = [(c.id, "yes" if c.proofs else None, " ".join(c.statements)) for c in self.claims]
        return [Grid(("claim", "has proofs", "as printed"), rows)]


def _lines_on(claim: ClaimVerdict) -> list[str]:
    lines = [_wrapped(f"sampled by this route: {claim.route}")]
    for part in claim.parts:
        lines += _described(part.verdict, part)
    if claim.corrected:
        outcome = "holds" if claim.corrected.verdict == "holds" else "is refuted"
        lines += _described(f"correction, which {outcome}", claim.corrected)
    for proof in claim.proofs:
        failed = "refuted over the reals" if proof.counterexample else "not proved"
        lines += _described("proved" if proof.proved else failed, proof)
        lines += _near_miss_lines("proof", proof.near_miss)
    if claim.not_proved:
        lines.append(_wrapped(f"not proved {claim.not_proved}"))
    return lines + _near_miss_lines("check", claim.near_miss)


def _near_miss_lines(judge: str, near_miss: Checked | None) -> list[str]:
    if near_miss is None:
        return []
    outcome = "refutes" if near_miss.verdict == "refuted" else "FAILS to refute"
    return [_wrapped(f"a wrong version, which the {judge} {outcome}: {near_miss.statement}")]


def _described(label: str, part: Checked) -> list[str]:
    lines = [_wrapped(f"{label}: {part.statement}")]
    if part.counterexample:
        lines.append(f"    {_shown(part.counterexample)}")
    else:
        lines += [f"    {name}: {value:.4g}" for name, value in part.figures.items()]
    return lines


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
    )


def _shown(value: object, *, in_full: bool = False) -> str:
    if isinstance(value, dict):
        return "; ".join(
            f"{key.replace('_', ' ')} {_shown(item, in_full=key in _REPLAYED)}"
            for key, item in value.items()
        )
    if isinstance(value, list | tuple | np.ndarray):
        return "(" + ", ".join(_shown(item, in_full=in_full) for item in value) + ")"
    if isinstance(value, Fraction):
        return exact_text(value)
    if isinstance(value, float):
        return number(value) if in_full else f"{value:.6g}"
    return str(value)
