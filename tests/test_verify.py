from fractions import Fraction

import numpy as np
import pytest

import capline
from capline.models import catalogue, erm, prior_distance, wasserstein
from capline.solvers.erm import closed_forms
from capline.solvers.simulation import limit_ratios as limits
from capline.validation.claims.catalogue import CLAIMS

WRONG_AS_PRINTED = {
    "theorem-5",
    "theorem-8",
    "theorem-9",
    "theorem-10",
    "theorem-11",
    "ranking-truthful",
    "eem-truthful",
}


def test_there_are_21_claims():
    assert len(CLAIMS) == 21


@pytest.mark.parametrize("name", CLAIMS)
def test_verdicts(cli, name):
    run = cli(f"verify {name} --json")
    (claim,) = run.json["claims"]
    assert run.status == 0
    assert (
        (claim["verdict"] == "refuted")
        == (name in WRONG_AS_PRINTED)
        == (claim["counterexample"] is not None)
    )
    assert claim["corrected"] is None or claim["corrected"]["verdict"] == "holds"


def test_workers_change_no_verdict():
    names = ["theorem-2", "eem-truthful"]
    assert capline.verify(names, workers=2).to_json() == capline.verify(names).to_json()


def scaled(function, factor):
    return lambda *arguments, **options: function(*arguments, **options) * factor


def at_the_mean(reports, ranks, seats):
    sites = np.full(len(ranks), reports.mean())
    return erm.Placement(sites, erm.assign_nearest(reports, sites, seats))


@pytest.mark.parametrize(
    ("name", "owner", "attribute", "fault"),
    [
        ("theorem-1", erm.ERM, "violations", lambda _: ()),
        ("theorem-1", erm.ERM, "violations", lambda _: ("too strict",)),
        ("theorem-2", erm, "_at_ranks", at_the_mean),
        ("lemma-1", wasserstein, "wasserstein", scaled(wasserstein.wasserstein, 1.001)),
        (
            "theorem-3",
            prior_distance,
            "wasserstein_to_prior",
            scaled(prior_distance.wasserstein_to_prior, 1.1),
        ),
        ("theorem-6", closed_forms, "no_spare_quantile", lambda *_: 0.5),
        ("theorem-7", closed_forms, "pair_gradient", scaled(closed_forms.pair_gradient, 1.01)),
        ("theorem-8", closed_forms, "uniform_pair_cost", lambda left, right: Fraction(0)),
        ("theorem-11", closed_forms, "reaches_optimum", lambda *_: True),
        ("eem-limit", limits, "cost_of_sites", scaled(limits.cost_of_sites, 1.01)),
        ("example-2", catalogue, "BUILTINS", {"eem": catalogue.BUILTINS["all-median"]}),
    ],
)
def test_a_planted_fault_changes_the_verdict(monkeypatch, name, owner, attribute, fault):
    monkeypatch.setattr(owner, attribute, fault)
    result = capline.verify(name)
    assert result.exit_status == 1
    assert (result[name].corrected or result[name]).verdict == "refuted"


def test_the_papers_quantiles_for_innerpoint_are_one_rank_low():
    for half in range(2, 20):
        middle, step, positions = Fraction(1, 2), Fraction(1, 2 * half), np.arange(1, 2 * half + 1)
        assert capline.ERM([1, 1], [middle - step, middle])(positions).sites.tolist() == [
            half - 1,
            half,
        ]
        assert capline.ERM([1, 1], [middle, middle + step])(positions).sites.tolist() == [
            half,
            half + 1,
        ]


def test_a_conjecture_is_shrunk():
    found = capline.conjecture(
        lambda x, c: capline.place(x, "all-median", c).ratio <= 2, agents=range(3, 9)
    ).claims[0]
    assert found.verdict == "refuted"
    assert len(found.counterexample["positions"]) == 3
    assert set(found.counterexample["positions"]) == {0, 1}


def test_a_true_conjecture_and_an_empty_one():
    result = capline.conjecture(lambda x, c: sum(c) >= len(x), cases=300)
    assert (result.claims[0].verdict, result.claims[0].cases, result.exit_status) == (
        "holds",
        300,
        0,
    )
    with pytest.raises(capline.InputError, match="nothing was tested"):
        capline.conjecture(lambda x, c: None, budget=0.05)
