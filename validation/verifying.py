"""Checks several claims, in turn or in processes, and keeps those done if Ctrl-C ends it."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from functools import partial

from capline.runtime.errors import warn
from capline.validation.claims.catalogue import CLAIMS
from capline.validation.claims.claim import ClaimVerdict
from capline.validation.watching import call_watched
from capline.validation.workers import run_in_processes

Check = Callable[[str], ClaimVerdict]


def check_all(
    check: Check, names: Sequence[str], workers: int, report: Callable[[int, int], None] | None
) -> tuple[ClaimVerdict, ...]:
    """The verdicts in the order of ``names``. After Ctrl-C, some are missing."""
    # The checks are mostly Python, which threads would not speed up.
    answers = run_in_processes(check, names, workers) if workers > 1 else _in_turn(check, names)
    verdicts: dict[int, ClaimVerdict] = {}
    try:
        with contextlib.closing(answers):
            for index, verdict in answers:
                verdicts[index] = verdict
                if report:
                    report(len(verdicts), len(names))
    except KeyboardInterrupt:
        if not verdicts:
            raise
        warn(f"interrupted: only {len(verdicts)} of the {len(names)} claims were checked")
    return tuple(verdicts[index] for index in sorted(verdicts))


def _in_turn(check: Check, names: Sequence[str]) -> Generator[tuple[int, ClaimVerdict], None, None]:
    for index, name in enumerate(names):
        if name.lower() in CLAIMS:
            yield index, call_watched(partial(check, name))
        else:
            # A conjecture watches itself, and its file is best run in the caller's thread.
            yield index, check(name)
