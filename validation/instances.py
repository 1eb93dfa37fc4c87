"""Positions of the kinds where faults hide."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from capline.models.arrays import Floats
from capline.models.member import ByRanks

KINDS = "small grids, ties, clusters, outliers, and scales from 1e-6 to 1e9"
_GRIDS = (
    (0, 1),
    (0, 1, 2),
    (0, 1, 4),
    (0, 3, 4),
    (0, 2, 3, 10),
    (0, 1, 2, 3, 4),
    (0, 1, 3, 7, 15, 31),
)


def instances(agents: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Without end. Every other one comes from the small grids, until all of those are used."""
    exhaustive = itertools.chain.from_iterable(
        itertools.combinations_with_replacement(grid, agents) for grid in _GRIDS
    )
    while True:
        if (listed := next(exhaustive, None)) is not None:
            positions = np.array(listed, dtype=np.float64)
            yield rng.permutation(positions) if rng.random() < 0.5 else positions
        yield random_instance(agents, rng)


def random_instance(agents: int, rng: np.random.Generator) -> Floats:
    kind = rng.integers(6)
    groups = rng.integers(2, 6)
    if kind == 0:
        x = rng.integers(0, rng.choice([3, 6, 20]), agents).astype(np.float64)
    elif kind == 1:
        x = rng.integers(0, 201, agents).astype(np.float64)
    elif kind == 2:
        member = rng.choice(groups, agents, p=rng.dirichlet(np.ones(groups)))
        x = 100 * rng.random(groups)[member] + rng.choice([0, 0.01, 1, 5]) * rng.normal(size=agents)
    elif kind == 3:
        x = 10 * rng.random(agents)
        x[rng.integers(agents, size=rng.integers(1, 3))] = rng.choice([-1, 1]) * 10 ** rng.uniform(
            1, 5
        )
    elif kind == 4:
        x = rng.choice([-1, 1]) * rng.permutation(np.cumsum(10 ** rng.uniform(-2, 2, agents)))
    else:
        x = rng.normal(size=agents)
    if rng.random() < 0.3:
        x = x * 10.0 ** rng.integers(-6, 7)
    if rng.random() < 0.15:
        x = x + rng.choice([-x.mean(), -1000, 1000, 1.7e9])
    return x


def every_seating(agents: int, facilities: int) -> Iterator[tuple[int, ...]]:
    """All capacities from 1 to n that have a seat for each agent."""
    for seats in itertools.product(range(1, agents + 1), repeat=facilities):
        if sum(seats) >= agents:
            yield seats


def reports_to_try(
    positions: Floats, agent: int, sites: Floats, rng: np.random.Generator, most: int = 40
) -> Floats:
    """At and beside other agents, sites and midpoints; small steps; reflections; far outside."""
    own = positions[agent]
    low = positions.min()
    high = positions.max()
    spread = float(high - low) or max(abs(float(own)), 1.0)
    others = positions if len(positions) <= 20 else rng.choice(positions, 20)
    spots, ordered = np.unique(sites), np.unique(others)
    marks = np.concatenate(
        [
            ordered,
            spots,
            (spots[:-1] + spots[1:]) / 2,
            (ordered[:-1] + ordered[1:]) / 2,
            [(low + high) / 2],
        ]
    )
    sides = np.array([[-1], [1]])
    nearby = np.concatenate(
        [
            marks,
            (marks + sides * spread * 10 ** rng.uniform(-5, -1, len(marks))).ravel(),
            2 * own - spots,
            (own + sides * spread * 10 ** rng.uniform(-3, 0, 6)).ravel(),
            rng.uniform(low - spread, high + spread, 8),
        ]
    )
    far = (
        np.array([[low], [high]]) + sides * spread * np.array([0.3, 10 ** rng.uniform(0, 5)])
    ).ravel()
    reports = np.concatenate(
        [
            far if most > 12 else rng.choice(far, 2, replace=False),
            rng.permutation(np.unique(nearby)),
        ]
    )
    return np.asarray(reports[reports != own][:most])


def crowding_instances(mechanism: ByRanks) -> Iterator[Floats]:
    """For each site, the positions that send it the most agents: all between its neighbours."""
    return _crowds_around([r for r in mechanism.ranks if r is not None], mechanism.agents)


def crowds_for_sites(positions: Floats, sites: Floats) -> Iterator[Floats]:
    """The same for a black box, whose ranks are read off its sites for these distinct positions."""
    ordered = np.sort(positions)
    at_or_below = np.searchsorted(ordered, sites, side="right") - 1
    at_or_above = np.searchsorted(ordered, sites, side="left")
    # A site between two agents may follow either of them.
    for ranks in np.unique(np.clip([at_or_below, at_or_above], 0, len(ordered) - 1), axis=0):
        yield from _crowds_around(ranks.tolist(), len(ordered))


def tied_clusters(agents: int, capacities: Sequence[int], rng: np.random.Generator) -> Floats:
    """A few points that hold everyone, in order. One holds an agent more than some facility can."""
    crowd = min(int(rng.choice(capacities)) + 1, agents)
    others = int(rng.integers(1, len(capacities) + 2))
    sizes = rng.multinomial(agents - crowd, rng.dirichlet(np.ones(others)))
    sizes = np.insert(sizes, rng.integers(others + 1), crowd)
    return np.repeat(np.cumsum(rng.choice([1.0, 3.0, 10.0], len(sizes))), sizes)


def _crowds_around(ranks: Iterable[int], agents: int) -> Iterator[Floats]:
    line = [-1, *sorted(set(ranks)), agents]
    index = np.arange(agents)
    for before, after in zip(line, line[2:], strict=False):
        yield np.add(index > before, index >= after, dtype=np.float64)
