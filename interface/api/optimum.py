"""``optimum``: the best placement, truthful or not, for given positions or for a prior."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capline.api.arguments import as_choice, as_names
from capline.api.mechanisms import Settings
from capline.api.siting import Fixed, given_siting
from capline.api.supply import supply_for
from capline.files.given_agents import as_demand
from capline.files.given_prior import given_prior
from capline.files.positions import PositionsLike, beside_inputs
from capline.models.capacity import ExactList, as_shares
from capline.models.cost import CostLike, as_cost
from capline.models.demand.allocation import Allocation
from capline.models.priors.prior_input import PriorLike
from capline.progress_bar import SolveProgress, solving
from capline.results.placed import placed_fields
from capline.results.placements import Optimum
from capline.results.prior_optimum import LimitFacility, PriorOptimum
from capline.results.whereabouts import whereabouts_of
from capline.runtime.errors import InputError, option
from capline.runtime.progress import DEFAULT_TIME_LIMIT, as_gap, relative_gap
from capline.solvers.placement.prior import settled_sites, solve_prior_optimum
from capline.solvers.placement.sample import solve_demand, solve_placement
from capline.solvers.prior_table.table import tabulate


def optimum(
    positions: PositionsLike,
    capacities: ExactList | None = None,
    *,
    shares: ExactList | None = None,
    cost: CostLike = "social",
    counts: Any = None,
    weights: Any = None,
    column: str | None = None,
    names: Sequence[str] | None = None,
    fixed: Fixed = None,
    sites: PositionsLike | None = None,
    solver: str = "dp",
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: SolveProgress = None,
    **reading: Any,
) -> Optimum:
    """Find the sites and assignment of least cost for given agents, truthful or not.

    Parameters
    ----------
    positions : array_like, data frame, path or Positions
        Where the agents are: numbers or times, or a table of them.
    capacities : list or str, optional
        Each facility's seats.
    shares : list or str, optional
        Instead of ``capacities``: the part of all agents that each facility can hold.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    counts : array_like or str, optional
        The number of agents at each position, or the name of their column.
    weights : array_like or str, optional
        Instead: each position's real demand, which may be split, or the name of its column.
        Capacities are then in its unit.
    column : str, optional
        The column of the positions, in a file or a frame where several could be meant.
    names : list of str, optional
        A name for each facility.
    fixed : dict, optional
        The facilities that already stand, by name or from 0, and their positions: ``{1: 41.5}``.
    sites : array_like or path, optional
        The only positions at which the others may stand. Several may stand at one.
    solver : {"dp", "highs"}
        A compiled programme, or a Pyomo model for up to a few hundred agents.
    time_limit : float
        Seconds until the best answer so far is returned, with its bound. Ctrl-C does the same.
    progress : bool or callable, optional
        As for ``design``.
    **reading : dict
        For a file or a frame: the options of ``read_positions``, such as ``where`` and ``route``.

    Returns
    -------
    Optimum
        The ``sites``, the ``assignment``, their ``cost``, and a bound on every placement.

    Examples
    --------
    >>> best = optimum([0, 1, 2, 10], [2, 2])
    >>> best.status, best.cost
    ('optimal', 2.25)
    """
    by_milp = as_choice("solver", solver, ("dp", "highs")) == "highs"
    agents = as_demand(positions, counts, column, weights=weights, **reading)
    agents = beside_inputs(agents, sites)
    objective = as_cost(cost)
    supply = supply_for(Settings(objective, capacities, shares), None, agents)
    named = as_names(names, len(supply.capacities))
    siting, site_names, _ = given_siting(fixed, sites, len(supply.capacities), agents.form, named)
    with solving(time_limit, progress) as clock:
        if agents.weights is None:
            placement, best = solve_placement(
                agents.values, supply.capacities, objective, clock, by_milp=by_milp, siting=siting
            )
            allocation = Allocation.of(placement)
        elif by_milp:
            raise InputError(
                f"{option('solver', 'highs')} takes a few hundred agents, and no weights"
            )
        else:
            demand = supply.demand(agents)
            split, best = solve_demand(demand, objective, clock, siting)
            allocation = Allocation.of_split(split, demand, agents.weights)
            best.confirm(allocation.cost(agents.values, objective))
    return Optimum(
        **placed_fields(agents, allocation, supply.amounts, objective, named, site_names),
        status=best.status,
        lower_bound=best.bound,
        gap=relative_gap(best.cost, best.bound),
        stopped_by=best.stopped_by,
        siting=siting,
    )


def prior_optimum(
    prior: PriorLike,
    shares: ExactList,
    *,
    column: str | None = None,
    cost: CostLike = "social",
    fixed: Fixed = None,
    sites: PositionsLike | None = None,
    gap: float | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    progress: SolveProgress = None,
    **reading: Any,
) -> PriorOptimum:
    """Find the best placement for a prior, truthful or not: the denominator of the limit ratio.

    It minimises W_p(μ, ν) over the measures ν with one atom for each facility, of at most its
    share. With ample shares and the l2 cost, its sites are the Lloyd-Max quantizer.

    Parameters
    ----------
    prior : str, distribution or array_like
        A name such as ``"norm:loc=40,scale=15"``, a SciPy distribution, or past positions.
    shares : list or str
        The part of all agents that each facility can hold, such as ``[0.8, "1/3", "40%"]``.
    column : str, optional
        The column of past positions, in a file or a frame where several could be meant.
    cost : str or float
        ``"social"`` (the average distance), ``"max"``, ``"l2"`` and so on, or the number p.
    fixed : dict, optional
        The facilities that already stand, from 0, and their positions: ``{1: 41.5}``.
    sites : array_like or path, optional
        The only positions at which the others may stand. Several may stand at one.
    gap : float, optional
        The relative gap that counts as optimal; 1e-6 unless given.
    time_limit : float
        Seconds until the best answer so far is returned, with its bound. Ctrl-C does the same.
    progress : bool or callable, optional
        As for ``design``.
    **reading : dict
        For past positions: ``counts`` or ``weights``, and the options of ``read_positions``.

    Returns
    -------
    PriorOptimum
        Each facility's position and load, the ``cost``, and a bound on every placement.

    References
    ----------
    Auricchio, Zhang and Zhang, Lemmas 1 and 2.

    Examples
    --------
    >>> round(prior_optimum("uniform", [0.8, 0.4]).cost, 6)
    0.13
    """
    exact = as_shares(shares)
    given = given_prior(prior, column, **reading)
    objective = as_cost(cost)
    siting, site_names, _ = given_siting(fixed, sites, len(exact), given.form)
    with solving(time_limit, progress) as clock:
        table = tabulate(given.law, objective, len(exact), as_gap(gap), clock)
        best = solve_prior_optimum(table, exact, as_gap(gap), clock, siting=siting)
        runs = best.solution
        assert runs is not None
        by_facility = np.argsort(runs.facilities)
        spots = settled_sites(table, runs, exact, clock, siting)[by_facility].tolist()
    loads = runs.loads[by_facility].tolist()
    where = whereabouts_of(spots, given.form, site_names)
    facilities = tuple(
        LimitFacility(j, exact[j], given.form.position(site), loads[j], **where[j])
        for j, site in enumerate(spots)
    )
    return PriorOptimum(
        status=best.status,
        facilities=facilities,
        cost=best.cost,
        lower_bound=best.bound,
        gap=relative_gap(best.cost, best.bound),
        stopped_by=best.stopped_by,
        form=given.form,
        objective=objective,
        prior=given,
        sites=tuple(spots),
        siting=siting,
    )
