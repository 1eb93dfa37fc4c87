"""Verdicts on claims and conjectures."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from capline.models.capacity import (
    exact_text,
)
from capline.models.fields import OPTIONAL
from capline.report import INTERRUPTED_STATUS, Block, Grid, Result, frame_of
from capline.validation.claims.claim import Checked, ClaimVerdict

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Result):
    """Verdicts on claims. ``result["theorem-8"]`` gives one of them.

    Attributes
    ----------
    claims : tuple
        Each has an ``id``, a ``verdict`` (``holds`` or ``refuted``), its number of ``cases``, a
        ``counterexample`` whose agents and ranks count from 1, and the ``corrected`` claim.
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
            )
            for c in self.claims
        ]
        blocks: list[Block] = [Grid(("claim", "verdict", "cases", "correction"), rows)]
        for claim in self.claims:
            parts = [part for part in claim.parts if part.counterexample or len(self.claims) == 1]
            lines = [_described(part.verdict, part) for part in parts]
            if claim.corrected:
                outcome = "holds" if claim.corrected.verdict == "holds" else "is refuted"
                lines.append(_described(f"correction, which {outcome}", claim.corrected))
            if lines:
                blocks.append("\n".join([claim.id, *lines]))
        if self.stopped_by:
            blocks.append("The search was interrupted: these are only the verdicts so far.")
        return [*blocks, "'Holds' means that no case failed. It is not a proof."]


def _described(label: str, part: Checked) -> str:
    return f"  {label}: {part.statement}" + (
        f"\n    {_shown(part.counterexample)}" if part.counterexample else ""
    )


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key.replace('_', ' ')} {_shown(item)}" for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return "(" + ", ".join(map(_shown, value)) + ")"
    if isinstance(value, Fraction):
        return exact_text(value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)
