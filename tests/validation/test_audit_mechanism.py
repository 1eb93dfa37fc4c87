import os
import time

import numpy as np
import pytest
from broken_mechanisms import BROKEN, SOUND

import capline
from capline.validation.audit import properties

# The search is bounded by calls here, so that the result does not depend on the machine.
UNHURRIED = {"budget": 600}
CALLS = int(os.environ.get("CAPLINE_AUDIT_CALLS", 300))
TRUTHFUL = [
    ("erm", [6, 5, 3], 10),
    ("all-median", [4, 3], 6),
    ("innerpoint", [3, 3], 6),
    ("innerchoice", [3, 4], 7),
    ("innergap", [5, 5], 7),
    ("extended-innergap", [6, 4], 8),
    ("propagating-median", [3, 3, 3], 9),
    ("propagating-innerpoint", [2, 2, 2, 2], 8),
    ("eem", [4, 3], 6),
]


def replayed_costs(mechanism, seats, witness):
    told = list(witness.positions)
    told[witness.agent] = witness.report
    outcomes = (mechanism(np.array(reports), seats) for reports in (witness.positions, told))
    return tuple(
        abs(witness.positions[witness.agent] - sites[assignment[witness.agent]])
        for sites, assignment in outcomes
    )


def optimum_as_mechanism(x, c):
    best = capline.optimum(x, c)
    return best.sites, best.assignment


def eem(x, c):
    outcome = capline.place(x, "eem", c)
    return outcome.sites, outcome.assignment


@pytest.mark.parametrize("name", BROKEN)
def test_broken_mechanisms_are_caught(name):
    mechanism, broken = BROKEN[name]
    finding = capline.audit_mechanism(
        mechanism, [4, 4], 6, properties=[broken], calls=30_000, stop_at_first=True, **UNHURRIED
    )[broken]
    assert finding.verdict == "violated"
    if broken == "truthful":
        witness = finding.witness
        assert replayed_costs(mechanism, [4, 4], witness) == (
            witness.honest_cost,
            witness.lying_cost,
        )
        assert witness.lying_cost < witness.honest_cost


@pytest.mark.parametrize(
    ("given", "function", "seats", "agents", "options"),
    [
        ("eem", eem, [8, 4], 10, {}),
        ("ranking", None, [2, 2], 4, {"ranks": [0, 3]}),
        (optimum_as_mechanism, optimum_as_mechanism, [3, 3], 5, {}),
    ],
)
def test_known_lies_are_found_and_shrunk(given, function, seats, agents, options):
    audit = capline.audit_mechanism(
        given,
        seats,
        agents,
        properties=["truthful"],
        calls=10_000,
        stop_at_first=True,
        **UNHURRIED,
        **options,
    )
    witness = audit["truthful"].witness
    assert audit.exit_status == 1
    assert all(
        value == round(value) and abs(value) <= 20 for value in (*witness.positions, witness.report)
    )
    assert function is None or replayed_costs(function, seats, witness) == (
        witness.honest_cost,
        witness.lying_cost,
    )


def test_an_infeasible_erm_overloads_and_a_feasible_one_is_proved(cli):
    def findings(quantiles):
        run = cli(
            f"audit mechanism erm --shares 0.8,0.4 --quantiles {quantiles} --agents 101 "
            "--calls 60 --json"
        )
        return run.status, {finding["property"]: finding for finding in run.json["findings"]}

    status, found = findings("0.57,0.8")
    assert (status, found["capacity"]["witness"]["capacity"], found["truthful"]["verdict"]) == (
        1,
        41,
        "not_found",
    )
    status, found = findings("0.6,0.8")
    assert (status, found["capacity"]["verdict"], found["truthful"]["verdict"]) == (
        0,
        "holds",
        "holds",
    )


@pytest.mark.slow_cases
@pytest.mark.parametrize(("name", "seats", "agents"), TRUTHFUL)
def test_no_false_alarms(name, seats, agents):
    """CAPLINE_AUDIT_CALLS=5000 runs the deep check."""
    mechanism = (
        capline.design("norm", [size / agents for size in seats]).mechanism
        if name == "erm"
        else name
    )
    for seed in range(20):
        audit = capline.audit_mechanism(
            mechanism,
            seats,
            agents,
            seed=seed,
            calls=CALLS,
            properties=[
                "capacity",
                "truthful",
                "truthful_in_expectation",
                "group_truthful",
                "anonymous",
                "nearest",
                "input_unchanged",
            ],
            **UNHURRIED,
        )
        assert [str(finding.witness) for finding in audit.findings if finding.witness] == []


def test_rounding_noise_is_not_a_lie():
    def noisy(x, c):
        sites, assignment = SOUND(x, c)
        return (sites - x.mean()) * 3 / 3 + x.mean(), assignment

    capline.assert_mechanism(
        noisy,
        [4, 4],
        6,
        properties=["truthful", "anonymous", "group_truthful"],
        calls=4000,
        **UNHURRIED,
    )


@pytest.mark.parametrize("pause", [0, 0.01])
def test_a_hang_is_a_finding(pause):
    def hangs_on_ties(x, c):
        while np.ptp(x) == 0:
            time.sleep(pause)
        return SOUND(x, c)

    audit = capline.audit_mechanism(hangs_on_ties, [4, 4], 6, call_limit=0.5, **UNHURRIED)
    assert "did not return" in audit["valid_output"].detail
    assert audit.exit_status == 1


def test_a_seed_repeats_the_audit():
    first, second = (
        capline.audit_mechanism("eem", [3, 1], 4, calls=1500, seed=3, **UNHURRIED).to_json()
        for _ in range(2)
    )
    assert first == second


def test_the_worst_ratio_is_real():
    worst = capline.audit_mechanism(
        "innerpoint", [4, 4], 8, properties=["ratio"], calls=1500, **UNHURRIED
    ).worst_case
    assert capline.place(worst.positions, "innerpoint", [4, 4]).ratio == pytest.approx(worst.ratio)
    # InnerPoint's worst case is n / 2 − 1.
    assert 2.5 < worst.ratio <= 3 + 1e-6


def test_assert_mechanism_shows_the_witness():
    with pytest.raises(AssertionError, match="truthful is violated at positions"):
        capline.assert_mechanism(BROKEN["mean"][0], [4, 4], 6)


def test_a_users_file_may_print(cli, write):
    write(
        "mine.py",
        (
            "print('loading')\ndef f(x, c):\n    print('called')\n    return [sum(x) / "
            "len(x)], [0] * len(x)\n"
        ),
    )
    run = cli(
        "audit mechanism mine.py:f --capacities 3 --agents 3 --calls 300 --json --plot lie.svg"
    )
    (witness,) = (
        finding["witness"] for finding in run.json["findings"] if finding["property"] == "truthful"
    )
    assert run.status == 1
    assert set(witness) == {"positions", "agent", "report", "honest_cost", "lying_cost"}
    assert abs(
        witness["positions"][witness["agent"] - 1] - np.mean(witness["positions"])
    ) == pytest.approx(witness["honest_cost"])
    assert os.path.getsize("lie.svg")


@pytest.mark.parametrize(
    ("seats", "ranks", "agents", "load"),
    [
        ([50, 48, 50], [24, 50, 74], 100, 49),
        ([400, 349, 300, 500], [200, 400, 550, 700], 1000, None),
        ([400, 348, 300, 500], [200, 400, 550, 700], 1000, 349),
    ],
)
def test_a_black_box_that_is_one_seat_short_is_caught(monkeypatch, seats, ranks, agents, load):
    monkeypatch.setattr(properties, "shrink", lambda values, *_: values)
    ranked = capline.RankERM(seats, ranks, agents)
    witness = capline.audit_mechanism(
        lambda x, c: ranked(x, c), seats, agents, properties=["capacity"], calls=60, **UNHURRIED
    )["capacity"].witness
    assert (witness and witness.load) == load
    assert load is None or ranked(np.array(witness.positions), seats).loads()[1] == load


@pytest.mark.parametrize("name", ["capacity", "truthful", "anonymous", "bayesian_truthful"])
def test_assert_mechanism_does_not_pass_untried(name):
    with pytest.raises(AssertionError, match=f"{name} was not tested"):
        capline.assert_mechanism(
            lambda x, c: SOUND(x, c), [4, 4], 6, properties=[name], calls=1, **UNHURRIED
        )


def test_a_mechanism_with_nothing_to_lie_about_passes():
    properties = ["truthful", "group_truthful", "anonymous"]
    audit = capline.assert_mechanism(
        lambda x, c: (x, [0]), [1], 1, properties=properties, calls=60, **UNHURRIED
    )
    assert audit["truthful"].verdict == "not_found"


def test_a_users_file_is_loaded_once(cli, write):
    write("mine.py", "import capline\nprint('loading')\nf = capline.RankERM([3], [1], 3)\n")
    run = cli("audit mechanism mine.py:f --calls 5 --properties capacity")
    assert (run.status, run.err.count("loading")) == (0, 1)
