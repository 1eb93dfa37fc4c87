"""Follows a function through every cell, and checks each piece against the function on floats."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, NoReturn

import numpy as np

from capline.models.arrays import Floats
from capline.validation.proofs.cells import Agents, Cell, agents_in
from capline.validation.proofs.exploring import Explorer, Leaf, Node, Path
from capline.validation.proofs.forms import (
    Form,
    Literal,
    Point,
    meant_by,
)
from capline.validation.proofs.obstacles import Obstacle, line_of
from capline.validation.proofs.reasoner import Reasoner
from capline.validation.proofs.symbols import Linear
from capline.validation.proofs.tracing import Trace, parting_line

# Cells take at least about a millisecond each, so more than this are not begun.
_MOST_CELLS = 50_000
# Floats hold whole numbers up to this with room for their sums.
_LARGEST_EXACT = 2**40
# How far inside a piece its test point is sought, and how many times that its reports may be.
_MARGINS = tuple(Fraction(1, 2**bits) for bits in (0, 10, 20, 33, 42))
_RESOLVED = 2**47


class Failure(Obstacle):
    """The function raised, or gave something that is not valid, on these floats."""

    def __init__(self, positions: Floats, cause: str, line: str | None) -> None:
        super().__init__(cause, line)
        self.positions = positions


@dataclass(frozen=True)
class Followed(Generic[Leaf]):
    """A function of the reports, and how to read what it returns."""

    call: Callable[[Any], Any]
    agents: Agents
    # From an output, on symbols or floats, in a cell. It raises where that is not valid.
    read: Callable[[Any, Cell], Leaf]
    # Whether a leaf agrees at a point with one that was read from floats. The last argument lets
    # tied agents trade places.
    agrees: Callable[[Leaf, Leaf, Point, bool], bool]


def follow(function: Followed[Leaf], explorer: Explorer) -> Iterator[tuple[Cell, Node[Leaf]]]:
    """Each cell with its tree. Raises an ``Obstacle`` where that cannot be trusted."""
    if function.agents.cell_count > _MOST_CELLS:
        raise Obstacle(f"there are too many orders of {function.agents.size} agents to follow")
    follower = _Follower(function, explorer)
    first = next(function.agents.cells())
    # A first call may fill caches, and then runs other instructions than the later ones.
    follower.on_floats(first, tuple(map(Fraction, range(len(first)))))
    for cell in function.agents.cells():
        yield cell, explorer.tree_of(cell, follower.run)


def positions_at(cell: Cell, point: Point) -> Floats:
    positions = np.empty(len(cell))
    positions[agents_in(cell)] = [float(value) for value in point]
    return positions


def exactly(call: Callable[[Any], Any], positions: Floats) -> Any:
    """The output in exact arithmetic, as constant symbols."""
    judge = _Exact()
    symbols = [Linear((meant_by(position),), judge) for position in positions.tolist()]
    return call(np.array(symbols, dtype=object))


class _Exact:
    rounds = False

    def is_negative(self, form: Form) -> bool:
        return form[-1] < 0

    def is_never_positive(self, form: Form) -> bool:
        return form[-1] <= 0

    def give_up(self, cause: str) -> NoReturn:
        raise Obstacle(cause)


class _Follower(Generic[Leaf]):
    def __init__(self, function: Followed[Leaf], explorer: Explorer) -> None:
        self._function = function
        self._explorer = explorer
        self._tracer = explorer.tracer

    def run(self, path: Path[Leaf]) -> Leaf:
        try:
            output, trace = self._tracer.call_traced(self._function.call, path.reports())
            leaf = self._function.read(output, path.cell)
        except (Exception, SystemExit) as error:
            if path.obstacle is None:
                self.on_floats(path.cell, points_to_try(path.node, self._explorer.reasoner)[0])
            cause = f"code that takes no symbols: {type(error).__name__}: {error!s:.80}"
            raise path.obstacle or Obstacle(cause, line_of(error)) from None
        if path.obstacle:
            raise path.obstacle
        self._check(path, leaf, trace)
        return leaf

    def on_floats(self, cell: Cell, point: Point) -> tuple[Leaf, Trace]:
        positions = positions_at(cell, point)
        try:
            output, trace = self._tracer.call_traced(self._function.call, positions.copy())
            return self._function.read(output, cell), trace
        except (Exception, SystemExit) as error:
            cause = f"it fails on positions {positions.tolist()}: {error}"
            raise Failure(positions, cause, line_of(error)) from None

    def _check(self, path: Path[Leaf], leaf: Leaf, trace: Trace) -> None:
        """Inside the piece, and on its border unless rounding could move a point across that."""
        node = path.node
        inside = _inside(node, self._explorer.reasoner)
        if inside is not None:
            self._compare(path.cell, inside, leaf, trace)
        border = _for_floats(node)
        if border is not None and not path.rounds:
            self._compare(path.cell, border, leaf, trace)

    def _compare(self, cell: Cell, point: Point, leaf: Leaf, trace: Trace) -> None:
        real, real_trace = self.on_floats(cell, point)
        agrees = self._function.agrees
        is_same = agrees(leaf, real, point, False)
        if is_same and real_trace == trace:
            return
        # NumPy's default sort may put tied floats in any order.
        is_tied = len(set(point)) < len(point)
        if is_tied and not is_same and agrees(leaf, real, point, True):
            return
        line = parting_line(trace, real_trace)
        if real_trace != trace and not is_tied:
            raise Obstacle("a branch on type: it takes another path on floats", line)
        doubt = "a branch on type, or a sort that is not stable" if is_tied else "a branch on type"
        positions = positions_at(cell, point).tolist()
        raise Obstacle(f"{doubt}: it differs on the floats {positions}", line)


def points_to_try(node: Node[Any], reasoner: Reasoner) -> list[Point]:
    """Points of the part, first those that rounding is least likely to take out of it."""
    return [point for point in (_inside(node, reasoner), _for_floats(node), node.point) if point]


def _inside(node: Node[Any], reasoner: Reasoner) -> Point | None:
    """A point at which no comparison is tied, nor near enough to that for rounding to matter."""
    forms = [literal.at_least_zero() for literal in node.literals]

    def within(margin: Fraction) -> Point | None:
        narrowed = [(*form[:-1], form[-1] - margin * _size(form)) for form in forms]
        return reasoner.point_in([Literal(form, False) for form in narrowed], len(node.point))

    # Without constants the part is a cone, whose multiples have any margin.
    margins = _MARGINS if any(form[-1] for form in forms) else _MARGINS[:1]
    if len(margins) > 1 and within(margins[-1]) is None:
        return None
    for margin in margins:
        point = within(margin)
        if point is not None and all(abs(value) < margin * _RESOLVED for value in point):
            return point
    return None


def _for_floats(node: Node[Any]) -> Point | None:
    """The part's own point, or a multiple of it in the part, if floats hold that exactly."""
    common = math.lcm(*(value.denominator for value in node.point))
    point = node.point
    if common & (common - 1):
        if any(literal.form[-1] for literal in node.literals):
            return None
        point = tuple(value * common for value in point)
    return point if all((abs(value) + 1) * common < _LARGEST_EXACT for value in point) else None


def _size(form: Form) -> int:
    """Its coefficients are whole."""
    return sum(abs(each.numerator) for each in form[:-1])
