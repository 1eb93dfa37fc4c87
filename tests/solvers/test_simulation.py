import csv
import os

import numpy as np
import pytest

import capline
from capline.models.catalogue import BUILTINS
from capline.models.cost import as_cost
from capline.models.ranking import ranking
from capline.solvers.simulation.trial_costs import mechanism_costs

X = [0, 1, 3, 7, 15, 31]


@pytest.mark.parametrize(
    ("name", "positions", "seats", "sites"),
    [
        ("all-median", X, [4, 2], [3, 3]),
        ("innerpoint", X, [3, 3], [3, 7]),
        ("innerchoice", X[:5], [2, 3], [7, 1]),
        ("innergap", X, [4, 4], [1, 15]),
        ("extended-innergap", X, [3, 4], [15, 1]),
        ("eem", X, [5, 2], [0, 31]),
        ("eem", X, [3, 3], [-17, 31]),
        ("eem", [6, 44, 64, 76, 94, 122, 132, 168, 176, 194], [8, 4], [6, 238]),
        ("propagating-median", X, [2, 2, 2], [1, 3, 15]),
        ("propagating-innerpoint", [0, 1, 2, 7, 8, 9], [2, 2, 2], [1, 2, 12]),
    ],
)
def test_built_in_sites(name, positions, seats, sites):
    assert capline.place(positions[::-1], name, seats).sites.tolist() == sites


@pytest.mark.parametrize(
    ("name", "seats"),
    [
        ("innerpoint", [4, 3]),
        ("innerchoice", [3, 3]),
        ("innergap", [4, 3]),
        ("innergap", [6, 6]),
        ("extended-innergap", [5, 2]),
        ("eem", [2, 2, 2]),
        ("propagating-median", [3, 3, 3]),
        ("propagating-innerpoint", [6]),
    ],
)
def test_built_ins_refuse_other_cases(name, seats):
    with pytest.raises(capline.InputError, match=f"{name} needs .* 6 agents"):
        capline.place(X, name, seats)


@pytest.mark.parametrize(
    ("mechanism", "seats"),
    [
        (BUILTINS["eem"], [6, 3]),
        (BUILTINS["extended-innergap"], [4, 6]),
        (BUILTINS["propagating-median"], [2] * 4),
        (ranking([6, 1]), [5, 3]),
        (capline.ERM("0.8,0.4", "0.6,0.8"), [6, 3]),
    ],
)
@pytest.mark.parametrize("cost", ["social", "l2", "l3", "max"])
def test_batches_equal_single_runs(mechanism, seats, cost):
    drawn = np.random.default_rng(0).integers(0, 9, (60, 8)) * 0.1
    problem = (drawn, np.sort(drawn, axis=1), seats, as_cost(cost))
    assert mechanism_costs(mechanism, *problem) == pytest.approx(
        mechanism_costs(lambda x, c: mechanism(x, c), *problem)
    )


def test_intervals_cover_the_exact_ratio():
    """For two agents d apart, the best single site costs d / 2 in l2, and the left one d / √2."""
    assert capline.simulate(
        "all-median", "uniform", capacities=[2], agents=2, cost="l2", trials=50
    ).rows[0].mean_of_ratios == pytest.approx(2**0.5)
    # Four uniform agents in two seats of two: InnerPoint is optimal, and all-median twice as dear.
    rows = [
        capline.simulate(
            "all-median", "uniform", capacities=[2, 2], agents=4, trials=400, seed=seed
        ).rows[0]
        for seed in range(60)
    ]
    covered = sum(
        row.ratio_of_means_interval[0] <= 2 <= row.ratio_of_means_interval[1] for row in rows
    )
    assert 52 <= covered < 60


def sweep(**options):
    return capline.simulate(
        ["erm", "eem"], "norm", "0.8,0.4", agents=[10, 50], trials=60_000, seed=7, **options
    ).to_json()


def test_a_seed_fixes_the_numbers_for_any_workers():
    assert sweep(workers=1) == sweep(workers=3)


def test_dask_survives_a_killed_worker():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(done, total):
            if victims and done < total:
                os.kill(victims.pop(), 9)

        remote = sweep(scheduler=cluster.scheduler_address, progress=kill_midway)
    assert not victims
    assert remote == sweep()


def test_the_papers_tables(tmp_path):
    result = capline.reproduce()
    assert len(result.cells) == 720
    assert sum(cell.agrees for cell in result.cells if cell.quantity == "ratio") >= 535
    assert all("the paper's own" in cell.explanation for cell in result.cells if not cell.agrees)
    capline.reproduce(9, trials=200).write(tmp_path)
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".tex", ".png", ".svg", ".pdf"}
    assert len(list(csv.DictReader((tmp_path / "table-9.csv").read_text().splitlines()))) == 60


def test_a_wrong_mechanism_does_not_reproduce_the_tables(monkeypatch):
    monkeypatch.setitem(BUILTINS, "eem", BUILTINS["all-median"])
    assert (
        sum(
            cell.agrees
            for cell in capline.reproduce(2, trials=500).cells
            if cell.mechanism == "EEM"
        )
        < 15
    )
