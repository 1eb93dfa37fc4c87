"""Proofs for small sizes: of mechanisms on all real reports, and of inequalities in real shares."""

import itertools
from collections.abc import Iterator, Sequence

from capline.models.mechanism import Mechanism
from capline.runtime.errors import SolverError
from capline.validation.claims.claim import Cases, Counterexample, Figure
from capline.validation.instances import every_seating
from capline.validation.proofs.exploring import Explorer
from capline.validation.proofs.float_checks import Caveats
from capline.validation.proofs.forms import joined
from capline.validation.proofs.pieces import growing_pieces, rule_of
from capline.validation.proofs.questions import QUESTIONS
from capline.validation.proofs.reasoner import Reasoner

Counts = tuple[int, ...]


class Decider:
    """Decides properties of mechanisms by running their own code on symbols."""

    def __init__(self) -> None:
        self._explorer = Explorer(Reasoner())
        self._pieces = 0

    def fault(
        self, names: Sequence[str], mechanism: Mechanism, capacities: Counts, agents: int
    ) -> Counterexample | None:
        """Real reports that break one of these properties, or None if there are none."""
        caveats = Caveats()
        *_, pieces = growing_pieces(rule_of(mechanism, capacities, agents), self._explorer, caveats)
        self._pieces += pieces.count
        for name in names:
            for question in QUESTIONS[name](pieces):
                found = question.solved(self._explorer.reasoner)
                if found is not None:
                    case = question.case_for(found)
                    lie = (
                        {"agent": case.liars[0] + 1, "report": case.reports[0]}
                        if case.liars
                        else {}
                    )
                    return {"fails": name, "positions": case.positions, **lie}
        if caveats.doubt:
            raise SolverError(f"a proof could not be trusted: {caveats.doubt}")
        return None

    def figure(self) -> Figure:
        return Figure("linear pieces", self._pieces)


def ranks_and_seats(most_agents: dict[int, int]) -> Iterator[tuple[int, Counts, Counts]]:
    """For each number of facilities, every n up to its limit, sorted ranks, and enough seats."""
    for facilities, most in most_agents.items():
        for agents in range(1, most + 1):
            for seats in every_seating(agents, facilities):
                for ranks in itertools.combinations_with_replacement(range(agents), facilities):
                    yield agents, seats, ranks


def system_gives_ranks(sizes: Sequence[int], most_facilities: int, slack: str = "0") -> Cases:
    """Where the quantiles meet the system, loosened by ``slack``, their ranks meet theirs."""
    for agents, facilities in itertools.product(sizes, range(1, most_facilities + 1)):
        formula = f"{_system(facilities, slack)} (not {_rank_system(facilities, agents)})"
        yield from _nowhere(formula, facilities, agents)


def ranks_give_system(
    sizes: Sequence[int], most_facilities: int, *, exactly: bool = False
) -> Cases:
    """The converse, up to the rounding of one n, which vanishes as n grows; or ``exactly``."""
    for agents, facilities in itertools.product(sizes, range(1, most_facilities + 1)):
        apart = [
            f"(or (= v{j} v{j + 1}) (>= (* {agents - 1} (- v{j + 1} v{j})) 1))"
            for j in range(facilities - 1)
        ]
        loosened = _system(facilities, "0" if exactly else f"(/ {facilities + 2} {agents - 1})")
        formula = f"{joined('and', apart)} {_rank_system(facilities, agents)} (not {loosened})"
        yield from _nowhere(formula, facilities, agents)


def system_limits_spread(most_facilities: int, slack: str = "0") -> Cases:
    for facilities in range(1, most_facilities + 1):
        spare = f"(- {joined('+', (f'q{j}' for j in range(facilities)))} 1 {slack})"
        formula = f"{_system(facilities, '0')} (> (- v{facilities - 1} v0) {spare})"
        yield from _nowhere(formula, facilities, None)


def _nowhere(formula: str, facilities: int, agents: int | None) -> Cases:
    """One case: no sorted quantiles v and shares q, with their ranks r and seats c, meet this."""
    quantiles = [f"v{j}" for j in range(facilities)]
    shares = [f"q{j}" for j in range(facilities)]
    facts = [f"(<= 0 {' '.join(quantiles)} 1)", f"(>= {joined('+', shares)} 1)"]
    facts += [f"(< 0 {share}) (<= {share} 1)" for share in shares]
    wholes = []
    if agents is not None:
        for j, (whole, part) in itertools.product(range(facilities), (("r", "v"), ("c", "q"))):
            wholes.append(f"{whole}{j}")
            scaled = f"(* {agents - 1} {part}{j})"
            facts.append(f"(<= (- {whole}{j} 1) {scaled}) (< {scaled} {whole}{j})")
    found = Reasoner().solve(joined("and", [*facts, formula]), quantiles + shares, wholes)
    yield found and {
        "agents": agents,
        "shares": [found[name] for name in shares],
        "quantiles": [found[name] for name in quantiles],
    }


def _system(facilities: int, slack: str) -> str:
    return _pooled_system(facilities, "v", "q", "1", slack)


def _rank_system(facilities: int, agents: int) -> str:
    return _pooled_system(facilities, "r", "c", str(agents + 1), "1")


def _pooled_system(facilities: int, spot: str, size: str, end: str, slack: str) -> str:
    """For sorted spots: a pool's two neighbours are within its size, and the slack."""
    rows = []
    for j in range(facilities):
        before = "0"
        for k in range(j):
            before = f"(ite (< {spot}{k} {spot}{j}) {spot}{k} {before})"
        after = end
        for k in range(facilities - 1, j, -1):
            after = f"(ite (> {spot}{k} {spot}{j}) {spot}{k} {after})"
        pool = (f"(ite (= {spot}{k} {spot}{j}) {size}{k} 0)" for k in range(facilities))
        rows.append(f"(<= (- {after} {before}) (+ {joined('+', pool)} {slack}))")
    return joined("and", rows)
