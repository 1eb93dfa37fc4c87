"""A mechanism as a black box: counted, checked and watched."""

from collections.abc import Callable, Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.mechanism import Mechanism
from capline.models.random_placement import AnyPlacement, as_any_placement
from capline.runtime.background import GRACE_SECONDS, Abandoned, run_watched
from capline.runtime.errors import InputError
from capline.runtime.working_time import working_time
from capline.solvers.families.registry import is_capline_code
from capline.validation.audit.findings import Fault
from capline.validation.audit.improvements import noise

# A call that is cut off after this many times the slowest one that returned looks like a hang.
_STUCK_FACTOR = 10


class Broken(Exception):
    """The mechanism gave no valid outcome on these positions."""

    def __init__(self, positions: Floats, problem: str) -> None:
        super().__init__(problem)
        self.fault = Fault(tuple(positions.tolist()), (), problem)


class Subject:
    def __init__(
        self,
        mechanism: Mechanism,
        capacities: Sequence[int],
        call_limit: float,
        noise: Callable[..., float] = noise,
    ) -> None:
        # From the numbers involved, to the largest difference that is put down to rounding.
        self.noise = noise
        self.mechanism = mechanism
        self.capacities = tuple(capacities)
        self.calls = 0
        self.changed_input = False
        # The call that the end of the budget cut off, if it looked like a hang.
        self.stuck: Fault | None = None
        self._call_limit = call_limit
        self._slowest = 0.0
        self._running: tuple[float, Floats] | None = None
        self._abandoned = False

    def run(self, positions: Floats) -> AnyPlacement:
        """Raises Broken. ``changed_input`` tells whether this call wrote to its arguments."""
        given = positions.copy()
        seats = list(self.capacities)
        self.calls += 1
        if self._abandoned:
            raise Abandoned
        start = working_time()
        self._running = (start, positions)
        try:
            output = self.mechanism(given, seats)
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError) and is_capline_code(self.mechanism):
                raise
            raise Broken(positions, f"it raised {type(error).__name__}: {error}") from error
        finally:
            self._running = None
        if self._abandoned:
            raise Abandoned
        self._slowest = max(self._slowest, working_time() - start)
        self.changed_input = (
            given.tobytes() != positions.tobytes() or tuple(seats) != self.capacities
        )
        try:
            return as_any_placement(output, len(positions), len(self.capacities))
        except InputError as error:
            raise Broken(positions, str(error)) from None

    def watch(self, search: Callable[[], None], deadline: float) -> Fault | None:
        """Run a search that calls ``run``. If a call hangs, give the search up and say where.

        A search that runs well past the deadline is given up too.
        """
        hang: Fault | None = None

        def overdue() -> bool:
            nonlocal hang
            running = self._running
            now = working_time()
            late = now > deadline + GRACE_SECONDS
            if running is None:
                return late
            start, positions = running
            if now - start > self._call_limit:
                hang = Broken(positions, f"it did not return within {self._call_limit:g} s").fault
            elif late and now - start > max(GRACE_SECONDS, _STUCK_FACTOR * self._slowest):
                problem = f"a call had not returned after {now - start:.1f} s"
                self.stuck = Broken(positions, problem).fault
            return late or hang is not None

        try:
            run_watched(np.errstate(all="ignore")(search), overdue)
        finally:
            # The mechanism may have caught the exception that was to end its thread.
            self._abandoned = True
        return hang
