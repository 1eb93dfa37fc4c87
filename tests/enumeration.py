"""The optimal ERM the slow way: every layout, from many starts, with costs by quadrature."""

from fractions import Fraction

import numpy as np
from scipy.optimize import minimize

from capline import ERM, wasserstein_to_prior
from capline.models.layout import constraint_rows, every_pooling, nearest_feasible, pool_shares
from capline.models.priors.prior_input import as_prior
from capline.solvers.erm.limit_cost import limit_cost, power_and_gradient
from capline.solvers.prior_table.curve import (
    LEFT,
    MASS,
    RIGHT,
    places_of_masses,
    positions_at,
)
from capline.solvers.prior_table.table import tabulate

BOUNDED = [
    "uniform",
    "beta:2,5",
    "beta:0.5,0.5",
    "beta:3,1",
    "0.37*uniform+0.63*uniform:3,2",
    "ties",
    "history",
]
UNBOUNDED = ["norm", "expon", "t:3.5", "pareto:3.5", "lognorm:1", "0.3*norm:-4,1+0.7*norm:4,0.5"]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    cost = ["social", "l2", "max", "social", "l2", "l1.5", "l3"][seed % 7]
    names = BOUNDED if cost == "max" else BOUNDED + UNBOUNDED
    prior = names[rng.integers(len(names))]
    if prior == "ties":
        prior = rng.integers(0, 7, int(rng.integers(20, 400))) ** 2
    elif prior == "history":
        prior = 1.7e9 + rng.gamma(2, 1000, int(rng.integers(20, 400))).round()
    weights = rng.uniform(1, 3, int(rng.integers(2, 6)))
    shares = np.minimum(weights / weights.sum() * rng.uniform(1.03, 2.1), 1).round(
        rng.choice([2, 3, 9])
    )
    return (
        as_prior(prior),
        [Fraction(str(share)) for share in shares],
        cost,
        bool(rng.random() < 0.8),
    )


def quadrature_cost(prior, quantiles, cost):
    """Shares no code with the solvers' tables."""
    sites = np.unique(prior.quantile([float(quantile) for quantile in quantiles]))
    masses = np.diff([0, *prior.cdf((sites[:-1] + sites[1:]) / 2), 1])
    return wasserstein_to_prior(prior, sites, cost, weights=np.maximum(masses, 0))


def enumerated_cost(prior, shares, cost, pooling, rng, starts):
    """The least true cost among the feasible ERMs that local descent reaches; infinite if none."""
    table, found = tabulate(prior, cost, len(shares)), []
    for pools in every_pooling(shares, pooling):
        room = pool_shares(pools, shares)
        for _ in range(starts):
            start = nearest_feasible(
                [Fraction(v) for v in np.sort(rng.uniform(0.02, 0.98, len(pools)))], room
            )
            if start is None:
                break
            end = _descend(table, np.array(start, dtype=float), np.array(room, dtype=float))
            for spots in (start, nearest_feasible([Fraction(v) for v in end], room)):
                found.append((limit_cost(table, spots), spots, room))
    best = sorted(found, key=lambda entry: entry[0])[:2]
    assert all(ERM([min(share, 1) for share in room], spots).feasible for _, spots, room in best)
    return min((quadrature_cost(prior, spots, cost) for _, spots, _ in best), default=np.inf)


def power_by_quantiles(table, quantiles):
    """The p-th power cost, and its gradient in the quantiles."""
    rows = table.rows
    places = places_of_masses(rows, np.maximum.accumulate(quantiles))
    sites = positions_at(rows, places)
    power, gradient = power_and_gradient(rows, table.tree, table.p, places, sites)
    piece = rows[np.minimum(places.astype(np.int64), len(rows) - 2)]
    return power, gradient * (piece[:, RIGHT] - piece[:, LEFT]) / np.maximum(piece[:, MASS], 1e-30)


def _descend(table, start, room):
    matrix, limits = constraint_rows(room)
    box = [(1e-7, 1 - 1e-7)] * len(start)
    if not table.cost.is_max:
        size = 10 * power_by_quantiles(table, start)[0] or 1
        feasible = {"type": "ineq", "fun": lambda v: limits - matrix @ v, "jac": lambda _: -matrix}
        objective = lambda v: tuple(part / size for part in power_by_quantiles(table, v))  # noqa: E731
        return np.clip(
            minimize(
                objective,
                start,
                jac=True,
                bounds=box,
                constraints=feasible,
                method="SLSQP",
                tol=1e-13,
            ).x,
            1e-7,
            1 - 1e-7,
        )

    levels, x = table.rows[:, 3], table.rows[:, 0]

    def slack(point):
        sites = np.interp(point[:-1], levels, x)
        reach = np.array([sites[0] - x[0], *np.diff(sites) / 2, x[-1] - sites[-1]])
        return np.append(limits - matrix @ point[:-1], point[-1] - reach)

    result = minimize(
        lambda point: point[-1],
        [*start, np.ptp(x)],
        bounds=[*box, (0, None)],
        constraints={"type": "ineq", "fun": slack},
        method="SLSQP",
        tol=1e-12,
    )
    return np.clip(result.x[:-1], 1e-7, 1 - 1e-7)
