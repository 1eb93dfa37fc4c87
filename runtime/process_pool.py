"""Several jobs on a few processes, which end when their caller stops asking."""

import contextlib
import queue
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

from capline.runtime.progress import Clock
from capline.runtime.subprocesses import Subprocess

Key = TypeVar("Key")


def in_processes(
    job: Callable[..., None], calls: Mapping[Key, tuple[str, tuple[Any, ...]]], workers: int
) -> Generator[tuple[Key, list[Any]], None, None]:
    """Each call is its name and its arguments. They start in order, and come as they finish.

    Gives each call's key, and all that it sent. Closing the generator ends the processes.
    """
    clock = Clock()
    free: queue.SimpleQueue[Subprocess] = queue.SimpleQueue()

    def findings_for(name: str, arguments: tuple[Any, ...]) -> list[Any]:
        findings: list[Any] = []
        process = free.get()
        try:
            process.run(name, job, arguments, clock, findings.append)
        finally:
            free.put(process)
        return findings

    with ThreadPoolExecutor(workers) as pool, contextlib.ExitStack() as stack:
        for _ in range(min(workers, len(calls))):
            process = Subprocess()
            stack.callback(process.end)
            free.put(process)
        stack.callback(clock.interrupt)
        keys = {pool.submit(findings_for, *call): key for key, call in calls.items()}
        for done in as_completed(keys):
            yield keys[done], done.result()
