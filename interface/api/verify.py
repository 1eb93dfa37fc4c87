"""``verify``: the paper's claims, and conjectures of the user's own."""

import contextlib
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import numpy as np

from capline.api.audit import DEFAULT_BUDGET, as_seconds
from capline.files.user_code import load_function, names_code
from capline.models.capacity import (
    MOST_FACILITIES,
    ExactList,
    as_capacities,
    as_seed,
    as_whole,
    exact_text,
)
from capline.models.errors import InputError, refuse_unused, warn
from capline.models.fields import OPTIONAL
from capline.report import INTERRUPTED_STATUS, Block, Grid, Result
from capline.validation.claims.catalogue import CLAIMS
from capline.validation.claims.claim import Checked, ClaimVerdict, judge
from capline.validation.conjectures import Predicate, search_conjecture
from capline.validation.watching import call_watched
from capline.validation.workers import run_in_processes


@dataclass(frozen=True, eq=False)
class Verification(Result):
    """Counterexamples are written for a reader: their agents and ranks count from 1."""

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
            lines += [
                _described(
                    f"correction, which {'holds' if fix.verdict == 'holds' else 'is refuted'}", fix
                )
                for fix in [claim.corrected]
                if fix
            ]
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
    return (
        exact_text(value)
        if isinstance(value, Fraction)
        else f"{value:.6g}"
        if isinstance(value, float)
        else str(value)
    )


def verify(
    claims: str | Iterable[str] | None = None,
    *,
    seed: int | None = None,
    workers: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Test claims by id, all 21 by default. ``file.py:function`` names a conjecture.

    More than one of ``workers`` starts processes, so a script needs its ``__main__`` guard.
    After Ctrl-C, the result has the claims that were finished, and ``stopped_by`` is set.

    >>> verify("theorem-9")["theorem-9"].corrected.verdict
    'holds'
    """
    names, seed = [claims] if isinstance(claims, str) else list(claims or CLAIMS), as_seed(seed)
    if unknown := [name for name in names if name.lower() not in CLAIMS and not names_code(name)]:
        raise InputError(
            f"unknown claim {unknown[0]!r}: choose from {', '.join(CLAIMS)}, or give "
            "file.py:function"
        )
    count = as_whole(workers, "number of workers", 1, 64)
    # The checks are mostly Python, which threads would not speed up.
    if count > 1:
        answers = run_in_processes(partial(_verdict, seed), names, count)
    else:
        answers = _in_turn(seed, names)
    verdicts: dict[int, ClaimVerdict] = {}
    stopped_by = None
    try:
        with contextlib.closing(answers):
            for index, verdict in answers:
                verdicts[index] = verdict
                if progress:
                    progress(len(verdicts), len(names))
    except KeyboardInterrupt:
        if not verdicts:
            raise
        stopped_by = "interrupt"
        warn(f"interrupted: only {len(verdicts)} of the {len(names)} claims were checked")
    return Verification(tuple(verdicts[index] for index in sorted(verdicts)), seed, stopped_by)


def _in_turn(seed: int, names: Sequence[str]) -> Generator[tuple[int, ClaimVerdict], None, None]:
    for index, name in enumerate(names):
        # A conjecture watches itself, and its file is best run in the caller's thread.
        check = partial(_verdict, seed, name)
        yield index, check() if names_code(name) else call_watched(check)


def _verdict(seed: int, name: str) -> ClaimVerdict:
    if names_code(name):
        result = conjecture(load_function(name), seed=seed)
        if result.stopped_by:
            raise KeyboardInterrupt
        return result.claims[0]
    return judge(CLAIMS[name.lower()], seed)


def conjecture(
    predicate: Predicate,
    *,
    agents: int | Iterable[int] = range(2, 9),
    facilities: int | None = None,
    capacities: ExactList | None = None,
    cases: int = 2000,
    budget: float = DEFAULT_BUDGET,
    seed: int | None = None,
) -> Verification:
    """Search for a case where ``predicate(positions, capacities)`` is False, and shrink it.

    It may return None for a case that it does not cover. Capacities vary over ``facilities``
    (two by default) unless they are given.

    >>> conjecture(lambda x, c: max(x) - min(x) < 5).claims[0].counterexample["positions"]
    [0.0, 5.0]
    """
    sizes = [
        as_whole(size, "number of agents", 1, 10_000)
        for size in (agents if isinstance(agents, Iterable) else [agents])
    ]
    seats = None if capacities is None else as_capacities(capacities, min(sizes, default=0))
    if seats:
        refuse_unused("with capacities", facilities=facilities)
        sizes = [size for size in sizes if size <= sum(seats)]
    count = as_whole(
        2 if facilities is None else facilities, "number of facilities", 1, MOST_FACILITIES
    )
    searched = search_conjecture(
        predicate,
        sizes,
        count,
        seats,
        as_whole(cases, "number of cases", 1, 10**12),
        as_seconds(budget, "budget"),
        as_seed(seed),
    )
    tried, found = searched.cases, searched.counterexample
    if searched.interrupted:
        warn("interrupted: this verdict covers only the search so far")
    name = getattr(predicate, "__name__", "conjecture")
    part = Checked(
        (predicate.__doc__ or name).strip(), "refuted" if found else "holds", tried, found
    )
    return Verification(
        (ClaimVerdict(name, part.verdict, tried, found, None, "seeded search", (part,)),),
        as_seed(seed),
        "interrupt" if searched.interrupted else None,
    )
