"""A user's mechanism that is written for sorted reports."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from capline.models.arrays import Ints, as_positions
from capline.models.lottery import Lottery
from capline.models.mechanism import Mechanism
from capline.runtime.errors import InputError


class SortedReports:
    def __init__(self, function: Mechanism) -> None:
        self.function: Callable[..., Any] = function
        functools.update_wrapper(self, function, updated=())

    def __get__(self, instance: object, owner: type | None = None) -> "SortedReports":
        """As a method."""
        bind = getattr(self.function, "__get__", None)
        return self if instance is None or bind is None else SortedReports(bind(instance, owner))

    def __call__(
        self, positions: ArrayLike, capacities: Sequence[int], *arguments: Any, **options: Any
    ) -> Any:
        reports = as_positions(positions)
        order = np.argsort(reports, kind="stable")
        output = self.function(reports[order], capacities, *arguments, **options)
        if isinstance(output, Lottery):
            return Lottery(
                (probability, sites, _unsorted(chosen, order))
                for probability, sites, chosen in output.outcomes
            )
        sites, chosen = output
        return sites, _unsorted(chosen, order)


def _unsorted(chosen: ArrayLike, order: Ints) -> ArrayLike:
    assignment = np.asarray(chosen)
    # Any other shape is for the caller to refuse.
    return assignment[np.argsort(order)] if assignment.shape == order.shape else chosen


def on_sorted_reports(function: Mechanism) -> Mechanism:
    """Declare that a mechanism works on sorted reports, which makes its proofs much faster.

    The declaration cannot be false, as the result sorts the reports before each call. Tied agents
    keep their order, and the assignment is put back in the order of the agents.

    Parameters
    ----------
    function : callable
        A function of (sorted positions, capacities) that gives (facility positions, assignment), or
        a ``Lottery``.

    Returns
    -------
    callable
        The same mechanism, for reports in any order.

    Examples
    --------
    >>> @on_sorted_reports
    ... def inner_pair(x, capacities):
    ...     return x[1:3], [0, 0, 1, 1]
    >>> inner_pair([9, 1, 4, 2], [2, 2])[1].tolist()
    [1, 0, 1, 0]
    """
    if not callable(function):
        raise InputError(f"function: give a function, not {function!r:.60}")
    return SortedReports(function)
