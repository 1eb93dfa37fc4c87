"""A proof as one SMT-LIB script, which any solver can decide without trusting Z3."""

import textwrap
from collections.abc import Iterable, Iterator

from capline.validation.proofs.forms import Literal, joined
from capline.validation.proofs.pieces import Pieces
from capline.validation.proofs.questions import Question, about_cell

_KEY = (
    "A fault is a way to break the claim. A skip is a branch of the mechanism that was not "
    "followed, as no reports take it. The claim holds exactly if none of either has a solution: "
    "the answer must be unsat.",
    "v0, v1, ... are the sorted reports. In a lie, other0, other1, ... are the sorted reports of "
    "the honest agents; liar k stands at own<k> and reports lie<k>, and travels at least cost<k> "
    "if honest and less if not. An index orders agents who tie. Nested ite terms are the "
    "mechanism's branches.",
)


def script_of(claim: str, pieces: Pieces, questions: Iterable[Question]) -> str:
    named = {f"fault{k}": question for k, question in enumerate(questions)}
    named |= {f"skip{k}": question for k, question in enumerate(_skipped(pieces))}
    reals = dict.fromkeys(name for question in named.values() for name in question.reals)
    comments = (line for text in (claim, *_KEY) for line in textwrap.wrap(text, 98))
    lines = [
        *(f"; {line}" for line in comments),
        "(set-info :smt-lib-version 2.6)",
        "(set-logic QF_LRA)",
        *(f"(declare-const {name} Real)" for name in reals),
        *(f"(define-fun {name} () Bool {each.formula})" for name, each in named.items()),
        f"(assert {joined('or', named)})",
        "(check-sat)",
    ]
    return "\n".join(lines) + "\n"


def _skipped(pieces: Pieces) -> Iterator[Question]:
    """The comparisons that Z3 found to go only one way, going the other."""
    for cell, tree in pieces.trees.items():
        ways = []
        for node in tree.nodes():
            if node.known:
                others = (Literal(form, not answer).text() for form, answer in node.known.items())
                reached = (literal.text() for literal in node.literals[len(cell) - 1 :])
                ways.append(joined("and", [*reached, joined("or", others)]))
        if ways:
            yield about_cell(pieces, cell, joined("or", ways), [])
