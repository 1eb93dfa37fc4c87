"""Runs a function on symbols, along every branch that some real reports take.

The branches of one cell make a tree. Each run follows the tree as far as it is known, and where a
comparison can go both ways, it takes one and leaves the other for a later run.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, NoReturn, TypeVar

import numpy as np

from capline.models.arrays import LARGEST_POSITION
from capline.validation.proofs.cells import Cell, agents_in, order_literals, plainly_negative
from capline.validation.proofs.forms import (
    Form,
    Literal,
    Point,
    in_lowest_terms,
    largest_size,
    negated,
    report,
    sizes_of,
    value_at,
)
from capline.validation.proofs.obstacles import (
    ENDLESS,
    STATE,
    Cause,
    Obstacle,
    OutOfTime,
    blamed,
    own_line,
    running_places,
)
from capline.validation.proofs.reasoner import Reasoner
from capline.validation.proofs.symbols import Linear
from capline.validation.proofs.tracing import Tracer

Leaf = TypeVar("Leaf")

# Deeper than this, a loop is taken to run for as long as the reports let it, as a bisection does.
_MOST_BRANCHES = 150
_FARTHEST = int(LARGEST_POSITION)
ANOTHER_PATH = STATE.with_detail(" or randomness: the same reports took another path")
_WITHIN_RANGE = f"the reports lie within ±{LARGEST_POSITION:g}, as capline requires"
_THIS_PROCESSOR = (
    'np.argsort orders ties as it does on this processor; with kind="stable" a proof holds on all'
)


@dataclass(eq=False)
class Node(Generic[Leaf]):
    """A convex part of a cell. It has a ``leaf``, or splits by the sign of ``form``."""

    literals: list[Literal]
    point: Point
    # Whether forms are negative, where that is the same throughout.
    known: dict[Form, bool] = field(default_factory=dict)
    form: Form | None = None
    # Where the form is at least 0, and where it is below.
    children: "tuple[Node[Leaf], ...]" = ()
    leaf: Leaf | None = None

    def nodes(self) -> "Iterator[Node[Leaf]]":
        yield self
        for child in self.children:
            yield from child.nodes()

    def leaves(self) -> "Iterator[Node[Leaf]]":
        return (node for node in self.nodes() if not node.children)

    def holds(self, point: Point) -> bool:
        return all((value_at(each.form, point) < 0) == each.is_negative for each in self.literals)

    def holding(self, point: Point) -> "Node[Leaf]":
        if self.form is None:
            return self
        return self.children[value_at(self.form, point) < 0].holding(point)


class Path(Generic[Leaf]):
    """The judge of one run, which heads for ``target`` and goes on from there."""

    def __init__(
        self, explorer: "Explorer", cell: Cell, root: Node[Leaf], target: Node[Leaf]
    ) -> None:
        self.cell = cell
        self.node = root
        # The compared forms whose sign floats may get wrong where they are 0, with their lines.
        self.close_calls: dict[Form, str | None] = {}
        self.assumptions: set[str] = set()
        self.obstacle: Obstacle | None = None
        self.left_for_later: list[Node[Leaf]] = []
        self._explorer = explorer
        self._target = target
        self._seen: dict[Form, bool] = {}

    def reports(self) -> Any:
        """As the function gets them: in the agents' order."""
        symbols = np.empty(len(self.cell), dtype=object)
        for slot, agent in enumerate(agents_in(self.cell)):
            symbols[agent] = Linear(report(slot, len(self.cell)), self)
        return symbols

    def is_negative(self, form: Form) -> bool:
        answer = self._settled(form)
        return self._branch(in_lowest_terms(form)) if answer is None else answer

    def is_never_positive(self, form: Form) -> bool:
        return (
            plainly_negative(form, self.cell) is not False and self._settled(negated(form)) is False
        )

    def note_rounding(self, form: Form) -> None:
        form = in_lowest_terms(form)
        if form not in self.close_calls and (any(form[:-1]) or not form[-1]):
            self.close_calls[form] = own_line(running_places())

    def note_unstable_tie(self) -> None:
        self.assumptions.add(_THIS_PROCESSOR)

    def give_up(self, cause: Cause) -> NoReturn:
        self._stop(blamed(cause, running_places()))

    def _stop(self, obstacle: Obstacle) -> NoReturn:
        # Kept, as NumPy or the user's code may turn the exception into another, or swallow it.
        self.obstacle = self.obstacle or obstacle
        raise obstacle

    def _settled(self, form: Form) -> bool | None:
        """Whether it is negative, unless it can be either here."""
        answer = plainly_negative(form, self.cell)
        if answer is not None:
            return answer
        form = in_lowest_terms(form)
        if form[-1] and largest_size(form) > _FARTHEST * sum(sizes_of(form[:-1])):
            # Code takes the largest float for infinity.
            self.assumptions.add(_WITHIN_RANGE)
            return form[-1] < 0
        node = self.node
        if form in self._seen:
            return self._seen[form]
        if form not in node.known and not node.children:
            is_negative = value_at(form, node.point) < 0
            if self._point_in(node, Literal(form, not is_negative)) is None:
                node.known[form] = is_negative
        if form in node.known:
            self._seen[form] = node.known[form]
        return node.known.get(form)

    def _point_in(self, node: Node[Leaf], literal: Literal) -> Point | None:
        try:
            return self._explorer.point_in([*node.literals, literal], len(self.cell))
        except Obstacle as obstacle:
            self._stop(obstacle)

    def _branch(self, form: Form) -> bool:
        node = self.node
        if not node.children:
            self._split(node, form)
        elif node.form != form:
            self.give_up(ANOTHER_PATH)
        is_negative = value_at(form, self._target.point) < 0
        self.node = node.children[is_negative]
        self._seen[form] = is_negative
        return is_negative

    def _split(self, node: Node[Leaf], form: Form) -> None:
        if len(node.literals) > _MOST_BRANCHES + len(self.cell):
            self.give_up(ENDLESS)
        self._explorer.splits[own_line(running_places())] += 1
        own = Literal(form, value_at(form, node.point) < 0)
        other = Literal(form, not own.is_negative)
        point = self._point_in(node, other)
        assert point is not None
        here: Node[Leaf] = Node([*node.literals, own], node.point)
        there: Node[Leaf] = Node([*node.literals, other], point)
        node.form = form
        node.children = (there, here) if own.is_negative else (here, there)
        self.left_for_later.append(there)


class Explorer:
    def __init__(self, reasoner: Reasoner) -> None:
        self.reasoner = reasoner
        self.tracer = Tracer()
        # How often each line of the user's code has split the reports.
        self.splits: Counter[str | None] = Counter()
        self._last: tuple[list[Literal], Point | None] = ([], None)

    def point_in(self, literals: list[Literal], agents: int) -> Point | None:
        """A split asks again what the test for one has just asked."""
        if literals != self._last[0] or not literals:
            self._last = (literals, self.reasoner.point_in(literals, agents))
        return self._last[1]

    def out_of_time(self) -> OutOfTime:
        """With the line that branches most, or else the one that last ran."""
        busiest = next((line for line, _ in self.splits.copy().most_common() if line), None)
        return OutOfTime(f"most branches are at {busiest}" if busiest else self.tracer.last_line())

    def tree_of(self, cell: Cell, run: Callable[[Path[Leaf]], Leaf]) -> Node[Leaf]:
        """``run`` calls the function on the path's reports, and gives what it made of them."""
        self.reasoner.start_afresh()
        literals = order_literals(cell)
        start = self.point_in(literals, len(cell))
        assert start is not None
        root: Node[Leaf] = Node(literals, start)
        waiting = [root]
        while waiting:
            if self.reasoner.is_late:
                raise OutOfTime
            target = waiting.pop()
            path = Path(self, cell, root, target)
            leaf = run(path)
            if path.node.children or path.node.point is not target.point:
                raise Obstacle(ANOTHER_PATH, self.tracer.last_line())
            path.node.leaf = leaf
            waiting += path.left_for_later
        return root
