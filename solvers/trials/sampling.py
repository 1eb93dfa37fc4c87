"""Sets of agents for figures that must be quick, and the same on every run."""

from collections.abc import Iterator

import numpy as np

from capline.models.arrays import Floats
from capline.models.priors.elementary import Elementary
from capline.models.priors.history import History
from capline.models.priors.kernel_density import KernelDensity
from capline.models.priors.prior import Prior
from capline.models.priors.smoothed_history import history_of
from capline.solvers.prior_table.curve import positions_of_masses
from capline.solvers.prior_table.table import PriorTable

# The number of agents to plan for, where nothing suggests another.
USUAL_AGENTS = 1_000
# Beyond this many agents, even a few sets take seconds.
MOST_EXPECTED = 1_000_000
# The agents in all the sets of one size.
_DRAWS = 1_000_000
_LEAST_SETS = 10
_MOST_SETS = 4_000
# In each set, a facility takes as long as so many agents.
_DRAWS_A_FACILITY = 10


def planned_agents(prior: Prior) -> int:
    """Where the user has not said how many to expect: as many as came before."""
    history = history_of(prior)
    return min(history.size, MOST_EXPECTED) if history else USUAL_AGENTS


def samples_quickly(prior: Prior) -> bool:
    """SciPy may invert an integral for each draw, so its laws are sampled from their tables."""
    return isinstance(prior, History | Elementary | KernelDensity)


def from_table(table: PriorTable, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    positions = positions_of_masses(table.rows, rng.random(shape).ravel())
    return table.centre + table.scale * positions.reshape(shape)


class Pool:
    """One seeded draw of agents, which is cut into sets of each size that is asked for."""

    def __init__(self, prior: Prior, table: PriorTable | None, seed: int) -> None:
        self._prior = prior
        self._table = None if samples_quickly(prior) else table
        # A stream that no search has drawn from.
        self._rng = np.random.default_rng([seed, 2])
        self._positions = self._draw(_DRAWS)

    def batches(self, agents: int, facilities: int) -> Iterator[Floats]:
        """Each has a row for each of its sets. No agent is in two sets of one size."""
        wanted = _DRAWS // (agents + _DRAWS_A_FACILITY * facilities)
        left = min(max(wanted, _LEAST_SETS), _MOST_SETS)
        positions = self._positions
        while True:
            sets = min(left, _DRAWS // agents)
            yield positions[: sets * agents].reshape(sets, agents)
            left -= sets
            if not left:
                return
            positions = self._draw(_DRAWS)

    def _draw(self, count: int) -> Floats:
        if self._table is None:
            return self._prior.sample(self._rng, count)
        return np.asarray(from_table(self._table, self._rng, (1, count))[0])
