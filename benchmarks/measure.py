"""Runs each job in a process of its own: peak memory is then the job's, and peers cannot clash."""

import multiprocessing
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: int
    value: Any


def _peak_megabytes() -> int:
    """From Linux's own count, as getrusage would include the parent's peak. 0 elsewhere."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) // 1024 if status.exists() else 0


def _timed(
    prepare: Callable[..., Callable[[], Any]], arguments: tuple[Any, ...], repeats: int
) -> Measured:
    job = prepare(*arguments)
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = job()
        times.append(time.perf_counter() - start)
    return Measured(
        sorted(times)[repeats // 2],
        _peak_megabytes(),
        value,
    )


def measure(
    prepare: Callable[..., Callable[[], Any]], *arguments: Any, repeats: int = 1
) -> Measured:
    """The median time of a job. ``prepare(*arguments)`` imports, warms up and returns it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, prepare, arguments, repeats).result()


def print_table(title: str, header: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"\n### {title}\n\n| {header} |\n|{' --- |' * (header.count('|') + 1)}", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
