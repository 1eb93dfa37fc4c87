"""Each property as questions about a mechanism's pieces, whose solutions are cases that break it.

With only some of the cells, a solution is still such a case, but finding none proves nothing.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from capline.validation.proofs.cells import MEMBER, Cell, agents_in
from capline.validation.proofs.forms import distance, joined, text_of, weighted
from capline.validation.proofs.pieces import Piece, Pieces, is_overloaded
from capline.validation.proofs.reasoner import Reasoner, report_names

Values = dict[str, Fraction]


class ExactCase(NamedTuple):
    """With the agents numbered as cells have them."""

    positions: tuple[Fraction, ...]
    # The liars and their reports; or for anonymity, the same reports in the first cell's order.
    liars: tuple[int, ...] = ()
    reports: tuple[Fraction, ...] = ()


class Question(NamedTuple):
    """The property is broken if and only if one of its questions has a solution."""

    shared: str
    reals: list[str]
    # Those of the reals that are reports.
    reports: list[str]
    case_for: Callable[[Values], ExactCase]
    # A solution meets one of these too. Z3 is quicker on one at a time.
    cases: Sequence[str] = ("true",)

    @property
    def formula(self) -> str:
        return f"(and {self.shared} {joined('or', self.cases)})"

    def solved(self, reasoner: Reasoner) -> Values | None:
        return reasoner.solve(self.shared, self.reals, cases=self.cases)


def in_agent_order(cell: Cell, values: Values) -> tuple[Fraction, ...]:
    by_agent = sorted(zip(agents_in(cell), report_names(len(cell)), strict=True))
    return tuple(values[name] for _, name in by_agent)


def about_cell(pieces: Pieces, cell: Cell, condition: str, others: list[str]) -> Question:
    names = report_names(len(cell))
    formula = f"(and {pieces.inside(cell)} {condition})".format(*names)
    return Question(
        formula, names + others, names, lambda found: ExactCase(in_agent_order(cell, found))
    )


def travelled(position: str, slot: int, piece: Piece) -> str:
    """The expected distance from a position to the site that serves this slot."""
    return joined(
        "+",
        (
            weighted(draw.probability, distance(position, text_of(draw.served_at(slot))))
            for draw in piece.draws
        ),
    )


def overloads(pieces: Pieces) -> Iterator[Question]:
    def is_over(piece: Piece) -> str:
        seats = pieces.rule.capacities
        return str(any(is_overloaded(draw.assignment, seats) for draw in piece.draws)).lower()

    for cell in pieces.trees:
        if (condition := pieces.term(cell, is_over)) != "false":
            yield about_cell(pieces, cell, condition, [])


def detours(pieces: Pieces) -> Iterator[Question]:
    def is_farther(slot: int, piece: Piece) -> str:
        own = f"{{{slot}}}"
        return joined(
            "or",
            (
                f"(< {distance(own, text_of(site))} {distance(own, text_of(draw.served_at(slot)))})"
                for draw in piece.draws
                for site in sorted(set(draw.sites) - {draw.served_at(slot)})
            ),
        )

    for cell in pieces.trees:
        terms = (pieces.term(cell, partial(is_farther, slot)) for slot in range(len(cell)))
        yield about_cell(pieces, cell, joined("or", terms), [])


def favours(pieces: Pieces) -> Iterator[Question]:
    """Against the first cell: some position and distance is held by other numbers of agents."""
    first, *others = pieces.trees
    slots = range(len(first))

    def distances(cell: Cell, name: str) -> str:
        return " ".join(
            f"(= {name}{k} {pieces.term(cell, partial(travelled, f'{{{k}}}', k))})" for k in slots
        )

    def alike(k: int, name: str) -> str:
        terms = (f"(ite (and (= {{{j}}} {{{k}}}) (= {name}{j} a{k})) 1.0 0.0)" for j in slots)
        return joined("+", terms)

    differs = joined("or", (f"(distinct {alike(k, 'a')} {alike(k, 'b')})" for k in slots))
    moved = joined("or", (f"(distinct a{k} b{k})" for k in slots))
    names = [f"{name}{k}" for name in "ab" for k in slots]
    in_first = distances(first, "a")

    def case_for(cell: Cell, found: Values) -> ExactCase:
        return ExactCase(in_agent_order(cell, found), (), in_agent_order(first, found))

    for cell in others:
        condition = f"{in_first} {distances(cell, 'b')} {moved} {differs}"
        yield about_cell(pieces, cell, condition, names)._replace(case_for=partial(case_for, cell))


def lies(pieces: Pieces, count: int) -> Iterator[Question]:
    """That so many liars all gain: a question for each set of them, and order of the others."""
    groups: dict[tuple[Cell, Cell], list[tuple[Cell, tuple[int, ...]]]] = {}
    for cell in pieces.trees:
        for slots in itertools.permutations(range(len(cell)), count):
            liars = tuple(cell[slot] for slot in slots)
            if list(liars) == sorted(liars):
                others = tuple(label for slot, label in enumerate(cell) if slot not in slots)
                groups.setdefault((liars, others), []).append((cell, slots))
    for (liars, others), ways in groups.items():
        reports = [*_names("other", others), *_names("own", liars), *_names("lie", liars)]
        moved = joined("or", (f"(distinct own{k} lie{k})" for k in range(count)))
        lying = joined("or", (_reporting(pieces, *way, "lie") for way in ways))
        # Liars who are both members can swap names.
        honest = [
            _reporting(pieces, cell, slots, "own")
            for cell, slots in ways
            if len(set(liars)) == count or list(slots) == sorted(slots)
        ]
        helpers = [*_names("cost", liars), *_names("other_index", others), *_names("index", liars)]
        case_for = partial(_lie_for, liars, others)
        yield Question(f"(and {moved} {lying})", reports + helpers, reports, case_for, honest)


def _names(stem: str, agents: Cell) -> list[str]:
    return [f"{stem}{k}" for k in range(len(agents))]


def _reporting(pieces: Pieces, cell: Cell, slots: tuple[int, ...], report: str) -> str:
    """That the liars' reports take these slots. Each travels at least its cost, unless it lies."""

    def named(of_liar: str, of_other: str) -> list[str]:
        others = itertools.count()
        return [
            f"{of_liar}{slots.index(slot)}" if slot in slots else f"{of_other}{next(others)}"
            for slot in range(len(cell))
        ]

    def compared(liar: int, piece: Piece) -> str:
        position = f"{{{slots[liar]}}}" if report == "own" else f"own{liar}"
        relation = ">=" if report == "own" else "<"
        return f"({relation} {travelled(position, slots[liar], piece)} cost{liar})"

    indexes = named("index", "other_index")
    # Tied members stand in the order of their indexes, which no lie changes.
    ties = [
        f"(or (< {{{slot}}} {{{slot + 1}}}) (< {indexes[slot]} {indexes[slot + 1]}))"
        for slot in range(len(cell) - 1)
        if cell[slot] == cell[slot + 1] == MEMBER
    ]
    costs = [pieces.term(cell, partial(compared, liar)) for liar in range(len(slots))]
    return joined("and", [pieces.inside(cell), *ties, *costs]).format(*named(report, "other"))


def _lie_for(liars: Cell, others: Cell, found: Values) -> ExactCase:
    labels = [*liars, *others]
    indexes = [found[name] for name in (*_names("index", liars), *_names("other_index", others))]
    values = [found[name] for name in (*_names("own", liars), *_names("other", others))]
    listed = sorted(range(len(labels)), key=lambda k: (labels[k], indexes[k]))
    return ExactCase(
        tuple(values[k] for k in listed),
        tuple(listed.index(k) for k in range(len(liars))),
        tuple(found[name] for name in _names("lie", liars)),
    )


QUESTIONS: dict[str, Callable[[Pieces], Iterator[Question]]] = {
    "capacity": overloads,
    "nearest": detours,
    "anonymous": favours,
    "truthful": partial(lies, count=1),
    "group_truthful": partial(lies, count=2),
}
