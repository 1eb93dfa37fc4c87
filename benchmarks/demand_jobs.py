"""Weights and very large counts, beside the same rows as single agents, and an LP."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from measure import measure, print_table
from scipy import sparse
from scipy.optimize import linprog

import capline

ROWS = 10**5
SHARES = {4: [0.4, 0.35, 0.25, 0.2], 8: np.arange(8, 16) / 76, 20: [0.06] * 20}
WEIGHTS = {
    "uniform(1, 3)": lambda rng, size: rng.uniform(1, 3, size),
    "exponential": lambda rng, size: rng.exponential(size=size),
    "lognormal(1)": lambda rng, size: rng.lognormal(size=size),
}


def _demand(kind: str) -> tuple[Any, dict[str, Any]]:
    """The counts total about 10^10."""
    rng = np.random.default_rng(0)
    positions, counts = rng.normal(size=ROWS), rng.integers(1, 200_000, ROWS)
    given = {"agents": {}, "counts": {"counts": counts}, "weights": {"weights": counts / np.pi}}
    return positions, given[kind]


def solve(job: str, kind: str, facilities: int, cost: str) -> Callable[[], Any]:
    positions, demand = _demand(kind)
    shares = SHARES[facilities]
    sites = np.linspace(-1, 1, facilities)
    total = np.sum(next(iter(demand.values()), ROWS))
    seats = np.ceil(np.multiply(shares, total))
    quantiles = (np.arange(facilities) + 0.5) / facilities
    panel = capline.Panel(shares, quantiles)
    jobs = {
        "optimum": lambda: capline.optimum(positions, shares=shares, cost=cost, **demand).status,
        "assign": lambda: capline.assign(positions, sites, seats, cost=cost, **demand).status,
        "place, a panel": lambda: capline.place(positions, panel, seed=0, **demand).optimal_status,
        "design": lambda: capline.design(positions, shares, cost=cost, **demand).status,
    }
    jobs[job]()
    return jobs[job]


def _timing_rows() -> Iterator[list[object]]:
    cases = [("optimum", m, cost) for m in SHARES for cost in ("social", "l2", "max")]
    cases += [(job, 4, "social") for job in ("assign", "place, a panel", "design")]
    for job, facilities, cost in cases:
        cells = []
        for kind in ("weights", "counts", "agents"):
            if (job, kind) == ("place, a panel", "counts"):
                cells.append("-")
                continue
            run = measure(solve, job, kind, facilities, cost, repeats=3)
            cells.append(f"{run.seconds:.2f} s" + f" ({run.value})" * (run.value != "optimal"))
        yield [job, facilities, cost, *cells]


def _beside_the_lp(rows: int) -> list[object]:
    positions, demand = _demand("weights")
    positions, weights = positions[:rows], demand["weights"][:rows] / ROWS
    sites, room = np.linspace(-1, 1, 4), np.multiply(SHARES[4], weights.sum())
    capline.assign(positions[:9], sites, room, weights=weights[:9])
    start = time.perf_counter()
    own = capline.assign(positions, sites, room, weights=weights).cost
    middle = time.perf_counter()
    loads = sparse.kron(np.ones((1, rows)), sparse.eye(4))
    served = sparse.kron(sparse.eye(rows), np.ones((1, 4)))
    least = linprog(np.abs(positions[:, None] - sites).ravel(), loads, room, served, weights).fun
    seconds = time.perf_counter() - middle
    difference = abs(least / weights.sum() / own - 1)
    return [f"{rows:,}", f"{middle - start:.3f} s", f"{seconds:.2f} s", f"{difference:.0e}"]


def _covered(law: str, weights: str) -> str:
    """Of four rows on each of 30 files. The truth is a row's mean over the files."""
    compared = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        positions, own = getattr(rng, law)(size=400), WEIGHTS[weights](rng, 400)
        compared.append(capline.compare(positions, [0.6, 0.5, 0.4], weights=own, seed=seed).rows)
    truths = np.mean([[row.cost for row in rows] for rows in compared], axis=0)
    given = [(r.interval, truths[k]) for rows in compared for k, r in enumerate(rows) if r.interval]
    held = sum(low <= truth <= high for (low, high), truth in given)
    return f"{held} of {len(given)}" if given else "none given"


def run_weights() -> None:
    header = "job | facilities | cost | weights | counts | single agents"
    print_table("10^5 rows", header, _timing_rows())
    header = "rows | assign | HiGHS | relative difference"
    print_table("Beside the transport LP", header, map(_beside_the_lp, (10**3, 10**4, 3 * 10**4)))


def run_weighted_coverage() -> None:
    laws = ("uniform", "normal", "exponential")
    cells = Parallel(-1)(delayed(_covered)(*cell) for cell in itertools.product(laws, WEIGHTS))
    rows = ([law, *cells[3 * k : 3 * k + 3]] for k, law in enumerate(laws))
    print_table("Coverage with weights", " | ".join(["positions", *WEIGHTS]), rows)
