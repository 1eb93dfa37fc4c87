"""Searches a user's statement about positions and capacities, and shrinks what refutes it."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from capline.models.arrays import Floats
from capline.models.errors import InputError
from capline.solvers.compiling import working_time
from capline.validation.claims.claim import Counterexample
from capline.validation.instances import instances
from capline.validation.shrinking import shrink

# True where the statement holds, False where it fails, None for a case that it does not cover.
Predicate = Callable[[Floats, list[int]], object]


def search_conjecture(
    predicate: Predicate,
    sizes: Sequence[int],
    facilities: int,
    capacities: Sequence[int] | None,
    most_cases: int,
    seconds: float,
    seed: int,
) -> tuple[int, Counterexample | None]:
    """The cases that applied, and a counterexample if one was found."""
    rng = np.random.default_rng(seed)

    def verdict(positions: Floats, seats: Sequence[int]) -> bool | None:
        case = f"positions {positions.tolist()} and capacities {list(seats)}"
        try:
            answer = predicate(positions.copy(), list(seats))
        except Exception as error:
            raise InputError(
                f"the conjecture raised {type(error).__name__} on {case}: {error}"
            ) from error
        if answer is not None and not isinstance(answer, bool | np.bool_):
            raise InputError(
                f"a conjecture returns True, False or None, but gave {answer!r:.40} on {case}"
            )
        return None if answer is None else bool(answer)

    def fails(seats: Sequence[int], positions: Floats) -> bool:
        return verdict(positions, seats) is False

    def smaller(positions: Floats, seats: list[int]) -> Iterator[tuple[Floats, list[int]]]:
        for agent in range(len(positions)) if len(positions) - 1 in sizes else ():
            yield np.delete(positions, agent), seats
        for j in range(len(seats)) if capacities is None and sum(seats) > len(positions) else ():
            if seats[j] > 1:
                yield positions, [size - (k == j) for k, size in enumerate(seats)]

    streams, cases, deadline = [instances(size, rng) for size in sizes], 0, np.inf
    for stream in itertools.cycle(streams):
        if cases >= most_cases or working_time() > deadline:
            break
        positions = next(stream)
        seats = list(capacities) if capacities else _random_seats(len(positions), facilities, rng)
        answer = verdict(positions, seats)
        cases += answer is not None
        deadline = min(deadline, working_time() + seconds)
        if answer is False:
            while less := next(
                (case for case in smaller(positions, seats) if verdict(*case) is False), None
            ):
                positions, seats = less
            positions = shrink(positions, partial(fails, seats), seconds)
            ordered = np.sort(positions)
            return cases, {
                "positions": (ordered if verdict(ordered, seats) is False else positions).tolist(),
                "capacities": seats,
            }
    if not cases:
        raise InputError("the conjecture returned None on every case, so nothing was tested")
    return cases, None


def _random_seats(agents: int, facilities: int, rng: np.random.Generator) -> list[int]:
    """Often exactly enough, and often equal."""
    if rng.random() < 0.25:
        return [int(rng.integers(-(-agents // facilities), agents + 1))] * facilities
    seats = np.maximum(rng.multinomial(agents, rng.dirichlet(np.ones(facilities))), 1)
    return list(
        np.minimum(seats + rng.integers(2) * rng.integers(0, agents, facilities), agents).tolist()
    )
