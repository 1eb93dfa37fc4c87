"""``design`` against its targets, HiGHS, SCIP and differential evolution."""

import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from measure import measure, print_table

import capline

PEER_SECONDS = 60


def shares(sizes: int, copies: int, total: float, digits: int = 3) -> list[float]:
    """Different sizes, the largest three times the smallest, off any coarse grid."""
    weights = np.linspace(1, 3, sizes) + np.random.default_rng(sizes).uniform(0, 1 / sizes, sizes)
    return list(
        np.minimum(weights / weights.sum() * total / copies, 1).round(digits).tolist() * copies
    )


def design(prior: str, q: list[float], options: dict[str, Any]) -> Callable[[], Any]:
    capline.design(prior, [0.8, 0.4], cost=options["cost"], solver=options.get("solver", "search"))

    def job() -> tuple[str, float]:
        best = capline.design(prior, q, **options)
        return best.status, best.limit_cost

    return job


def highs(prior: str, q: list[float], options: dict[str, Any]) -> Callable[[], Any]:
    """The grid model alone, on a grid that holds the shares exactly."""
    capline.erm_model(prior, [0.8, 0.4], grid=5).solve()

    def job() -> tuple[str, float]:
        solved = capline.erm_model(prior, q, cost=options["cost"]).solve(time_limit=PEER_SECONDS)
        return solved.status, solved.limit_cost

    return job


def evolution(prior: str, q: list[float], options: dict[str, Any]) -> Callable[[], Any]:
    """Genes give each facility a slot and each slot a quantile; capline repairs and scores them."""
    from scipy.optimize import differential_evolution

    from capline.models.capacity import as_shares
    from capline.models.cost import as_cost
    from capline.models.layout import nearest_feasible, pool_shares
    from capline.models.prior_input import as_prior
    from capline.solvers.limit_cost import limit_cost
    from capline.solvers.prior_table.table import tabulate

    exact, table = as_shares(q), tabulate(as_prior(prior), as_cost(options["cost"]), len(q))
    limit_cost(table, [0.5])

    def score(genes: Any) -> float:
        slots = (genes[: len(q)] * len(q)).astype(int)
        pools = [np.flatnonzero(slots == slot).tolist() for slot in np.unique(slots)]
        wanted = [Fraction(v) for v in np.sort(genes[len(q) :])[np.unique(slots)]]
        quantiles = nearest_feasible(wanted, pool_shares(pools, exact))
        return 10.0 if quantiles is None else limit_cost(table, quantiles)

    return lambda: (
        "no bound",
        differential_evolution(
            score, [(0.001, 0.999)] * 2 * len(q), rng=0, maxiter=300, tol=1e-6
        ).fun,
    )


def _targets() -> Iterator[list[object]]:
    jobs = [
        ("8 different shares", 8, 1, 3, 1e-6, "5 s"),
        ("12 different shares", 12, 1, 3, 1e-4, "60 s, 2 GB"),
        ("30 facilities of three sizes", 3, 10, 4, 1e-4, "60 s"),
        ("100 equal facilities", 1, 100, 4, 1e-4, "10 s"),
    ]
    for name, sizes, copies, digits, gap, target in jobs:
        settings = itertools.product(
            ("uniform", "norm", "expon"), ("social", "l2"), (1.2, 1.6, 2.0)
        )
        runs = [
            measure(design, prior, shares(sizes, copies, total, digits), {"cost": cost, "gap": gap})
            for prior, cost, total in settings
        ]
        times, proved = (
            [run.seconds for run in runs],
            sum(run.value[0] == "optimal" for run in runs),
        )
        yield [
            f"{name}, gap {gap:.0e}",
            target,
            f"{np.median(times):.2f} s",
            f"{max(times):.2f} s",
            f"{max(run.megabytes for run in runs)} MB",
            f"{proved} of {len(runs)}",
        ]


def _peers() -> Iterator[list[object]]:
    for prior, cost, total in (
        ("uniform", "social", 1.5),
        ("norm", "social", 1.2),
        ("norm", "l2", 1.5),
        ("expon", "social", 2.0),
    ):
        q = shares(6, 1, total, 2)
        ours = measure(design, prior, q, {"cost": cost}, repeats=5)
        runs = [
            ("capline", ours),
            ("HiGHS model", measure(highs, prior, q, {"cost": cost})),
            ("differential evolution", measure(evolution, prior, q, {"cost": cost})),
        ]
        if prior == "uniform":
            runs.append(
                (
                    "SCIP",
                    measure(
                        design,
                        prior,
                        q,
                        {"cost": cost, "solver": "scip", "time_limit": PEER_SECONDS},
                    ),
                )
            )
        for name, run in runs:
            yield [
                f"{prior}, {cost}, total {total}",
                name,
                f"{run.seconds:.2f} s",
                f"{run.seconds / ours.seconds:.0f}",
                f"{run.value[1]:.7f}",
                run.value[0],
            ]


def _scip() -> Iterator[list[object]]:
    for facilities, total in itertools.product(range(2, 9), (1.3, 1.8)):
        q = shares(facilities, 1, total)
        ours, theirs = (
            measure(design, "uniform", q, {"cost": "social", "solver": solver, "time_limit": 300})
            for solver in ("search", "scip")
        )
        yield [
            facilities,
            total,
            f"{ours.value[1]:.9f}",
            f"{theirs.value[1]:.9f}",
            f"{ours.value[0]}, {theirs.value[0]}",
            f"{ours.seconds:.2f} s",
            f"{theirs.seconds:.2f} s",
        ]


def run_design() -> None:
    print_table("design", "job | target | median | slowest | peak memory | optimal", _targets())


def run_design_peers() -> None:
    print_table(
        "design, 6 different shares, beside its peers",
        "problem | solver | time | times capline's | limit cost | status",
        _peers(),
    )


def run_scip() -> None:
    print_table(
        "design against SCIP: uniform prior, social cost",
        "m | total share | capline | SCIP | statuses | capline's time | SCIP's time",
        _scip(),
    )
