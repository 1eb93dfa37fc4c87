"""Random changes that take a local search out of its local optimum."""

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.solvers.panel.objective import Objective
from capline.solvers.prior_table.curve import nearest_ends, positions_of_masses

# A perturbation's two facilities are at most so many places apart, along the line or by size.
_NEAR = 6
# With at most so many facilities, a perturbation is often followed by another.
_FEW = 12
# The perturbations that only move sites, and all of them.
_MOVES = ("shake", "relocate")
_KINDS = (*_MOVES, "swap alike", "swap", "rotate", "match")


def perturb(
    objective: Objective, sites: Floats, free: Ints, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """New sites, and the facilities that were changed."""
    sites = sites.copy()
    changed = []
    for _ in range(rng.geometric(0.6) if len(sites) <= _FEW else 1):
        line = free[np.argsort(sites[free], kind="stable")]
        sizes = objective.sizes[line]
        first = int(rng.integers(len(line)))
        second = _beside(first, len(line), rng)
        group = line[min(first, second) : max(first, second) + 1]
        kind = rng.choice(_KINDS if np.ptp(sizes) > 0 and not objective.keep_order else _MOVES)
        if kind == "swap alike":
            by_size = np.argsort(sizes, kind="stable")
            group = line[by_size[[first, second]]]
            sites[group] = sites[group[::-1]]
        elif kind == "swap":
            group = line[[first, second]]
            sites[group] = sites[group[::-1]]
        elif kind == "rotate":
            sites[group] = np.roll(sites[group], rng.choice((-1, 1)))
        elif kind == "match":
            sites = matched_to_loads(objective, sites, group)
        elif kind == "shake":
            width = np.ptp(sites[group]) / len(group)
            sites[group] += width * (rng.normal() + rng.normal(size=len(group)) / 2)
        else:
            # Its neighbours close up behind it.
            group = line[[first, max(first - 1, 0), min(first + 1, len(line) - 1)]]
            sites[group[0]] = _somewhere(objective.rows, sites, rng)
        changed.append(group)
    return sites, np.concatenate(changed)


def matched_to_loads(objective: Objective, sites: Floats, facilities: Ints) -> Floats:
    """These facilities trade sites, so that the larger ones stand where more agents are nearest."""
    order = np.argsort(sites, kind="stable")
    loads = np.empty(len(sites))
    loads[order] = np.diff(nearest_ends(objective.rows, sites[order]))
    by_size = facilities[np.argsort(objective.sizes[facilities], kind="stable")]
    by_load = facilities[np.argsort(loads[facilities], kind="stable")]
    matched = sites.copy()
    matched[by_size] = sites[by_load]
    return matched


def _beside(index: int, count: int, rng: np.random.Generator) -> int:
    near = list(range(max(index - _NEAR, 0), min(index + _NEAR + 1, count)))
    if count > 1:
        near.remove(index)
    return near[rng.integers(len(near))]


def _somewhere(rows: Floats, sites: Floats, rng: np.random.Generator) -> float:
    """Where an agent might be, or between two sites."""
    if rng.random() < 0.5 or len(sites) < 2:
        return float(positions_of_masses(rows, rng.random(1))[0])
    slot = rng.integers(len(sites) - 1)
    return float(rng.uniform(*np.sort(sites)[slot : slot + 2]))
