import itertools

import numpy as np
import pytest

import capline

HEADER = "position,facility,facility_position\n"


def findings(run):
    return {finding["property"]: finding for finding in run.json["findings"]}


@pytest.mark.parametrize(
    ("rows", "options", "name", "named", "status"),
    [
        ("0,1,0\n1,1,0\n2,1,0\n9,2,9\n", "", "capacity", [1, 2, 3], 1),
        ("0,1,0\n1,,\n9,2,9\n", "", "served", [2], 1),
        ("0,1,0\n1,3,1\n9,2,9\n", "", "served", [2], 1),
        ("0,1,0\n1,1,1\n9,2,9\n", "", "served", [2], 1),
        ("0,1,0\n1,2,9\n9,2,9\n", "", "nearest", [2], 0),
        ("0,2,9\n1,1,0\n8,1,0\n9,2,9\n", "", "pareto", [1, 3], 0),
        ("0,1,0\n1,1,0\n8,2,8\n9,2,8\n", "--mechanism innerpoint", "mechanism", [1, 2], 1),
    ],
)
def test_rows_are_named(cli, write, rows, options, name, named, status):
    run = cli(f"audit outcome --capacities 2,2 --json {options}", write("o.csv", HEADER + rows))
    assert (run.status, findings(run)[name]["witness"]["rows"]) == (status, named)


def test_foreign_columns_names_and_repeats(cli, write):
    file = write("o.csv", "who;km;Depot;at\nann;0,5;North;0,5\nbob;9;South;9\nann;0,5;South;9\n")
    options = "--capacities 2,2 --facility-column depot --site-column at --json"
    assert "--names" in cli(f"audit outcome {options}", file).err
    assert cli(f"audit outcome {options} --names north,south", file).json["cost"] == pytest.approx(
        8.5 / 3
    )
    assert findings(cli(f"audit outcome {options} --names north,south --id-column who", file))[
        "served"
    ]["witness"]["rows"] == [1, 3]


def test_ties_and_equal_facilities_may_be_swapped():
    assert (
        capline.audit_outcome(
            ([0, 0, 1, 1, 2, 2], [2, 0], [1, 1, 0, 1, 0, 0]), [4, 4], mechanism="innergap"
        )["mechanism"].verdict
        == "holds"
    )


def test_an_agent_who_could_have_lied():
    positions = [6, 44, 64, 76, 94, 122, 132, 168, 176, 194]
    audit = capline.audit_outcome(capline.place(positions, "eem", [8, 4]), mechanism="eem")
    lie = audit["truthful"].witness
    assert (audit.exit_status, audit["mechanism"].verdict, list(lie.positions)) == (
        1,
        "holds",
        positions,
    )
    positions[lie.agent] = lie.report
    after = capline.place(positions, "eem", [8, 4])
    assert (
        abs(lie.positions[lie.agent] - after.sites[after.assignment[lie.agent]])
        == lie.lying_cost
        < lie.honest_cost
    )


@pytest.mark.parametrize("seed", range(60))
def test_against_all_reassignments(seed):
    rng, cost = np.random.default_rng(seed), ["social", "l2", "max"][seed % 3]
    positions, sites = rng.integers(0, 8, 5), rng.integers(0, 8, 3)
    chosen = rng.permutation([0, 1, 2, *rng.integers(3, size=2)])
    seats = np.bincount(chosen) + (rng.random(3) < 0.3)
    rivals = np.array(
        [
            np.abs(positions - sites[list(a)])
            for a in itertools.product(range(3), repeat=5)
            if (np.bincount(a, minlength=3) <= seats).all()
        ]
    )
    own = np.abs(positions - sites[chosen])
    audit = capline.audit_outcome((positions, sites, chosen), seats, cost=cost)
    assert (audit["pareto"].verdict == "violated") == (
        (rivals <= own).all(axis=1) & (rivals < own).any(axis=1)
    ).any()
    least = min(audit.objective.of(row) for row in rivals)
    proof = audit.certificate
    assert (audit.same_sites_cost, proof.bound) == pytest.approx((least, least))
    if proof.prices:
        dual = (
            (np.abs(positions[:, None] - sites) / proof.unit) ** audit.objective.p + proof.prices
        ).min(axis=1).sum() - seats @ proof.prices
        assert proof.unit * (dual / 5) ** (1 / audit.objective.p) == pytest.approx(least)
