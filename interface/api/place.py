"""``place``: run a mechanism on reported positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capline.api.arguments import as_names
from capline.api.mechanisms import MechanismLike, Settings, require_feasible
from capline.files.positions import PositionsLike, as_agents
from capline.models.arrays import Floats
from capline.models.capacity import ExactList
from capline.models.cost import Cost, CostLike, as_cost, cost_ratio
from capline.models.erm import ERM, Origin, RankERM
from capline.models.errors import option, warn
from capline.models.history import fingerprint
from capline.models.mechanism import run_mechanism
from capline.models.prior_input import PriorLike
from capline.progress_bar import SolveProgress, solving
from capline.results.placed import placed_fields
from capline.results.placements import Outcome
from capline.solvers.placement.sample import solve_sorted
from capline.solvers.shared.progress import DEFAULT_TIME_LIMIT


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
    progress: SolveProgress = None,
) -> Outcome:
    """Run a mechanism on reported positions, and compare its cost with the optimum's.

    Parameters
    ----------
    positions : array_like, path or Positions
        Where the agents are: numbers or times, or a file of them.
    mechanism : ERM, RankERM, callable, str or path
        A mechanism, a function of (positions, capacities), a built-in name, a saved file, or
        ``"file.py:function"``.
    capacities : list or str, optional
        Each facility's seats. A saved mechanism brings its own.
    shares : list or str, optional
        Instead of ``capacities``: the part of all agents that each facility can hold.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    counts : array_like, optional
        The number of agents at each position.
    names : list of str, optional
        A name for each facility.
    prior : str, distribution or array_like, optional
        For the built-in ``"erm"``, which is then the optimal ERM for this prior.
    quantiles : list or str, optional
        For the built-in ``"erm"``: each facility's quantile.
    ranks : list or str, optional
        For the built-in ``"ranking"``: each facility's rank, from 0.
    time_limit : float
        Seconds for the optimum that the outcome is compared with.
    progress : bool or callable, optional
        Whether to show a progress bar; by default only in a terminal or notebook. A function
        instead gets each state, with its ``task``, ``seconds``, ``incumbent``, ``bound`` and
        ``gap``.

    Returns
    -------
    Outcome
        The ``sites``, the ``assignment``, their ``cost``, and its ``ratio`` to the optimum.

    Examples
    --------
    >>> outcome = place([1, 2, 4, 9], "innerpoint", [2, 2])
    >>> outcome.assignment.tolist(), outcome.cost
    ([0, 0, 1, 1], 1.5)
    """
    agents = as_agents(positions, counts)
    values = agents.values
    objective = as_cost(cost)
    with solving(time_limit, progress) as clock:
        settings = Settings(objective, capacities, shares, prior, quantiles, ranks, clock)
        settings.refuse_spare([mechanism], prior_has_other_use=False)
        chosen = settings.mechanism(mechanism, len(values))
        seats = settings.seats(chosen, len(values))
        own_shares = capacities is None and shares is None
        require_feasible(chosen, len(values), seats, own_shares=own_shares)
        truthful = isinstance(chosen, ERM | RankERM)
        origin = chosen.origin if isinstance(chosen, ERM | RankERM) else None
        named = as_names(origin.names if origin and names is None else names, len(seats))
        if origin:
            truthful = not _warn_if_same_data(origin, values)
            _warn_if_other_cost(origin, objective)
        placement = run_mechanism(chosen, values, seats)
        fields = placed_fields(agents, placement, seats, objective, named)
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


def _warn_if_same_data(origin: Origin, positions: Floats) -> bool:
    if not origin.history_fingerprint or origin.history_fingerprint != fingerprint(positions):
        return False
    warn(
        "this mechanism's history is the same data that it is placing. It is then not truthful, "
        "as a report also moves the quantiles: design it from earlier data"
    )
    return True


def _warn_if_other_cost(origin: Origin, cost: Cost) -> None:
    if origin.cost != cost.name:
        warn(
            f"the mechanism was designed for {option('cost', origin.cost)}, "
            f"and is measured here by {option('cost', cost.name)}"
        )
