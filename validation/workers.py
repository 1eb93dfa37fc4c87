"""Shares named jobs between processes, and notices when one of those dies.

``multiprocessing.Pool`` waits for ever for a dead worker's job, and ``ProcessPoolExecutor`` has no
way to end a running job before Python 3.14.
"""

import contextlib
import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from capline.runtime.errors import SolverError

Answer = TypeVar("Answer")

_EXIT_SECONDS = 1.0


def run_in_processes(
    job: Callable[[str], Answer], names: Sequence[str], workers: int
) -> Generator[tuple[int, Answer], None, None]:
    """Each name's index and answer, as they finish. Closing the generator ends the workers."""
    waiting = deque(range(len(names)))
    processes: dict[Any, BaseProcess] = {}
    busy: dict[Any, int] = {}

    def hand_out(pipe: Any) -> None:
        if waiting:
            busy[pipe] = waiting.popleft()
            # If the worker is dead, waiting for its answer will show it.
            with contextlib.suppress(OSError):
                pipe.send(names[busy[pipe]])

    context = multiprocessing.get_context("spawn")
    try:
        for _ in range(min(workers, len(names))):
            ours, theirs = context.Pipe()
            worker = context.Process(target=_serve, args=(job, theirs), daemon=True)
            with _interrupts_held(), theirs:
                worker.start()
                processes[ours] = worker
            hand_out(ours)
        while busy:
            pipe: Any = wait(list(busy))[0]
            index = busy.pop(pipe)
            answer = _receive(pipe, processes[pipe], names[index])
            hand_out(pipe)
            yield index, answer
    finally:
        for process in processes.values():
            process.kill()
        for pipe, process in processes.items():
            process.join()
            pipe.close()


def _receive(pipe: Connection, process: BaseProcess, name: str) -> Any:
    try:
        answer = pipe.recv()
    except (EOFError, OSError):
        process.join(_EXIT_SECONDS)
        code = process.exitcode or 0
        how = f"signal {-code}" if code < 0 else f"exit status {code}"
        raise SolverError(
            f"the worker that was checking {name} died ({how}): it may have run out of memory, "
            "or a script may lack its __main__ guard"
        ) from None
    if isinstance(answer, Exception):
        raise answer
    return answer


def _serve(job: Callable[[str], object], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipe closes if the parent dies.
    with contextlib.suppress(EOFError, OSError):
        while True:
            name = pipe.recv()
            try:
                answer = job(name)
            except Exception as error:
                answer = error
            pipe.send(answer)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker inherits this mask, so Ctrl-C draws no traceback from one that is still starting."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting the tracker, as the first worker would, clears the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
