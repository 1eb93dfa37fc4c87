"""The figures that planners are given: how often they are right, and how long they take."""

import itertools
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from measure import measure, print_table
from product_jobs import command
from scipy import stats

import capline
from capline.models.capacity import as_shares
from capline.models.cost import as_cost
from capline.models.priors.history import History
from capline.models.priors.prior_input import as_prior
from capline.models.priors.smoothed_history import smoothed
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock
from capline.solvers.families.registry import FAMILIES, family_named, family_of
from capline.solvers.prior_table.table import tabulate
from capline.solvers.trials.intervals import sampled_interval

LAWS = {
    "uniform": "uniform",
    "normal": "norm",
    "beta(2, 5)": "beta:2,5",
    "exponential": "expon",
    "lognormal(1)": "lognorm:1",
}
TOWNS = "0.6*norm:20,6+0.4*norm:70,9"
SHARES = [0.6, 0.5, 0.4]
HISTORIES = 50
TUNED = [
    ("norm", [0.7, 0.7, 0.002], "social", 200),
    ("norm", [0.15] * 8, "social", 100),
    ("expon", [0.15] * 8, "l2", 200),
    ("uniform", [0.4] * 3, "max", 100),
    ("norm", [0.06] * 20, "social", 200),
]


def set_costs(mechanism: Any, prior: str, cost: str, shape: tuple[int, int], seed: int) -> Any:
    """On fresh sets of agents: ``shape`` is their number, and their size."""
    drawn = as_prior(prior).sample(np.random.default_rng([seed, 99]), shape)
    ranked = mechanism.for_agents(shape[1])
    return family_of(ranked).trials(ranked, drawn, np.sort(drawn), as_cost(cost)).costs


def _tuned_rows() -> Iterator[list[object]]:
    for prior, shares, cost, agents in TUNED:
        designs = [
            capline.design(prior, shares, family="panel", cost=cost, **size).mechanism
            for size in ({}, {"expect": agents}, {"agents": agents})
        ]
        designs.append(capline.design(prior, shares, cost=cost).mechanism)
        costs = [set_costs(each, prior, cost, (20_000, agents), 0).mean() for each in designs]
        listed = (
            ", ".join(map(str, shares)) if len(set(shares)) > 1 else f"{len(shares)} × {shares[0]}"
        )
        yield [prior, listed, cost, agents, *(f"{each:#.3g}" for each in costs)]


def run_expect() -> None:
    header = (
        "prior | shares | cost | n | a plain panel | with `--expect` | with `--agents` | the ERM"
    )
    print_table("A panel for the n that will come", header, _tuned_rows())


def _covered(cases: list[tuple[Any, float]]) -> str:
    given = [interval[0] <= truth <= interval[1] for interval, truth in cases if interval]
    return f"{sum(given)} of {len(given)}" if given else "none given"


def _coverage_row(prior: str, cost: str) -> list[str]:
    warnings.simplefilter("ignore", capline.CaplineWarning)
    law = as_prior(prior)
    limit, at_size = [], []
    for seed in range(HISTORIES):
        past = law.sample(np.random.default_rng(seed), 400)[:200]
        for family in ("erm", "panel"):
            best = capline.design(past, SHARES, family=family, cost=cost, gap=1e-3)
            row = next(row for row in best.by_agents if row.agents == 200)
            many = set_costs(best.mechanism, prior, cost, (2, 500_000), seed)
            limit.append((best.new_data_interval, as_cost(cost).of(many)))
            few = set_costs(best.mechanism, prior, cost, (2_000, 200), seed)
            at_size.append((row.new_data_interval, few.mean()))
    others = (_compared_coverage(prior, cost), _simulated_coverage(prior, cost))
    return [_covered(limit), _covered(at_size), *others]


def _compared_coverage(prior: str, cost: str) -> str:
    compared = []
    for seed in range(5 if cost == "max" else HISTORIES):
        positions = as_prior(prior).sample(np.random.default_rng(seed), 400)
        compared.append(capline.compare(positions, SHARES, cost=cost, seed=seed).rows)
    # A comparison estimates the mean, over all files, of what it finds.
    truths = np.mean([[row.cost for row in rows] for rows in compared], axis=0)
    return _covered([(row.interval, truths[k]) for rows in compared for k, row in enumerate(rows)])


def _simulated_coverage(prior: str, cost: str) -> str:
    """At 10,000 agents, where ``by_agents`` has the fewest sets."""
    law = as_prior(prior)
    if cost == "max" and np.isinf(law.support).any():
        return "-"
    mechanism = capline.design(prior, SHARES, family="panel", cost=cost).mechanism
    runs = [set_costs(mechanism, prior, cost, (99, 10_000), seed) for seed in range(200)]
    return _covered([(sampled_interval(run, law, as_cost(cost)), np.mean(runs)) for run in runs])


def run_coverage() -> None:
    header = "law | cost | new data, in the limit | new data, 200 agents | `compare` | simulated"
    cells = list(itertools.product(LAWS, ("social", "l2", "max")))
    jobs = (delayed(_coverage_row)(LAWS[name], cost) for name, cost in cells)
    counts = Parallel(-1, return_as="generator")(jobs)
    rows = ([*cell, *own] for cell, own in zip(cells, counts, strict=True))
    print_table("Coverage of the 95% intervals", header, rows)


def _smoothing_row(facilities: int, size: int) -> list[str]:
    shares = as_shares([round(1.3 / facilities, 3)] * facilities)
    cost = as_cost("social")
    changes: dict[str, list[float]] = {name: [] for name in FAMILIES}
    for prior in ("uniform", "norm", "expon", TOWNS):
        for seed in range(10):
            history = History(as_prior(prior).sample(np.random.default_rng(seed), size))
            for name in FAMILIES:
                costs = []
                for law in (history, smoothed(history)):
                    problem = DesignProblem(law, cost, shares, effort=0.1)
                    found = family_named(name).design(
                        tabulate(law, cost, facilities), problem, Clock()
                    )
                    costs.append(
                        set_costs(found.mechanism, prior, "social", (200, 1_000), seed).mean()
                    )
                changes[name].append(100 * (costs[1] / costs[0] - 1))
    return [f"{np.mean(own):+.1f}% ± {2 * stats.sem(own):.1f}" for own in changes.values()]


def run_smoothing() -> None:
    rows = (
        [facilities, size, size // facilities, *_smoothing_row(facilities, size)]
        for facilities in (3, 10)
        for size in (30, 100, 400)
    )
    print_table("Smoothing", f"facilities | history | for each | {' | '.join(FAMILIES)}", rows)


def figures(family: str) -> Callable[[], Any]:
    past = as_prior(TOWNS).sample(np.random.default_rng(0), 400)
    designs = [capline.design(past, SHARES, family=family) for _ in range(6)]
    assert designs.pop().by_agents
    return lambda: len(designs.pop().by_agents)


def _compare_rows(folder: Path) -> Iterator[list[object]]:
    for family in ("erm", "panel"):
        seconds = measure(figures, family, repeats=5).seconds
        yield [f"`by_agents` of a small design on a history, {family}", f"{seconds:.2f} s"]
    file = folder / "agents.csv"
    positions = as_prior(TOWNS).sample(np.random.default_rng(0), 2_000)
    rows = (f"{x:.2f},{2019 + k // 400},{k // 40}\n" for k, x in enumerate(positions))
    file.write_text("x,year,month\n" + "".join(rows))
    for options in (
        "--shares 0.5,0.4,0.3,0.2",
        "--shares 0.5,0.4,0.3,0.2 --period year",
        "--shares 0.5,0.4,0.3,0.2 --period month",
        "--facilities 2-8",
        "--facilities 2-8 --period year",
        "--facilities 2-8 --period month",
        "--facilities 2-8 --cost l2",
        "--facilities 2-8 --cost max",
    ):
        run = measure(command, f"compare {file} --column x {options}", repeats=3)
        yield [f"`compare {options}`", f"{run.seconds:.1f} s"]


def run_compare() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table("Figures and comparisons", "job | time", _compare_rows(Path(folder)))
