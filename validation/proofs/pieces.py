"""A mechanism as linear pieces: in each, its sites are forms, and all else is fixed.

A piece lists the *draws* of a lottery, of which a deterministic mechanism has one.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from capline.models.arrays import LARGEST_POSITION, Floats, Ints
from capline.models.builtin import Builtin, RandomBuiltin
from capline.models.lottery import Lottery
from capline.models.mechanism import Mechanism, as_placement
from capline.models.random_placement import (
    AnyPlacement,
    as_any_placement,
    placements_of,
    probabilities_of,
)
from capline.models.sorted_reports import SortedReports
from capline.models.tickets import order_of, tickets_by_row
from capline.solvers.families.registry import as_ranked, family_of, takes_turns
from capline.validation.proofs.cells import Agents, Cell, agents_in, order_literals
from capline.validation.proofs.exploring import Explorer, Node
from capline.validation.proofs.float_checks import Caveats, Followed
from capline.validation.proofs.following import exactly, follow
from capline.validation.proofs.forms import Form, Rational, constant, joined, meant_by, text_of
from capline.validation.proofs.symbols import Linear
from capline.validation.proofs.tracing import Tracer
from capline.validation.state import State

# A site on floats may miss its exact position by this part of the numbers involved.
_ROUNDING = 1e-12
_PROBABILITY_ROUNDING = 1e-9


class Draw(NamedTuple):
    probability: Rational
    sites: tuple[Form, ...]
    # The facility of the agent in each slot.
    assignment: tuple[int, ...]

    def served_at(self, slot: int) -> Form:
        return self.sites[self.assignment[slot]]


@dataclass(frozen=True)
class Piece:
    draws: tuple[Draw, ...]

    @cached_property
    def coefficients(self) -> Floats:
        """By draw and facility, each site's form in floats."""
        largest = LARGEST_POSITION**2
        return (
            np.array([draw.sites for draw in self.draws]).clip(-largest, largest).astype(np.float64)
        )


def is_overloaded(assignment: Sequence[int], capacities: Sequence[int]) -> bool:
    return any(load > capacities[facility] for facility, load in Counter(assignment).items())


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

    def exactly(self, tracer: Tracer, positions: Floats, _: Sequence[int]) -> Lottery:
        """The user's mechanism, in exact arithmetic."""
        piece = self.read(exactly(self, positions[self.names], tracer), np.argsort(self.names))
        return Lottery(
            (Fraction(draw.probability), [float(site[-1]) for site in draw.sites], draw.assignment)
            for draw in piece.draws
        )

    def read(self, output: Any, order: Sequence[int] | Ints) -> Piece:
        """An output on symbols, with its agents in this order. It raises if that is not valid."""
        outcomes = output.outcomes if isinstance(output, Lottery) else [(1, *output)]
        weights = [meant_by(p) if isinstance(p, float) else p for p, _, _ in outcomes]
        draws = []
        for weight, (_, sites, chosen) in zip(weights, outcomes, strict=True):
            listed = _as_lists(sites)
            # The sites' values do not matter to whether the output is valid.
            plain = (
                [0.0 if isinstance(each, Linear) else each for each in listed]
                if isinstance(listed, list)
                else listed
            )
            placement = as_placement(
                (plain, _as_lists(chosen)), self.agents.size, len(self.capacities)
            )
            forms = tuple(
                site.form
                if isinstance(site, Linear)
                else constant(meant_by(value), self.agents.size)
                for site, value in zip(listed, placement.sites.tolist(), strict=True)
            )
            assignment = tuple(placement.assignment[order].tolist())
            draws.append(Draw(Fraction(weight) / sum(weights), forms, assignment))
        return Piece(tuple(draws))

    def agrees(self, piece: Piece, real: AnyPlacement, values: Sequence[float], cell: Cell) -> bool:
        """Facilities on one site may trade agents, as long as they fit."""
        placements = placements_of(real)
        if len(placements) != len(piece.draws):
            return False
        point = np.array([*values, 1.0])
        exact = piece.coefficients @ point
        allowed = _ROUNDING * max(
            -values[0], values[-1], (abs(piece.coefficients) @ abs(point)).max()
        )
        order = agents_in(cell)
        rows = zip(piece.draws, exact, probabilities_of(real).tolist(), placements, strict=True)
        for draw, sites, probability, placement in rows:
            if abs(probability - float(draw.probability)) > _PROBABILITY_ROUNDING:
                return False
            if not abs(sites - placement.sites).max() <= allowed:
                return False
            chosen = placement.assignment[order].tolist()
            if chosen != list(draw.assignment):
                moved = abs(sites[chosen] - sites[list(draw.assignment)]).max()
                if moved > allowed or is_overloaded(chosen, self.capacities):
                    return False
        return True


def _as_lists(value: Any) -> Any:
    """Arrays and sequences as NumPy would read them. An iterator stays what it is, and invalid."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return _as_lists(value.tolist())
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [_as_lists(each) for each in value]
    return value


def rule_of(mechanism: Mechanism, capacities: Sequence[int], agents: int) -> Rule:
    """A subclass may behave in any way, so only capline's own classes have members."""
    seats = tuple(capacities)
    names = np.arange(agents)
    ranked = as_ranked(mechanism, agents, seats)
    if ranked and takes_turns(ranked):
        ordered = family_of(ranked).in_order(ranked, names)
        order = order_of(tickets_by_row(0, agents))
        return Rule(ordered, seats, Agents(agents, ordered.mechanism.panel), order)
    is_sorted = ranked is not None or type(mechanism) in (Builtin, RandomBuiltin, SortedReports)
    return Rule(mechanism, seats, Agents(agents, agents if is_sorted else 0), names)


@dataclass(frozen=True)
class Pieces:
    rule: Rule
    trees: dict[Cell, Node[Piece]]
    caveats: Caveats

    @property
    def count(self) -> int:
        return sum(1 for tree in self.trees.values() for _ in tree.leaves())

    def of_cell(self, cell: Cell) -> Iterator[Piece]:
        return (node.leaf for node in self.trees[cell].leaves() if node.leaf)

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


def growing_pieces(rule: Rule, explorer: Explorer, caveats: Caveats) -> Iterator[Pieces]:
    """After each cell, the pieces so far. The last are all of them."""
    function = Followed(
        call=rule,
        state=State(rule.mechanism),
        agents=rule.agents,
        read=lambda output, cell: rule.read(output, agents_in(cell)),
        read_floats=partial(
            as_any_placement, agents=rule.agents.size, facilities=len(rule.capacities)
        ),
        agrees=rule.agrees,
    )
    trees = {}
    for cell, tree in follow(function, explorer, caveats):
        trees[cell] = tree
        yield Pieces(rule, trees, caveats)
