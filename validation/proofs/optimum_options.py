"""The optimum as the least of a few *options*: ways to serve the sorted agents in runs."""

import itertools
from collections.abc import Iterator, Sequence
from fractions import Fraction

from capline.models.cost import Cost
from capline.models.siting import Siting
from capline.solvers.families.registry import restrictions_of
from capline.validation.proofs.forms import Form, constant, meant_by, report, scaled, subtracted
from capline.validation.proofs.obstacles import Cause, Obstacle
from capline.validation.proofs.pieces import Rule

_MOST_OPTIONS = 3_000
_TOO_MANY = Cause(
    "the optimum has too many ways to serve these agents", "try fewer agents or sites"
)

# Forms whose sizes add up to a cost, or whose largest size is the cost.
Option = tuple[Form, ...]


def optimum_options(rule: Rule, cost: Cost) -> list[Option]:
    options = _options(rule.agents.size, rule.capacities, cost, restrictions_of(rule.mechanism))
    listed = list(itertools.islice(options, _MOST_OPTIONS + 1))
    if len(listed) > _MOST_OPTIONS:
        raise Obstacle(_TOO_MANY)
    return list(dict.fromkeys(listed))


def _options(agents: int, seats: Sequence[int], cost: Cost, siting: Siting) -> Iterator[Option]:
    if siting:
        yield from _sited_options(0, agents, dict(enumerate(seats)), cost, siting)
        return
    largest = sorted(seats, reverse=True)
    # Splitting a run never costs more, so every facility that can have one does.
    for cuts in itertools.combinations(range(1, agents), min(len(seats), agents) - 1):
        runs = list(itertools.pairwise((0, *cuts, agents)))
        loads = sorted((end - start for start, end in runs), reverse=True)
        if all(load <= size for load, size in zip(loads, largest, strict=False)):
            yield tuple(form for run in runs for form in _at_best_site(*run, agents, cost))


def _at_best_site(start: int, end: int, agents: int, cost: Cost) -> Option:
    """Each form is at least 0."""
    pairs = [
        subtracted(report(end - 1 - k, agents), report(start + k, agents))
        for k in range((end - start) // 2)
    ]
    return (
        tuple(scaled(form, Fraction(1, 2)) for form in pairs[:1]) if cost.is_max else tuple(pairs)
    )


def _sited_options(
    start: int, agents: int, unused: dict[int, int], cost: Cost, siting: Siting
) -> Iterator[Option]:
    if start == agents:
        yield ()
    if sum(unused.values()) < agents - start:
        return
    fixed = dict(siting.fixed)
    for facility, seats in unused.items():
        others = {j: size for j, size in unused.items() if j != facility}
        for end in range(start + 1, min(start + seats, agents) + 1):
            sites = [fixed[facility]] if facility in fixed else siting.allowed
            ways = [
                tuple(
                    subtracted(report(slot, agents), constant(meant_by(site), agents))
                    for slot in range(start, end)
                )
                for site in sites
            ]
            for rest in _sited_options(end, agents, others, cost, siting):
                for way in ways or [_at_best_site(start, end, agents, cost)]:
                    yield way + rest
