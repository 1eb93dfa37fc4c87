"""Each property as questions about a mechanism's pieces, whose solutions are cases that break it.

With only some of the cells, a solution is still such a case, but finding none proves nothing.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from capline.validation.proofs.cells import MEMBER, Cell, agents_in
from capline.validation.proofs.forms import absolute, joined, text_of
from capline.validation.proofs.pieces import Piece, Pieces
from capline.validation.proofs.reasoner import report_names

Values = dict[str, Fraction]


class ExactCase(NamedTuple):
    """With the agents numbered as cells have them."""

    positions: tuple[Fraction, ...]
    # The liar and its report; or for anonymity, the same reports in the first cell's order.
    liar: int | None = None
    reports: tuple[Fraction, ...] = ()


class Question(NamedTuple):
    """The property is broken if and only if one of its questions has a solution."""

    formula: str
    reals: list[str]
    # Those of the reals that are reports.
    reports: list[str]
    case_for: Callable[[Values], ExactCase]


def in_agent_order(cell: Cell, values: Values) -> tuple[Fraction, ...]:
    by_agent = sorted(zip(agents_in(cell), report_names(len(cell)), strict=True))
    return tuple(values[name] for _, name in by_agent)


def about_cell(pieces: Pieces, cell: Cell, condition: str, others: list[str]) -> Question:
    names = report_names(len(cell))
    formula = f"(and {pieces.inside(cell)} {condition})".format(*names)
    return Question(
        formula, names + others, names, lambda found: ExactCase(in_agent_order(cell, found))
    )


def served_at(pieces: Pieces, cell: Cell, slot: int) -> str:
    return pieces.term(cell, lambda piece: text_of(piece.served_at(slot)))


def overloads(pieces: Pieces) -> Iterator[Question]:
    def is_over(piece: Piece) -> str:
        loads = Counter(piece.assignment)
        return str(any(loads[j] > seats for j, seats in enumerate(pieces.rule.capacities))).lower()

    for cell in pieces.trees:
        if (condition := pieces.term(cell, is_over)) != "false":
            yield about_cell(pieces, cell, condition, [])


def detours(pieces: Pieces) -> Iterator[Question]:
    def is_farther(slot: int, piece: Piece) -> str:
        own = piece.served_at(slot)
        travelled = _distance(f"{{{slot}}}", text_of(own))
        others = sorted(set(piece.sites) - {own})
        return joined(
            "or", (f"(< {_distance(f'{{{slot}}}', text_of(site))} {travelled})" for site in others)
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
            f"(= {name}_at{k} {served_at(pieces, cell, k)}) "
            f"(= {name}{k} {_distance(f'{{{k}}}', f'{name}_at{k}')})"
            for k in slots
        )

    def alike(k: int, name: str) -> str:
        terms = (f"(ite (and (= {{{j}}} {{{k}}}) (= {name}{j} a{k})) 1.0 0.0)" for j in slots)
        return joined("+", terms)

    differs = joined("or", (f"(distinct {alike(k, 'a')} {alike(k, 'b')})" for k in slots))
    moved = joined("or", (f"(distinct a{k} b{k})" for k in slots))
    names = [f"{name}{k}" for name in ("a", "b", "a_at", "b_at") for k in slots]
    in_first = distances(first, "a")

    def case_for(cell: Cell, found: Values) -> ExactCase:
        return ExactCase(in_agent_order(cell, found), None, in_agent_order(first, found))

    for cell in others:
        condition = f"{in_first} {distances(cell, 'b')} {moved} {differs}"
        yield about_cell(pieces, cell, condition, names)._replace(case_for=partial(case_for, cell))


def lies(pieces: Pieces) -> Iterator[Question]:
    """One question for each liar, order of the other agents, and slot of its true position."""
    liars = dict.fromkeys(
        (label, cell[:slot] + cell[slot + 1 :])
        for cell in pieces.trees
        for slot, label in enumerate(cell)
    )
    for label, others in liars:
        names = [f"o{k}" for k in range(len(others))]
        slots = [
            slot
            for slot in range(len(others) + 1)
            if (*others[:slot], label, *others[slot:]) in pieces.trees
        ]
        lying = joined("or", (_reporting(pieces, label, others, slot, "lie") for slot in slots))
        gains = f"(< {_distance('own', 'lie_site')} {_distance('own', 'own_site')})"
        reals = [*names, "own", "own_site", "own_slot", "lie", "lie_site", "lie_slot"]
        for slot in slots:
            honest = _reporting(pieces, label, others, slot, "own")
            formula = f"(and {honest} {lying} (distinct own lie) {gains})"
            yield Question(formula, reals, [*names, "own", "lie"], partial(_lie_for, label, others))


def _reporting(pieces: Pieces, label: int, others: Cell, slot: int, report: str) -> str:
    """That ``report`` takes this slot among the others, and the site that it is then served at."""
    cell = (*others[:slot], label, *others[slot:])
    names = [f"o{k}" for k in range(len(others))]
    names.insert(slot, report)
    facts = f"{pieces.inside(cell)} (= {report}_site {served_at(pieces, cell, slot)})"
    return f"(and (= {report}_slot {slot}.0) {facts.format(*names)})"


def _lie_for(label: int, others: Cell, found: Values) -> ExactCase:
    """Among members, the liar comes after just those whom it followed in a tie."""
    values = [found[f"o{k}"] for k in range(len(others))]

    def comes_before(k: int) -> bool:
        for report in ("own", "lie"):
            if values[k] == found[report]:
                return k < found[f"{report}_slot"]
        return values[k] < found["own"]

    members = [k for k, other in enumerate(others) if other == MEMBER]
    keys = [
        (other, int(k in members and not comes_before(k)) * 2) for k, other in enumerate(others)
    ]
    listed = sorted(range(len(values) + 1), key=[*keys, (label, 1)].__getitem__)
    positions = tuple([*values, found["own"]][k] for k in listed)
    return ExactCase(positions, listed.index(len(values)), (found["lie"],))


def _distance(one: str, other: str) -> str:
    return absolute(f"(- {one} {other})")


QUESTIONS: dict[str, Callable[[Pieces], Iterator[Question]]] = {
    "capacity": overloads,
    "nearest": detours,
    "anonymous": favours,
    "truthful": lies,
}
