"""The orders in which reports can stand, which cut the space of all reports into *cells*.

A cell lists the agents from left to right, tied ones by their index. Agents whom a mechanism is
known to treat alike, but for breaking ties by index, are *members*. They are the first agents, and
a cell does not tell them apart. So a mechanism on sorted reports has just one cell.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from capline.validation.proofs.forms import Form, Literal, Rational, report, subtracted

MEMBER = -1
# For each slot from the left: an agent's index, or MEMBER.
Cell = tuple[int, ...]


class Agents(NamedTuple):
    size: int
    members: int

    @property
    def cell_count(self) -> int:
        return math.perm(self.size, self.size - self.members)

    def cells(self) -> Iterator[Cell]:
        """The first has the agents in their own order, and holds every tie."""
        others = range(self.members, self.size)
        for slots in itertools.combinations(range(self.size), self.members):
            for order in itertools.permutations(others):
                dealt = iter(order)
                yield tuple(MEMBER if slot in slots else next(dealt) for slot in range(self.size))


def agents_in(cell: Cell) -> list[int]:
    """The agent in each slot, with the members in their own order."""
    members = itertools.count()
    return [next(members) if label == MEMBER else label for label in cell]


def order_literals(cell: Cell) -> list[Literal]:
    literals = []
    for slot in range(len(cell) - 1):
        left, right = report(slot, len(cell)), report(slot + 1, len(cell))
        if cell[slot] > cell[slot + 1]:
            literals.append(Literal(subtracted(left, right), True))
        else:
            literals.append(Literal(subtracted(right, left), False))
    return literals


def plainly_negative(form: Form, cell: Cell) -> bool | None:
    """Whether the form is below 0, if the order alone settles that throughout the cell."""
    # In terms of the first report and the gaps, a gap's coefficient is the sum of those after it.
    weight: Rational = 0
    can_rise = can_fall = must_fall = False
    for slot in range(len(cell) - 1, 0, -1):
        weight += form[slot]
        if weight > 0:
            can_rise = True
        elif weight < 0:
            can_fall = True
            must_fall = must_fall or cell[slot - 1] > cell[slot]
    if weight + form[0] != 0:
        return None
    if not can_fall and form[-1] >= 0:
        return False
    if not can_rise and (form[-1] < 0 or (must_fall and form[-1] == 0)):
        return True
    return None
