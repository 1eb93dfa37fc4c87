"""The figures at the user's number of agents, tuned panels, intervals and smoothing."""

import math
import pickle
import signal
import warnings
from functools import cache

import numpy as np
import pytest
from conftest import ROOT
from scipy import integrate, special, stats

import capline
from capline.files.values.forms import NUMBERS, Form
from capline.models.cost import as_cost
from capline.models.priors.history import History
from capline.models.priors.prior_input import as_prior
from capline.models.priors.smoothed_history import smoothed
from capline.models.tuned_panel import TunedPanel
from capline.results.estimates import about
from capline.solvers.families.registry import FAMILIES, family_of
from capline.solvers.simulation import by_agents
from capline.solvers.trials.intervals import sampled_interval
from capline.solvers.trials.new_data import forecast_limit

quiet = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
SMALL_SHARE = [0.7, 0.7, 0.002]
PAST = np.random.default_rng(0).normal(50, 10, 150).round(1)


def run_plainly(mechanism, sets, cost="social"):
    """By calling the mechanism: each set's cost, and the part who miss their nearest site."""
    costs, missed = [], []
    for x in sets:
        sites, assignment = mechanism(x)
        distances = np.abs(x - sites[assignment])
        costs.append(as_cost(cost).of(distances))
        missed.append(np.mean(distances > np.abs(x[:, None] - sites).min(axis=1)))
    return np.array(costs), np.mean(missed)


def mean_cost(mechanism, prior, cost, agents):
    drawn = as_prior(prior).sample(np.random.default_rng(7), (2_000_000 // agents, agents))
    ranked = mechanism.for_agents(agents)
    return family_of(ranked).trials(ranked, drawn, np.sort(drawn), as_cost(cost)).costs.mean()


@cache
def tuned(family):
    return capline.design("gamma:2", [0.6, 0.35, 0.2], family=family, expect=40)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_figures_agree_with_running_the_mechanism(family):
    best = tuned(family)
    (row,) = best.by_agents
    sets = np.random.default_rng(1).gamma(2, size=(500, 40))
    costs, missed = run_plainly(best.mechanism, sets)
    optima = [capline.optimum(x, shares=best.mechanism.shares).cost for x in sets[:150]]
    assert row.agents == 40
    assert row.interval[0] < row.cost < row.interval[1] < 1.02 * row.interval[0]
    assert row.cost == pytest.approx(costs.mean(), abs=4 * stats.sem(costs))
    assert row.spread == pytest.approx(np.quantile(costs, [0.05, 0.95]), rel=0.08)
    assert row.ratio == pytest.approx(costs[:150].mean() / np.mean(optima), rel=0.04)
    assert (row.missed_share or 0) == pytest.approx(missed, abs=0.006)
    assert str(best).split("\n\n")[1].startswith("Plan by this figure:\nWith 40 agents, expect")
    assert capline.evaluate("gamma:2", mechanism=best.mechanism, expect=40).by_agents == (row,)


def test_the_figures_agree_with_a_closed_form():
    """The k-th of n uniform reports has the mean k / (n + 1), and one facility is the optimum."""
    for row in capline.evaluate("uniform", [1], [0.5]).by_agents:
        n = row.agents
        exact = np.abs(np.arange(1, n + 1) - n // 2).mean() / (n + 1)
        assert row.cost == pytest.approx(exact, abs=row.interval[1] - row.interval[0])
        assert row.ratio == pytest.approx(1)


def test_the_sizes(cli):
    def sizes(line):
        return [row["agents"] for row in cli(f"{line} --json").json["by_agents"]]

    np.savetxt("past.csv", PAST)
    assert sizes("design --prior norm --shares 0.8,0.4") == [100, 1_000, 10_000]
    assert sizes("design --history past.csv --shares 0.8,0.4") == [100, 150, 1_000, 10_000]
    assert sizes("design --prior norm --shares 0.8,0.4 --agents 7") == [7]
    assert sizes("evaluate --prior uniform --shares 0.8,0.4 --mechanism eem --expect 33") == [33]
    assert sizes("evaluate --prior uniform --shares 0.8,0.4 --quantiles 0.2,0.7") == []


def test_a_slow_optimum_leaves_out_the_ratio_alone():
    shares = [0.11 + 0.01 * k for k in range(8)]
    rows = capline.evaluate("uniform", shares, [0.5] * 8).by_agents
    assert (rows[-1].ratio, rows[-1].cost) == (None, pytest.approx(0.25, rel=0.01))


def test_ctrl_c_leaves_out_the_remaining_ratios(monkeypatch):
    def pressed(*given, solve=by_agents.optimal_costs):
        optima = solve(*given)
        if given[0].shape[1] == 100:
            signal.raise_signal(signal.SIGINT)
        return optima

    monkeypatch.setattr(by_agents, "optimal_costs", pressed)
    rows = capline.evaluate("uniform", [0.8, 0.4], [0.6, 0.8]).by_agents
    assert [row.ratio is None for row in rows] == [False, False, True]


def test_a_result_keeps_its_figures_through_pickle():
    judged = capline.evaluate("uniform", [0.8, 0.4], mechanism="eem", expect=20)
    assert pickle.loads(pickle.dumps(judged)).by_agents == judged.by_agents


def test_a_panel_is_not_worse_than_the_erm_at_the_usual_size():
    best = capline.design("norm", SMALL_SHARE, family="panel")
    erm = capline.design("norm", SMALL_SHARE).mechanism
    sets = np.random.default_rng(0).normal(size=(100, 1_000))
    assert run_plainly(best.mechanism, sets)[0].mean() <= 1.001 * run_plainly(erm, sets)[0].mean()
    assert "This is the best ERM" in str(best)
    assert capline.design("norm", [0.7, 0.7, 0.1], family="panel").panel_share < 1


def test_a_limit_that_is_far_off_does_not_lead():
    towns = capline.mixture([stats.uniform(0, 1), stats.uniform(9, 1)], [0.5, 0.5])
    best = capline.design(towns, [0.25] * 4, family="panel", cost=2)
    rng = np.random.default_rng(0)
    sets = rng.random((200, 1_000)) + 9 * (rng.random((200, 1_000)) < 0.5)
    costs, _ = run_plainly(best.mechanism, sets, "l2")
    assert best.by_agents[1].cost == pytest.approx(costs.mean(), abs=4 * stats.sem(costs))
    text = str(best)
    assert text.index("With 1,000 agents") < text.index("In the limit")
    assert "Do not plan by that limit" in text
    assert "Do not plan" not in str(capline.evaluate("uniform", [0.8, 0.4], [0.6, 0.8]))


def test_those_who_miss_are_counted_at_each_size_and_not_in_the_limit():
    best = capline.design("norm", [0.2] * 6, family="panel")
    _, missed = run_plainly(best.mechanism, np.random.default_rng(0).normal(size=(400, 100)))
    assert best.by_agents[0].missed_share == pytest.approx(missed, rel=0.15)
    assert f"{best.by_agents[0].missed_share:.1%}" in str(best)
    assert "of them miss" not in str(best)


@pytest.mark.slow_cases
@pytest.mark.parametrize(
    ("prior", "shares", "cost", "agents", "for_exactly_n"),
    [
        ("norm", SMALL_SHARE, "social", 200, 0.469),
        ("norm", [0.15] * 8, "social", 100, 0.152),
        ("expon", [0.15] * 8, "l2", 200, 0.258),
        ("uniform", [0.4] * 3, "max", 100, 0.227),
        ("norm", [0.06] * 20, "social", 200, 0.0685),
    ],
)
def test_a_tuned_panel_matches_the_design_for_exactly_n(prior, shares, cost, agents, for_exactly_n):
    best = capline.design(prior, shares, family="panel", cost=cost, expect=agents, time_limit=600)
    assert mean_cost(best.mechanism, prior, cost, agents) <= 1.02 * for_exactly_n


def test_a_tuned_panel_fits_at_every_size_and_with_other_seats():
    rng = np.random.default_rng(0)
    for _ in range(60):
        count = int(rng.integers(1, 6))
        shares = [f"{each}/100" for each in rng.integers(100 // count + 1, 102, count).clip(1, 100)]
        quantiles = [f"{each}/37" for each in rng.integers(0, 38, count)]
        agents = int(rng.integers(1, 60))
        mechanism = TunedPanel(
            capline.Panel(shares, quantiles), agents, int(rng.integers(1, agents + 1))
        )
        for n in (*range(1, 25), agents, 1_000, 10**7):
            assert mechanism.for_agents(n).feasible
            assert mechanism.for_agents(n, [-(-n // count)] * count).feasible


def test_a_tuned_panel_is_the_design_for_exactly_n():
    exact = capline.design("gamma:2", [0.6, 0.35, 0.2], family="panel", agents=40)
    assert tuned("panel").mechanism.for_agents(40) == exact.mechanism
    judged = capline.evaluate("norm", mechanism=tuned("panel").mechanism)
    assert [row.agents for row in judged.by_agents] == [40]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"expect": 0}, "expect: the number of agents must be"),
        ({"expect": 10**7}, "from 1 to 1,000,000"),
        ({"expect": 9, "agents": 9}, "expect= has no effect with agents="),
        ({"expect": 9, "seed": 1}, "seed= has no effect for an ERM"),
        ({"expect": 9, "family": "panel", "gap": 0.1}, "gap= has no effect"),
        ({"smooth": True}, "unless the prior is a history"),
        ({"smooth": True, "prior": PAST, "cost": "max"}, "without bounds"),
        ({"smooth": True, "prior": np.arange(2_001)}, "at most 2,000 different"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(capline.InputError, match=message):
        capline.design(**{"prior": "norm", "shares": [0.8, 0.4], **options})


def test_place_gives_the_ratio_over_many_lotteries():
    panel = capline.Panel([0.6, 0.5, 0.4], [0.2, 0.6, 0.9])
    today = capline.read_positions(ROOT / "examples" / "synthetic-today.csv")
    outcome = capline.place(today, panel, seed=7)
    costs = [panel(today.values, seed=k).distances(today.values).mean() for k in range(300)]
    ratios = np.array(costs) / outcome.optimal_cost
    assert outcome.to_json()["over_lotteries"] == pytest.approx(
        {
            "lotteries": 300,
            "mean_ratio": ratios.mean(),
            "least_ratio": ratios.min(),
            "greatest_ratio": ratios.max(),
        }
    )
    assert f"pay {ratios.mean() - 1:.1%} more on average" in str(outcome)
    assert "This draw costs" in str(outcome)
    by_priority = capline.place(today, panel, priority=np.random.default_rng(0).random(120))
    assert by_priority.over_lotteries is None


def test_place_warns_of_a_panel_that_is_too_small():
    today = np.random.default_rng(0).normal(size=200)
    with pytest.warns(capline.CaplineWarning, match="a panel of 2 among 200 .* expect=200"):
        capline.place(today, capline.Panel(SMALL_SHARE, [0.3, 0.7, 0.9], "1/150"))
    with warnings.catch_warnings(action="error"):
        capline.place(today, capline.Panel([0.7, 0.7, 0.2], [0.3, 0.7, 0.9]))


@pytest.mark.slow_cases
@pytest.mark.parametrize(
    ("law", "cost", "is_given"),
    [
        (stats.beta(2, 5), "social", True),
        (stats.uniform(), "l2", True),
        (stats.lognorm(1), "l2", False),
        (stats.beta(2, 5), "max", False),
    ],
)
def test_an_interval_for_new_data_covers_or_is_withheld(law, cost, is_given):
    quantiles = [0.35, 0.6, 0.85]
    truth = capline.evaluate(law, [1, 1, 1], quantiles, cost=cost).limit_cost
    histories = (History(law.rvs(200, random_state=seed)) for seed in range(30))
    forecasts = [forecast_limit(each, quantiles, as_cost(cost)) for each in histories]
    given = [each.interval for each in forecasts if each.interval]
    assert len(given) >= 28 if is_given else len(given) <= 3
    assert sum(low <= truth <= high for low, high in given) >= 0.9 * len(given)


@quiet
@pytest.mark.parametrize(
    ("past", "cost", "reason", "words"),
    [
        (PAST, "max", "max cost", "beyond the farthest"),
        (np.exp(PAST / 6), "l2", "long tail", "a few far positions"),
        (PAST[:20], "social", "few positions", "too few"),
    ],
)
def test_a_summary_says_why_it_has_no_interval(past, cost, reason, words):
    best = capline.design(past, [0.8, 0.4], cost=cost)
    assert (best.to_json()["new_data_interval"], best.withheld) == (None, reason)
    assert words in str(best)
    assert "95%" not in str(best)


def test_a_prior_of_infinite_variance_has_no_sampled_interval():
    judged = capline.evaluate("t:1.5", [0.8, 0.4], [0.6, 0.8], expect=50)
    simulated = capline.simulate("innergap", "t:1.5", [0.8, 0.8], agents=10, trials=50)
    known = capline.design("t:1.5", [0.8, 0.4], agents=6, cost=1.2)
    assert (judged.by_agents[0].interval, known.interval) == (None, None)
    assert simulated.to_json()["rows"][0]["ratio_of_means_interval"] == [None, None]
    for result in (judged, simulated, known):
        assert "variance is infinite" in str(result)


def test_a_sampled_interval_has_room_for_a_rare_set():
    """Under the max cost, one set in a hundred costs the whole line."""
    rng = np.random.default_rng(0)
    runs = np.where(rng.random((300, 100)) < 0.01, 1.0, 0.2)
    intervals = [sampled_interval(run, as_prior("uniform"), as_cost("max")) for run in runs]
    assert np.mean([low <= 0.208 <= high for low, high in intervals]) > 0.9


@pytest.mark.parametrize(
    ("value", "interval", "text"),
    [
        (5.70979, (5.12618, 6.53666), "about 5.7 (95% interval 5.1 to 6.6)"),
        (0.15004, (0.14991, 0.15013), "about 0.150 (95% interval 0.149 to 0.151)"),
        (12345.6, (9000.0, 16100.0), "about 12000 (95% interval 9000 to 17000)"),
        (0.0, (0.0, 0.0), "about 0 (95% interval 0 to 0)"),
        (1.4321, None, "about 1.4"),
    ],
)
def test_no_more_digits_than_are_known(value, interval, text):
    assert about(NUMBERS, value, interval) == text


def test_long_times_are_rounded_in_days():
    days = about(Form("date"), 37.84 * 1440, (35.51 * 1440, 40.2 * 1440))
    assert days == "about 38 days (95% interval 35 days to 41 days)"


@quiet
def test_the_interval_of_a_mean_does_not_widen_with_the_scatter_of_small_sets():
    past = np.random.default_rng(0).random(60)
    few, many = (capline.design(past, [0.6, 0.5, 0.4], expect=n).by_agents[0] for n in (10, 1_000))
    assert np.ptp(few.new_data_interval) < 1.3 * np.ptp(many.new_data_interval)


@quiet
def test_the_forecast_for_very_many_agents_follows_the_simulated_cost():
    towns = np.repeat([0, 0.5, 1, 9, 9.5, 10], 20_000)
    best = capline.design(towns, [0.5, 0.5], family="panel", cost="l2")
    *_, fewer, planned = best.by_agents
    assert (planned.agents, planned.cost < 0.9 * fewer.cost) == (120_000, True)
    # The history fills both facilities exactly, as the population will not.
    assert planned.cost < planned.new_data_cost < 1.3 * planned.cost
    assert best.new_data_cost > best.limit_cost


def test_the_bandwidth_has_the_least_leave_one_out_score():
    past = np.append(PAST[:10], [50, 50, 50])
    grid = np.linspace(-100, 200, 30_001)

    def score(bandwidth):
        below = special.ndtr((grid[:, None] - past) / bandwidth)
        others = (below.sum(axis=1, keepdims=True) - below) / (len(past) - 1)
        return integrate.trapezoid((others - (grid[:, None] >= past)) ** 2, grid, axis=0).mean()

    best = smoothed(History(past)).bandwidth
    assert score(best) < min(score(best * math.sqrt(2)), score(best / math.sqrt(2)), score(1e-6))


@quiet
@pytest.mark.slow_cases
def test_smoothing_helps_on_held_out_data():
    gains = []
    for seed in range(6):
        past = np.random.default_rng(seed).normal(size=30)
        plain, smooth = (
            mean_cost(
                capline.design(past, [0.5] * 6, smooth=each).mechanism, "norm", "social", 1000
            )
            for each in (False, True)
        )
        gains.append(plain / smooth)
    assert np.mean(gains) > 1.02


def test_a_smoothed_design_still_knows_its_history():
    with warnings.catch_warnings(action="ignore"):
        assert "smooth=True often does better" in str(capline.design(PAST[:30], [0.8, 0.4]))
        assert "smooth" not in str(capline.design(PAST, [0.8, 0.4]))
    best = capline.design(PAST[:30], [0.8, 0.4], smooth=True)
    assert "a smoothed history of 30 positions" in str(best)
    assert "With 30 new agents" in str(best)
    with pytest.warns(capline.CaplineWarning, match="same data"):
        capline.place(PAST[:30], best.mechanism)
    with pytest.warns(capline.CaplineWarning, match="no smoothing"):
        capline.design([1] * 300 + [2] * 400 + [5] * 300, [0.8, 0.8], smooth=True)


def test_ctrl_c_in_a_design_leaves_out_its_ratios():
    presses = [KeyboardInterrupt]

    def press(state):
        if state.task == "design" and state.gap < 0.1 and presses:
            raise presses.pop()

    whole = capline.design("norm", [0.6, 0.5, 0.3])
    stopped = capline.design("norm", [0.6, 0.5, 0.3], progress=press)
    assert all(row.ratio for row in whole.by_agents)
    assert [row.ratio for row in stopped.by_agents] == [None] * len(whole.by_agents)
