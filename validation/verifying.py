"""Checks several claims, in turn or in processes, and keeps those done if Ctrl-C ends it."""

import contextlib
import gc
import warnings
from collections.abc import Callable, Generator, Sequence
from functools import partial

from capline.runtime.errors import InputError, warn
from capline.runtime.process_pool import in_processes
from capline.runtime.progress import Clock
from capline.runtime.subprocess_child import Send
from capline.validation.claims.catalogue import CLAIMS
from capline.validation.claims.claim import ClaimVerdict

# Proofs make objects by the million, and few of them in cycles.
_YOUNG_OBJECTS = 200_000

Check = Callable[[str], ClaimVerdict]
# Each with the index of its name.
Verdicts = Generator[tuple[int, ClaimVerdict], None, None]


def check_all(
    check: Check, names: Sequence[str], workers: int, report: Callable[[int, int], None] | None
) -> tuple[ClaimVerdict, ...]:
    """The verdicts in the order of ``names``. After Ctrl-C, some are missing."""
    # The checks are mostly Python, which threads would not speed up.
    answers = _in_processes(check, names, workers) if workers > 1 else _in_turn(check, names)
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


def _in_turn(check: Check, names: Sequence[str]) -> Verdicts:
    for index, name in enumerate(names):
        if name.lower() in CLAIMS:
            yield index, Clock().wait_for(partial(check, name))
        else:
            # A conjecture watches itself, and its file is best run in the caller's thread.
            yield index, check(name)


def _in_processes(check: Check, names: Sequence[str], workers: int) -> Verdicts:
    """As they finish. Closing the generator ends the processes."""
    # Proofs take the longest, and one that started last would leave the other workers idle.
    with_proofs = {name for name, claim in CLAIMS.items() if claim.proofs}
    in_turn = sorted(enumerate(names), key=lambda pair: pair[1].lower() not in with_proofs)
    calls = {index: (f"checking {name}", (check, name)) for index, name in in_turn}
    with contextlib.closing(in_processes(_send_verdict, calls, workers)) as answers:
        for index, (*cautions, verdict) in answers:
            for caution in cautions:
                warn(caution)
            if isinstance(verdict, InputError):
                raise verdict
            yield index, verdict


def _send_verdict(send: Send, check: Check, name: str) -> None:
    """Each warning, and then the verdict or what was wrong with the input."""
    gc.set_threshold(_YOUNG_OBJECTS)
    warnings.showwarning = lambda message, *_: send(str(message))
    try:
        send(check(name))
    except InputError as error:
        send(error)
