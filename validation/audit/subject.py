"""A mechanism as a black box: counted, checked and watched."""

import contextlib
import ctypes
import threading
from collections.abc import Callable, Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.errors import InputError
from capline.models.mechanism import Mechanism, Placement, as_placement
from capline.solvers.batch import is_compiled
from capline.solvers.compiling import working_time
from capline.validation.audit.findings import Fault


class Broken(Exception):
    """The mechanism gave no valid outcome on these positions."""

    def __init__(self, positions: Floats, problem: str) -> None:
        super().__init__(problem)
        self.fault = Fault(tuple(positions.tolist()), (), problem)


class _Abandoned(BaseException):
    """Ends the searching thread. Not an Exception, so that the mechanism does not catch it."""


class Subject:
    def __init__(self, mechanism: Mechanism, capacities: Sequence[int], call_limit: float) -> None:
        self.mechanism, self.capacities = mechanism, tuple(capacities)
        self.calls = 0
        self.changed_input = False
        self._call_limit = call_limit
        self._running: tuple[float, Floats] | None = None
        self._abandoned = False

    def run(self, positions: Floats) -> Placement:
        """Raises Broken. ``changed_input`` tells whether this call wrote to its arguments."""
        given, seats = positions.copy(), list(self.capacities)
        self.calls += 1
        if self._abandoned:
            raise _Abandoned
        self._running = (working_time(), positions)
        try:
            output = self.mechanism(given, seats)
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and is_compiled(self.mechanism):
                raise
            raise Broken(positions, f"it raised {type(error).__name__}: {error}") from error
        finally:
            self._running = None
        self.changed_input = (
            given.tobytes() != positions.tobytes() or tuple(seats) != self.capacities
        )
        try:
            return as_placement(output, len(positions), len(self.capacities))
        except InputError as error:
            raise Broken(positions, str(error)) from None

    def watch(self, search: Callable[[], None]) -> Fault | None:
        """Run a search that calls ``run``. If a call hangs, give the search up and say where."""
        errors: list[BaseException] = []

        def guarded() -> None:
            try:
                with contextlib.suppress(_Abandoned), np.errstate(all="ignore"):
                    search()
            except BaseException as error:
                errors.append(error)

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        try:
            while thread.is_alive():
                thread.join(0.05)
                running = self._running
                if running and working_time() - running[0] > self._call_limit:
                    return Broken(
                        running[1], f"it did not return within {self._call_limit:g} s"
                    ).fault
        finally:
            if thread.is_alive():
                self._abandoned = True
                # The only way to stop Python code that is looping in another thread.
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Abandoned)
                )
                thread.join(1)
        if errors:
            raise errors[0]
        return None
