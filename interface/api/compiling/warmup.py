"""``warmup``: compile every solver ahead of time."""

import contextlib
import os
import time
import warnings

from joblib import cpu_count

from capline.api.compiling.small_jobs import small_jobs
from capline.progress_bar import CountProgress, counting
from capline.results.warmup import Warmup
from capline.runtime.kernels.kernel import ALWAYS_COMPILE
from capline.runtime.kernels.notices import on_compile
from capline.runtime.process_pool import in_processes
from capline.runtime.subprocess_child import Send

# More processes would mostly compile the same shared kernels.
_MOST_WORKERS = 3


def warmup(*, progress: CountProgress = None) -> Warmup:
    """Compile every solver for this machine now, so that no later call has to wait for that."""
    start = time.monotonic()
    calls = {name: (f"compiling for {name}", (name,)) for name in small_jobs()}
    compiled = {}
    answers = in_processes(_run, calls, min(cpu_count(), _MOST_WORKERS))
    with counting("solvers", progress) as count, contextlib.closing(answers):
        for name, (did_compile,) in answers:
            compiled[name] = did_compile
            if count:
                count(len(compiled), len(calls))
    return Warmup(tuple(name for name in calls if compiled[name]), time.monotonic() - start)


def _run(send: Send, name: str) -> None:
    os.environ[ALWAYS_COMPILE] = "1"
    modules: list[str] = []
    on_compile(modules.append)
    with warnings.catch_warnings(action="ignore"):
        small_jobs()[name]()
    send(bool(modules))
