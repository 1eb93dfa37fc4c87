"""Searches a user's statement about priors and shares, and simplifies what refutes it."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from capline.runtime.working_time import working_time
from capline.validation.conjectures import Searched, answer_of, watched_search

PriorPredicate = Callable[[Any, list[Fraction]], object]

# Simplest first: flat, bell-shaped, skewed, U-shaped, with two modes, and with a gap.
PRIORS = (
    "uniform",
    "norm",
    "expon",
    "beta:2,5",
    "triang:0.2",
    "laplace",
    "arcsine",
    "0.3*norm+0.7*norm:4,1",
    "0.6*uniform+0.4*uniform:2,1",
)
# Shares are multiples of one over these, so that they meet boundaries and also miss them.
_DENOMINATORS = (2, 4, 10, 20, 100)


@dataclass(frozen=True)
class PriorRange:
    """Without ``shares``, those vary."""

    priors: Sequence[Any]
    facilities: int
    shares: Sequence[Fraction] | None


def search_priors(
    predicate: PriorPredicate, cases: PriorRange, most_cases: int, seconds: float, seed: int
) -> Searched:
    rng = np.random.default_rng(seed)
    searched = Searched()
    deadline = working_time() + seconds

    def verdict(prior: Any, shares: list[Fraction]) -> bool | None:
        label = prior if isinstance(prior, str) else f"number {_index(cases.priors, prior) + 1}"
        case = f"the prior {label} and shares {', '.join(map(str, shares))}"
        answer = answer_of(lambda: predicate(prior, list(shares)), case)
        if answer is False:
            searched.counterexample = {"prior": label, "shares": shares}
        return answer

    def search() -> None:
        for prior, shares in _drawn(cases, rng):
            answer = verdict(prior, shares)
            searched.cases += answer is not None
            if answer is False:
                for simpler in _simpler(cases, prior, shares):
                    if working_time() > deadline or verdict(*simpler) is False:
                        break
                return
            if searched.cases >= most_cases or working_time() > deadline:
                return

    return watched_search(search, searched, deadline)


def _index(priors: Sequence[Any], prior: Any) -> int:
    return next(index for index, each in enumerate(priors) if each is prior)


def _drawn(cases: PriorRange, rng: np.random.Generator) -> Iterator[tuple[Any, list[Fraction]]]:
    if cases.shares is not None:
        yield from ((prior, list(cases.shares)) for prior in cases.priors)
        return
    for prior in itertools.cycle(cases.priors):
        denominator = int(rng.choice(_DENOMINATORS)) * math.ceil(cases.facilities / 2)
        # Often with no spare capacity at all.
        total = denominator + rng.integers(denominator + 1) * (rng.random() < 0.8)
        parts = rng.multinomial(total, rng.dirichlet(np.full(cases.facilities, 2.0)))
        yield prior, [Fraction(int(part), denominator) for part in np.clip(parts, 1, denominator)]


def _simpler(
    cases: PriorRange, prior: Any, shares: list[Fraction]
) -> Iterator[tuple[Any, list[Fraction]]]:
    """Earlier priors and rounder shares, the simplest first."""
    rounder = [
        [Fraction(math.ceil(share * denominator), denominator) for share in shares]
        for denominator in (() if cases.shares else _DENOMINATORS)
    ]
    options = [each for each in rounder if each != shares] + [shares]
    for each, earlier in itertools.product(
        options, cases.priors[: _index(cases.priors, prior) + 1]
    ):
        yield earlier, each
