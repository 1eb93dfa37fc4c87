"""Compares pieces with the real function on floats. No piece is trusted until the two agree."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

import numpy as np

from capline.models.arrays import Floats
from capline.validation.proofs import obstacles
from capline.validation.proofs.cells import Agents, Cell, agents_in
from capline.validation.proofs.exploring import Explorer, Leaf, Node, Path
from capline.validation.proofs.float_points import (
    as_float_lists,
    images_of,
    inner_points,
    is_exact,
    is_nearly_zero,
    tie_patterns,
    tied_points,
)
from capline.validation.proofs.forms import Form, Point, value_at
from capline.validation.proofs.obstacles import (
    Cause,
    Obstacle,
    OutOfTime,
    blamed,
    own_line,
    places_of,
)
from capline.validation.proofs.tracing import Trace, places_in, shared_part
from capline.validation.state import State

_MOST_SUSPECTS = 30


@dataclass(frozen=True)
class Followed(Generic[Leaf]):
    """A function of the reports, and how to read what it returns. Reading an invalid one raises."""

    call: Callable[[Any], Any]
    state: State[Any]
    agents: Agents
    # An output on symbols, in a cell; and one on floats.
    read: Callable[[Any, Cell], Leaf]
    read_floats: Callable[[Any], Any]
    # Whether a leaf agrees with what was read from these sorted floats, in a cell.
    agrees: Callable[[Any, Any, Sequence[float], Cell], bool]


@dataclass
class Caveats:
    """What following a function has shown, beside its pieces."""

    # Why the pieces prove nothing of floats. They can still lead to a witness.
    doubt: Obstacle | None = None
    # Floats on which the function differs from its pieces.
    suspects: list[Floats] = field(default_factory=list)
    assumptions: set[str] = field(default_factory=set)


class _Run(NamedTuple):
    """What is kept of the run that made a leaf."""

    inner: Point
    close_calls: dict[Form, str | None]
    last_line: str | None


def positions_at(cell: Cell, values: Sequence[Any]) -> Floats:
    positions = np.empty(len(cell))
    positions[agents_in(cell)] = [float(value) for value in values]
    return positions


class FloatChecks(Generic[Leaf]):
    """They raise an ``Obstacle`` at a difference, unless rounding explains it: that is a doubt."""

    def __init__(self, function: Followed[Leaf], explorer: Explorer, caveats: Caveats) -> None:
        self._function = function
        self._tracer = explorer.tracer
        self._reasoner = explorer.reasoner
        self._caveats = caveats
        self._runs: dict[Node[Leaf], _Run] = {}

    def run(self, cell: Cell, values: Sequence[float], *, is_traced: bool) -> tuple[Any, Trace]:
        function = self._function
        positions = positions_at(cell, values)
        trace: Trace = []
        try:
            if is_traced:
                output, trace = self._tracer.call_traced(
                    function.call, positions.copy(), are_symbols=False
                )
            else:
                output = function.call(positions.copy())
            return function.read_floats(output), trace
        except (Exception, SystemExit) as error:
            cause = obstacles.FAILS.with_detail(f" on positions {positions.tolist()}: {error}")
            raise Obstacle(cause, own_line(places_of(error))).at(positions) from None

    def points_of(self, path: Path[Leaf]) -> Iterator[Point]:
        """Of its piece, first those that rounding is least likely to take out of it."""
        node = path.node
        for point in inner_points(node.literals, node.point, self._reasoner):
            yield point
            if path.close_calls:
                yield from filter(node.holds, images_of(point))

    def confirm(self, path: Path[Leaf], leaf: Leaf, trace: Trace, misses: int) -> None:
        """Somewhere in the piece, floats must run the same instructions to the same result.

        ``misses`` are those of the function's caches before it ran on symbols.
        """
        last_line = own_line(places_in(trace[:1] + trace[-1:]))
        run = _Run(path.node.point, path.close_calls, last_line)
        self._runs[path.node] = run
        doubts = []
        tries = (
            (point, values) for point in self.points_of(path) for values in as_float_lists(point)
        )
        # After a doubt there is no proof to save.
        for point, values in itertools.islice(tries, 1 if self._caveats.doubt else None):
            real, real_trace = self.run(path.cell, values, is_traced=True)
            if real_trace == trace and self._function.agrees(leaf, real, values, path.cell):
                self._runs[path.node] = run._replace(inner=point)
                return
            places = places_in(shared_part(trace, real_trace))
            positions = positions_at(path.cell, values)
            if real_trace != trace and self._function.state.cache_misses() > misses:
                raise blamed(obstacles.CACHE_MISS, places)
            line = self._rounding_line(path.node, point)
            if line is None:
                raise blamed(_difference(positions, real_trace == trace), places).at(positions)
            is_reached = is_exact(point) or any(not any(form) for form in path.close_calls)
            cause = _rounding(positions) if is_reached else _unreached(point)
            doubts.append(Obstacle(cause, line).at(positions))
        self._doubt(doubts[0] if doubts else Obstacle(obstacles.UNREACHED, last_line))

    def compare_ties(self, cell: Cell, tree: Node[Leaf]) -> None:
        """After each leaf of the cell was confirmed."""
        for point in self._tied_points(cell, tree):
            if len(self._caveats.suspects) >= _MOST_SUSPECTS:
                return
            if self._reasoner.is_late:
                raise OutOfTime
            own = tree.holding(point)
            # Floats that only approximate a point may lie in any of the pieces that meet there.
            nodes = [own] if is_exact(point) else list(_leaves_near(tree, point))
            for values in as_float_lists(point):
                self._compare(cell, nodes, point, values)

    def _tied_points(self, cell: Cell, tree: Node[Leaf]) -> Iterator[Point]:
        seen = set()
        for point in itertools.chain(tie_patterns(cell), *map(self._ties_of, tree.leaves())):
            if point in seen:
                continue
            seen.add(point)
            yield point
            if self._is_close_call(tree, point):
                for image in images_of(point):
                    if image not in seen and self._is_close_call(tree, image):
                        seen.add(image)
                        yield image

    def _ties_of(self, node: Node[Leaf]) -> Iterator[Point]:
        run = self._runs[node]
        yield from tied_points(node.literals, run.inner, run.close_calls, self._reasoner)
        if run.close_calls:
            yield run.inner

    def _is_close_call(self, tree: Node[Leaf], point: Point) -> bool:
        return not all(
            value_at(form, point) for form in self._runs[tree.holding(point)].close_calls
        )

    def _compare(
        self, cell: Cell, nodes: list[Node[Leaf]], point: Point, values: list[float]
    ) -> None:
        real, _ = self.run(cell, values, is_traced=False)
        if any(self._function.agrees(node.leaf, real, values, cell) for node in nodes):
            return
        positions = positions_at(cell, values)
        line = self._rounding_line(nodes[0], point)
        if line is None:
            cause = _difference(positions, is_same_path=True)
            raise Obstacle(cause, self._runs[nodes[0]].last_line).at(positions)
        self._doubt(Obstacle(_rounding(positions), line).at(positions))

    def _rounding_line(self, node: Node[Leaf], point: Point) -> str | None:
        """None unless rounding can explain a difference here. capline's own code has no line."""
        run = self._runs[node]
        for form, line in run.close_calls.items():
            if is_nearly_zero(form, point):
                return line or ""
        if not is_exact(point) and any(is_nearly_zero(each.form, point) for each in node.literals):
            return run.last_line or ""
        return None

    def _doubt(self, doubt: Obstacle) -> None:
        caveats = self._caveats
        caveats.doubt = caveats.doubt or doubt
        if doubt.positions is not None and len(caveats.suspects) < _MOST_SUSPECTS:
            caveats.suspects.append(doubt.positions)


def _leaves_near(node: Node[Leaf], point: Point) -> Iterator[Node[Leaf]]:
    if node.form is None:
        yield node
    elif is_nearly_zero(node.form, point):
        for child in node.children:
            yield from _leaves_near(child, point)
    else:
        yield from _leaves_near(node.children[value_at(node.form, point) < 0], point)


def _unreached(point: Point) -> Cause:
    shown = ", ".join(f"{float(value):g}" for value in point)
    return obstacles.UNREACHED.with_detail(f" near the sorted positions {shown}")


def _rounding(positions: Floats) -> Cause:
    return obstacles.ROUNDING.with_detail(f" at positions {positions.tolist()}")


def _difference(positions: Floats, is_same_path: bool) -> Cause:
    is_tied = len(np.unique(positions)) < len(positions)
    cause = obstacles.UNSTABLE if is_tied and is_same_path else obstacles.TYPED
    return cause.with_detail(f": it differs on the floats {positions.tolist()}")
