"""A placement on the line: facilities from left to right, each serving one run."""

from dataclasses import dataclass, replace

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.repeated import Ordered, Repeated, edges_of_counts, overlaps
from capline.models.siting import Siting


@dataclass(frozen=True)
class Runs:
    """``loads`` are agents for a sample and mass for a prior; all three run left to right."""

    facilities: list[int]
    loads: Floats
    sites: Floats

    def slots(self) -> list[tuple[int, float]]:
        return list(zip(self.facilities, self.loads.tolist(), strict=True))

    def cost(self, ordered: Ordered, cost: Cost) -> float:
        """For a sample, from the positions and sites themselves: no table, and no scaling."""
        if isinstance(ordered, Repeated):
            index, run, agents = overlaps(ordered.edges, edges_of_counts(self.loads))
            return cost.of(ordered.values[index] - self.sites[run], agents)
        return cost.of(ordered - np.repeat(self.sites, self.loads.astype(np.int64)))


def fit_boundaries(wanted: Floats, sizes: Floats, total: float) -> Floats:
    """Boundaries from 0 to ``total`` near the wanted ones, with no run beyond its size."""
    still_to_come = np.cumsum(sizes[::-1])[::-1] - sizes
    boundaries = [0.0]
    for end, size, later in zip(wanted[1:-1], sizes, still_to_come, strict=False):
        boundaries.append(
            min(max(end, boundaries[-1], total - later), boundaries[-1] + size, total)
        )
    return np.array([*boundaries, total])


def even_runs(ordered: Ordered, seats: list[int], cost: Cost, siting: Siting) -> tuple[float, Runs]:
    """A placement at once, so that even a limit that has already passed leaves one."""
    agents = len(ordered)
    ends = fit_boundaries(
        np.linspace(0, agents, len(seats) + 1).round(), np.array(seats, dtype=np.float64), agents
    ).astype(np.int64)
    runs = sited(median_runs(ordered, list(range(len(seats))), ends), siting)
    return runs.cost(ordered, cost), runs


def median_runs(ordered: Ordered, facilities: list[int], ends: Ints) -> Runs:
    """Each site on its run's median: of an even run's two, always the right one."""
    middle = np.minimum((ends[:-1] + ends[1:]) // 2, len(ordered) - 1)
    return Runs(facilities, np.diff(ends).astype(np.float64), ordered[middle])


def run_spans(ordered: Ordered, ends: Ints) -> tuple[Floats, Floats]:
    """Each run's first and last position. An empty run stands at the next agent."""
    first = np.minimum(ends[:-1], len(ordered) - 1)
    return ordered[first], ordered[np.maximum(ends[1:] - 1, first)]


def sited(runs: Runs, siting: Siting) -> Runs:
    """With each site moved to the nearest position at which its facility may stand."""
    return replace(runs, sites=siting.nearest_to(runs.sites, runs.facilities))
