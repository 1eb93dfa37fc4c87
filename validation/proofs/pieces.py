"""A mechanism as linear pieces: in each, its sites are forms and its assignment is fixed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.builtin import Builtin
from capline.models.erm import ERM, RankERM
from capline.models.lottery import order_of, tickets_by_row
from capline.models.mechanism import Mechanism, Placement, as_placement
from capline.models.panel import OrderedPanel, Panel, RankPanel
from capline.models.sorted_reports import SortedReports
from capline.validation.proofs.cells import Agents, Cell, agents_in, order_literals
from capline.validation.proofs.exploring import Explorer, Node
from capline.validation.proofs.following import Followed, exactly, follow
from capline.validation.proofs.forms import (
    Form,
    Point,
    constant,
    joined,
    meant_by,
    text_of,
    value_at,
)
from capline.validation.proofs.symbols import Linear

# A site on floats may miss its exact position by this part of the numbers involved.
_ROUNDING = 1e-12


class Piece(NamedTuple):
    sites: tuple[Form, ...]
    # The facility of the agent in each slot.
    assignment: tuple[int, ...]

    def served_at(self, slot: int) -> Form:
        return self.sites[self.assignment[slot]]


@dataclass(frozen=True)
class Rule:
    """A mechanism for fixed seats, with its agents numbered as cells need them."""

    mechanism: Mechanism
    capacities: tuple[int, ...]
    agents: Agents
    # For each of those agents, its index in the mechanism as the user has it.
    names: Ints

    def __call__(self, reports: Any) -> Any:
        return self.mechanism(reports, list(self.capacities))

    def as_given(self, positions: Floats) -> Floats:
        given = np.empty(len(positions))
        given[self.names] = positions
        return given

    def exactly(self, positions: Floats, _: Sequence[int]) -> Placement:
        """The user's mechanism, in exact arithmetic."""
        sites, assignment = exactly(self, positions[self.names])
        rounded = [site.form[-1] if isinstance(site, Linear) else site for site in sites]
        chosen = np.array(list(assignment))[np.argsort(self.names)]
        return Placement(np.array(rounded, dtype=np.float64), chosen)


def rule_of(mechanism: Mechanism, capacities: Sequence[int], agents: int) -> Rule:
    """A subclass may behave in any way, so only capline's own classes have members."""
    seats = tuple(capacities)
    names = np.arange(agents)
    if isinstance(mechanism, Panel | RankPanel) and type(mechanism) in (Panel, RankPanel):
        ranked = mechanism.for_agents(agents, seats)
        order = order_of(tickets_by_row(0, agents))
        return Rule(OrderedPanel(ranked, names), seats, Agents(agents, ranked.panel), order)
    is_sorted = type(mechanism) in (ERM, RankERM, Builtin, SortedReports)
    return Rule(mechanism, seats, Agents(agents, agents if is_sorted else 0), names)


@dataclass(frozen=True)
class Pieces:
    rule: Rule
    trees: dict[Cell, Node[Piece]]

    @property
    def count(self) -> int:
        return sum(1 for tree in self.trees.values() for _ in tree.leaves())

    def inside(self, cell: Cell) -> str:
        return joined("and", (literal.text() for literal in order_literals(cell)))

    def term(self, cell: Cell, text_for: Callable[[Piece], str]) -> str:
        """A term that has, in each piece of the cell, the value of that piece's text."""
        return _as_term(self.trees[cell], text_for)


def _as_term(node: Node[Piece], text_for: Callable[[Piece], str]) -> str:
    if node.form is None:
        assert node.leaf is not None
        return text_for(node.leaf)
    otherwise, below = (_as_term(child, text_for) for child in node.children)
    return below if below == otherwise else f"(ite (< {text_of(node.form)} 0) {below} {otherwise})"


def growing_pieces(rule: Rule, explorer: Explorer) -> Iterator[Pieces]:
    """After each cell, the pieces so far. The last are all of them."""
    agents = rule.agents.size

    def read(output: Any, cell: Cell) -> Piece:
        first, second = output
        sites = list(first)
        # The sites' values do not matter to whether the output is valid.
        plain = [0.0 if isinstance(site, Linear) else site for site in sites]
        placement = as_placement((plain, list(second)), agents, len(rule.capacities))
        forms = (
            site.form if isinstance(site, Linear) else constant(meant_by(value), agents)
            for site, value in zip(sites, placement.sites.tolist(), strict=True)
        )
        return Piece(tuple(forms), tuple(placement.assignment[agents_in(cell)].tolist()))

    trees = {}
    for cell, tree in follow(Followed(rule, rule.agents, read, _agrees), explorer):
        trees[cell] = tree
        yield Pieces(rule, trees)


def _agrees(piece: Piece, real: Piece, point: Point, may_trade: bool) -> bool:
    exact = [value_at(site, point) for site in piece.sites]
    allowed = _ROUNDING * max(abs(float(value)) for value in (*exact, *point))
    errors = (float(site - seen[-1]) for site, seen in zip(exact, real.sites, strict=True))
    if any(abs(error) > allowed for error in errors):
        return False
    if not may_trade:
        return piece.assignment == real.assignment
    own, seen = (sorted(zip(point, each.assignment, strict=True)) for each in (piece, real))
    return own == seen
