"""A search without prices, when there are too many different sizes to try every order.

Rounding sizes up to a few classes relaxes the problem, so its bound holds for the real one. The
order that it prefers, solved with the real sizes, gives a real solution.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from capline.solvers.search.bracket import Bracket
from capline.solvers.search.facility_graph import (
    DIRECT_STATES,
    MOST_STATES,
    FacilityGraph,
    Size,
    count_states,
    every_order,
    one_order,
)

# Sizes are rounded up until the graph has at most so many states, for each of these in turn.
_RUNGS = (1, 300, DIRECT_STATES)


class Ordered(Protocol):
    def slots(self) -> list[tuple[int, float]]:
        """Left to right: each facility, and how much capacity its place calls for."""
        ...


Solution = TypeVar("Solution", bound=Ordered)


def search_orders(
    sizes: Sequence[Size],
    solve: Callable[[FacilityGraph[Size], Bracket[Solution]], None],
    best: Bracket[Solution],
    fixed: Sequence[int] = (),
) -> None:
    """Improve ``best`` over every order; ``solve`` searches the orders of one graph.

    The ``fixed`` facilities stand in that order, and keep their sizes.
    """
    with best.until_stopped():
        states = count_states(sizes, fixed)
        if states > DIRECT_STATES and best.solution is not None:
            known = [facility for facility, _ in best.solution.slots()]
            best.adopt(_attempt(solve, one_order(sizes, known, fixed), best, 0.2, best.gap / 4))
        for rung in _RUNGS if states > DIRECT_STATES else ():
            search_classes(sizes, solve, best, rung, fixed)
            if best.closed:
                return
            best.clock.check()
        if states <= MOST_STATES:
            solve(every_order(sizes, fixed), best)
            return

        rng = np.random.default_rng(0)
        failures = 0
        while failures < 10 * len(sizes) and not best.closed:
            best.clock.check()
            known = [slot[0] for slot in best.solution.slots()] if best.solution else []
            order = known or rng.permutation(len(sizes)).tolist()
            one, other = rng.choice(len(order), 2, replace=False)
            order[one], order[other] = order[other], order[one]
            before = best.cost
            graph = one_order(sizes, order, fixed)
            best.adopt(_attempt(solve, graph, best, 0.2, max(best.gap, 1e-4)))
            failures = 0 if best.cost < before * (1 - 1e-6) else failures + 1
        best.stop("memory")


def search_classes(
    sizes: Sequence[Size],
    solve: Callable[[FacilityGraph[Size], Bracket[Solution]], None],
    best: Bracket[Solution],
    most_states: int,
    fixed: Sequence[int] = (),
) -> None:
    """The bound and the order that come from rounding the sizes up, to so many states."""
    rounded = _rounded_up(sizes, fixed, most_states)
    relaxed = _attempt(solve, every_order(rounded, fixed), best, 0.25, best.gap / 4)
    best.prove(relaxed.bound)
    if relaxed.solution is not None:
        order = _real_order(relaxed.solution, rounded, sizes, fixed)
        best.adopt(_attempt(solve, one_order(sizes, order, fixed), best, 0.2, best.gap / 4))


def _attempt(
    solve: Callable[[FacilityGraph[Size], Bracket[Solution]], None],
    graph: FacilityGraph[Size],
    best: Bracket[Solution],
    part: float,
    gap: float,
) -> Bracket[Solution]:
    trial = best.trial(gap, part)
    with trial.until_stopped():
        solve(graph, trial)
    return trial


def _rounded_up(sizes: Sequence[Size], fixed: Sequence[int], most_states: int) -> list[Size]:
    """Each size raised to the largest of its class, with as many classes as the states allow."""
    ascending = sorted(size for j, size in enumerate(sizes) if j not in fixed)
    rounded = list(sizes)
    for classes in range(1, len(ascending) + 1):
        tops = [ascending[len(ascending) * (i + 1) // classes - 1] for i in range(classes)]
        finer = [
            size if j in fixed else next(top for top in tops if top >= size)
            for j, size in enumerate(sizes)
        ]
        if classes > 1 and count_states(finer, fixed) > most_states:
            break
        rounded = finer
    return rounded


def _real_order(
    solution: Ordered, rounded: Sequence[Size], sizes: Sequence[Size], fixed: Sequence[int]
) -> list[int]:
    """Give the largest real facilities to the slots that call for the most."""
    slots = solution.slots()
    order = [facility for facility, _ in slots]
    free = [i for i, facility in enumerate(order) if facility not in fixed]
    by_need = sorted(free, key=lambda i: (rounded[order[i]], slots[i][1]))
    by_size = sorted((j for j in range(len(sizes)) if j not in fixed), key=sizes.__getitem__)
    for slot, facility in zip(by_need, by_size, strict=True):
        order[slot] = facility
    return order
