"""``place``: run a mechanism on reported positions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from capline.api.mechanisms import MechanismLike, Settings, require_feasible
from capline.api.outcome import Placed, placed_fields
from capline.api.wording import as_names, distance_name, price_of_truth
from capline.files.positions import PositionsLike, as_agents
from capline.models.capacity import ExactList
from capline.models.cost import CostLike, as_cost, cost_ratio
from capline.models.erm import ERM, RankERM
from capline.models.errors import warn
from capline.models.fields import PYTHON_ONLY
from capline.models.history import fingerprint
from capline.models.mechanism import run_mechanism
from capline.models.prior_input import PriorLike
from capline.report import Block
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.progress import DEFAULT_TIME_LIMIT, Clock, Listener


@dataclass(frozen=True, eq=False)
class Outcome(Placed):
    """Unless ``optimal_status`` is ``optimal``, ``optimal_cost`` is only the best that was
    found.
    """

    optimal_cost: float
    optimal_status: str
    optimal_lower_bound: float
    ratio: float
    truthful: bool = field(metadata=PYTHON_ONLY, repr=False)

    def blocks(self) -> list[Block]:
        distance = self.agents.form.distance
        best = (
            "The best placement, truthful or not,"
            if self.optimal_status == "optimal"
            else f"The best placement found (none is below {distance(self.optimal_lower_bound)})"
        )
        return [
            *self._placement_blocks(),
            f"The {distance_name(self.objective)} is {distance(self.cost)}.\n"
            f"{best} has {distance(self.optimal_cost)}.\n"
            f"{'Truthfulness' if self.truthful else 'This mechanism'} costs "
            f"{price_of_truth(self.ratio)}.",
        ]


def place(
    positions: PositionsLike,
    mechanism: MechanismLike,
    capacities: ExactList | None = None,
    *,
    shares: ExactList | None = None,
    cost: CostLike = "social",
    counts: Any = None,
    names: Sequence[str] | None = None,
    prior: PriorLike | None = None,
    quantiles: ExactList | None = None,
    ranks: ExactList | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: Listener | None = None,
) -> Outcome:
    """Run a mechanism, and compare its cost with the optimum for the same capacities.

    ``prior`` or ``quantiles`` complete the built-in ``erm``, and ``ranks`` the built-in
    ``ranking``.

    >>> outcome = place([1, 2, 4, 9], "innerpoint", [2, 2])
    >>> outcome.assignment.tolist(), outcome.cost
    ([0, 0, 1, 1], 1.5)
    """
    agents, objective, clock = (
        as_agents(positions, counts),
        as_cost(cost),
        Clock(time_limit, progress),
    )
    values = agents.values
    settings = Settings(objective, capacities, shares, prior, quantiles, ranks, clock)
    settings.refuse_spare([mechanism], prior_has_other_use=False)
    chosen = settings.mechanism(mechanism, len(values))
    seats = settings.seats(chosen, len(values))
    require_feasible(chosen, len(values), seats, own_shares=capacities is None and shares is None)

    truthful = isinstance(chosen, ERM | RankERM)
    origin = chosen.origin if isinstance(chosen, ERM | RankERM) else None
    named = as_names(origin.names if origin and names is None else names, len(seats))
    if origin and origin.history_fingerprint and origin.history_fingerprint == fingerprint(values):
        truthful = False
        warn(
            "this mechanism's history is the same data that it is placing. It is then not "
            "truthful, "
            "as a report also moves the quantiles: design it from earlier data"
        )
    if origin and origin.cost != objective.name:
        warn(
            f"the mechanism was designed for --cost {origin.cost}, and is measured here by "
            f"--cost {objective.name}"
        )
    fields = placed_fields(agents, run_mechanism(chosen, values, seats), seats, objective, named)
    best = solve_sorted(np.sort(values), seats, objective, clock)
    # The mechanism's own placement is one that the optimum may use.
    if fields["cost"] < best.cost:
        best.confirm(fields["cost"])
    return Outcome(
        **fields,
        optimal_cost=best.cost,
        optimal_status=best.status,
        optimal_lower_bound=best.bound,
        ratio=cost_ratio(fields["cost"], best.cost),
        truthful=truthful,
    )
