"""Mechanisms that return a lottery: audited by exact expectations, and drawn by a seed."""

from fractions import Fraction

import numpy as np
import pytest
from literature import LITERATURE

import capline
from capline.models.catalogue import BUILTINS
from capline.models.random_placement import as_any_placement
from capline.models.tickets import chance_of

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
RANDOM = {"left-right-middle": 1, "random-dictator": 1, "proportional": 2}
left_right_middle = LITERATURE["left_right_middle"][0]


def audited(mechanism, seats, agents, **options):
    return capline.audit_mechanism(
        mechanism, seats, agents, **{"calls": 600, "budget": 600} | options
    )


@pytest.mark.parametrize("agents", [3, 4, 6])
def test_the_known_ratios_are_proved(agents):
    how = {"prove": True, "properties": ["truthful", "ratio"]}
    for name, ratios in (
        ("left-right-middle", [Fraction(agents, 2), Fraction(3, 2)]),
        ("random-dictator", [2 - Fraction(2, agents), 2]),
    ):
        audit = audited(name, [agents], agents, **how)
        assert audit["truthful"].verdict == "holds"
        assert [(each.ratio, each.attained) for each in audit.worst_ratios] == [
            (r, True) for r in ratios
        ]


@pytest.mark.parametrize(
    "function", [left_right_middle, capline.on_sorted_reports(left_right_middle)]
)
def test_a_users_lottery_is_proved(function):
    audit = audited(function, [3], 3, cost="max", prove=True)
    assert (audit["truthful"].verdict, audit.worst_ratio, audit.violated) == ("holds", 1.5, [])


def test_probabilities_that_vary_are_searched():
    audit = audited(
        "proportional",
        [4, 4],
        4,
        prove=True,
        calls=1500,
        properties=["truthful", "capacity", "ratio"],
    )
    assert "a probability that varies" in audit.not_proved
    assert (audit["truthful"].verdict, audit.violated) == ("not_found", [])
    assert 1 < audit.worst_ratio <= 4

    def leaning(x, c):
        chance = np.clip(x[0], 0, 1)
        return capline.Lottery([(chance, [x[0]], [0, 0]), (1 - chance, [x[1]], [0, 0])])

    said = audited(leaning, [2], 2, prove=True, properties=["capacity"]).not_proved
    assert said.startswith("a probability that depends on the reports (test_lotteries.py")


@pytest.mark.parametrize("prove", [False, True])
def test_a_lie_in_expectation_replays(prove, tmp_path):
    def too_much_middle(x, c):
        sites = [min(x), max(x), (min(x) + max(x)) / 2]
        chances = (0.24, 0.24, 0.52)
        return capline.Lottery((p, [y], [0] * 3) for p, y in zip(chances, sites, strict=True))

    audit = audited(
        too_much_middle, [3], 3, prove=prove, properties=["truthful"], calls=1 if prove else 600
    )
    lie = audit["truthful"].witness
    told = np.where(np.arange(3) == lie.agent, lie.report, lie.positions)
    honest, lying = (
        sum(
            p * abs(lie.positions[lie.agent] - y[0]) for p, y, _ in too_much_middle(x, [3]).outcomes
        )
        for x in (lie.positions, told)
    )
    assert (honest, lying) == pytest.approx((lie.honest_cost, lie.lying_cost))
    assert (lying < honest, "expects to travel" in str(audit)) == (True, True)
    assert "expected distance" in audit.plot().axes[0].get_title(loc="left")


@pytest.mark.parametrize(("chance", "verdict"), [(1e-6, "violated"), (0, "holds")])
def test_capacity_concerns_every_outcome_that_can_be_drawn(chance, verdict):
    def rarely_over(x, c):
        return capline.Lottery([(1 - chance, x, [0, 1]), (chance, x, [0, 0])])

    assert audited(rarely_over, [1, 1], 2, prove=True)["capacity"].verdict == verdict
    assert ("capacity" in audited(rarely_over, [1, 1], 2).violated) == (chance > 0)
    if chance:
        with pytest.raises(capline.InputError, match="2 agents for its 1 seats"):
            capline.place([0, 1], rarely_over, [1, 1], seed=0)


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [
        ([(0.5, [0], [0])], "must add up to 1, not to 0.5"),
        ([], "must add up to 1, not to 0"),
        ([(1.5, [0], [0]), (-0.5, [0], [0])], "from 0 to 1, not 1.5"),
        ([(np.nan, [0], [0])], "from 0 to 1, not nan"),
        ([("1", [0], [0])], "from 0 to 1"),
        ([(1, ([0], [0]))], "takes a list of"),
        (1, "takes a list of"),
        ([(1, [0, 1], [0])], "in an outcome of its lottery, it returned facility positions of"),
    ],
)
def test_a_bad_lottery_is_refused(outcomes, message):
    with pytest.raises(capline.InputError, match=message):
        capline.place([0], lambda x, c: capline.Lottery(outcomes), [1])
    assert audited(lambda x, c: capline.Lottery(outcomes), [1], 1, prove=True).violated == [
        "valid_output"
    ]


@pytest.mark.parametrize("name", RANDOM)
def test_a_built_in_draws_what_its_lottery_lists(name):
    rng = np.random.default_rng(0)
    for agents in rng.integers(1, 7, 200).tolist():
        positions, seats = rng.integers(0, 5, agents) * 1.0, [agents] * RANDOM[name]
        lottery = as_any_placement(BUILTINS[name](positions, seats), agents, len(seats))
        chance = rng.random()
        quick, listed = BUILTINS[name].drawn(positions, seats, chance), lottery.drawn(chance)
        assert all(map(np.array_equal, quick, listed))


def test_the_proportional_built_in_has_the_costs_of_its_definition():
    positions = np.array([4.0, 0, 1, 1, 9])
    ours, written = (
        as_any_placement(each(positions, [5, 5]), 5, 2).distances(positions)
        for each in (BUILTINS["proportional"], LITERATURE["proportional"][0])
    )
    assert ours == pytest.approx(written)


def test_place_draws_by_its_seed():
    sites = [
        capline.place([0, 1, 8], left_right_middle, [3], seed=seed).sites[0] for seed in range(400)
    ]
    assert sites == [0 if u < 0.25 else 8 if u < 0.5 else 4 for u in map(chance_of, range(400))]
    assert [sites.count(site) / 400 for site in (0, 8, 4)] == pytest.approx(
        [0.25, 0.25, 0.5], abs=0.07
    )
    first = capline.place(np.arange(10**5), "proportional", shares=[1, 1])
    again = capline.place(np.arange(10**5), "proportional", shares=[1, 1], seed=first.seed)
    assert first.sites.tolist() == again.sites.tolist()
    assert f"lottery with seed {first.seed}" in str(first)
    with pytest.warns(capline.CaplineWarning, match="returned no lottery"):
        assert capline.place([1], lambda x, c: (x, [0]), [1], seed=1).seed is None


def test_simulate_draws_by_its_seed():
    how = {"agents": 3, "cost": "max", "trials": 4000}
    rows = capline.simulate(["left-right-middle", left_right_middle], "uniform", [1], **how).rows
    assert rows[0].ratio_of_means == pytest.approx(rows[1].ratio_of_means)
    assert rows[0].mean_of_ratios == pytest.approx(1.5, abs=0.04)
    other = capline.simulate("left-right-middle", "uniform", [1], seed=1, **how).rows[0]
    assert other.mean_of_ratios != rows[0].mean_of_ratios


@pytest.mark.parametrize(
    ("name", "agents"), [*((name, 6) for name in RANDOM), ("proportional", 80)]
)
def test_an_outcome_is_audited_against_its_lottery(name, agents):
    positions, seats = np.arange(agents) ** 2, [agents] * RANDOM[name]
    outcomes = [capline.place(positions, name, seats, seed=seed) for seed in range(9)]
    other = next(each.seed for each in outcomes if set(each.sites) != set(outcomes[0].sites))

    def verdict(outcome, **options):
        return capline.audit_outcome(outcome, seats, mechanism=name, budget=0.5, **options)[
            "mechanism"
        ].verdict

    assert (verdict(outcomes[0], seed=0), verdict(outcomes[0], seed=other)) == ("holds", "violated")
    moved = (positions, outcomes[0].sites + 0.25, outcomes[0].assignment)
    expected = ("holds", "violated") if agents < 50 else ("not_tested",) * 2
    assert (verdict(outcomes[0]), verdict(moved)) == expected


def test_bayesian_truthfulness_answers_to_its_released_name():
    old, new = "truthful_in_expectation", "bayesian_truthful"
    whole = audited("erm", [3], 3, quantiles=[0.5], calls=20)
    listed = {each["property"]: each["verdict"] for each in whole.to_json()["findings"]}
    assert (listed[old], listed[new], whole[old]) == ("holds", "holds", whole[new])
    assert (new in str(whole), old in str(whole)) == (True, False)
    for name in (old, new):
        audit = audited("erm", [3], 3, quantiles=[0.5], calls=20, properties=[name])
        assert [each.property for each in audit.findings][2:] == [name]
