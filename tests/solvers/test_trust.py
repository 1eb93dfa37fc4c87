"""One answer on every machine, no stale code, and no status that the figures do not bear out."""

import ast
import math
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, parse

import capline
from capline.models.cost import as_cost
from capline.models.priors.prior_input import as_prior
from capline.runtime.kernels import sources
from capline.runtime.progress import Clock
from capline.solvers.erm import optimal as optimal_erm
from capline.solvers.erm.pair_bounds import pair_costs
from capline.solvers.prior_table.table import PriorTable, tabulate
from capline.solvers.ranks.social import SocialRanks
from capline.solvers.search.bracket import Bracket
from capline.solvers.search.mesh import Refinement

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")


def left_to_right(spots):
    return sorted(range(len(spots)), key=lambda facility: (spots[facility], facility))


def test_the_first_facility_stands_on_the_left():
    assert capline.design("uniform", "0.9,0.5").mechanism == capline.ERM("0.9,0.5", "1/2,5/6")
    assert capline.design("uniform", "0.5,0.9").mechanism == capline.ERM("0.5,0.9", "1/6,1/2")


@pytest.mark.parametrize("seed", range(12))
def test_mirror_images_follow_the_rule_whatever_the_last_bits(seed):
    rng = np.random.default_rng(seed)
    shares = rng.integers(30, 70, int(rng.integers(4, 6))) / 100
    name, cost = [("uniform", "social"), ("norm", "l2"), ("uniform", "max")][seed % 3]
    answers = []
    for scale in (1.0, 1 + 2**-52, 3 - 2**-51):
        prior = capline.mixture([f"{name}:0.1,{scale!r}"])
        quantiles = capline.design(prior, shares, cost=cost).mechanism.quantiles
        assert left_to_right(quantiles) <= left_to_right([-v for v in quantiles])
        answers.append([float(quantile) for quantile in quantiles])
    assert answers[1:] == [pytest.approx(answers[0], abs=1e-6)] * 2


@pytest.mark.parametrize("shares", [[0.8, 0.4], [0.4, 0.8], [0.3, 0.5, 0.4]])
def test_the_rule_holds_for_ranks_and_for_the_optimum(shares):
    ranks = capline.design("uniform", shares, agents=11).mechanism.ranks
    sites = [facility.position for facility in capline.prior_optimum("uniform", shares).facilities]
    for spots in (ranks, sites):
        assert (
            left_to_right(spots) < left_to_right([-spot for spot in spots]) or len(set(spots)) == 1
        )


@pytest.mark.parametrize("scale", [1.0, 0.1, 0.3, 1e9 / 7])
def test_of_two_medians_a_history_takes_the_left(scale):
    past = scale * np.array([1, 2, 4, 7, 101, 103, 108, 109])
    assert capline.design(past, [1, 1]).mechanism == capline.ERM([1, 1], "0.19,0.69")


def test_editing_a_kernel_recompiles_its_callers(tmp_path):
    """The stamp of the caller's own file, which is all that Numba looks at, does not change."""
    head = "from capline.runtime.kernels.kernel import kernel\n"
    caller = "from capline.solvers.callee import inner\n@kernel\ndef outer():\n    return inner()"
    (tmp_path / "caller.py").write_text(head + caller)
    script = (
        "import pathlib, capline.solvers as s, capline.runtime.kernels.sources as c\n"
        "s.__path__.append('.')\n"
        "c._FOLDERS['solvers'] = pathlib.Path.cwd()\n"
        "from caller import outer\n"
        "print(outer(), sum(outer.dispatcher.stats.cache_hits.values()))"
    )

    def run(value):
        (tmp_path / "callee.py").write_text(f"{head}@kernel\ndef inner():\n    return {value}\n")
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(1), run(1), run(22)] == [["1", "0"], ["1", "1"], ["22", "0"]]
    assert len(list(tmp_path.glob("__pycache__/caller.*.nbi"))) == 1


def test_the_cache_key_sees_every_import():
    for file in (ROOT / "solvers").rglob("*.py"):
        if "@kernel" not in file.read_text():
            continue
        seen = {path.relative_to(ROOT) for path in sources.sources_of(file)}
        for source in seen:
            for node in parse(ROOT / source).body:
                if isinstance(node, ast.ImportFrom) and node.module.startswith("capline"):
                    module = Path(*node.module.split(".")[1:])
                    parts = {module / f"{alias.name}.py" for alias in node.names}
                    assert module.with_suffix(".py") in seen or parts <= seen, source


@pytest.mark.parametrize("factor", [0.999, 1.001])
@pytest.mark.parametrize("solve", [capline.design, capline.prior_optimum])
def test_a_wrong_table_is_not_called_optimal(solve, factor, monkeypatch):
    right = solve("norm", [0.6, 0.5, 0.3])
    for name in ("cost_of", "bound_of"):
        original = getattr(PriorTable, name)
        monkeypatch.setattr(PriorTable, name, lambda *given, f=original: factor * f(*given))
    power_for = PriorTable.power_for
    monkeypatch.setattr(PriorTable, "power_for", lambda self, cost: power_for(self, cost / factor))
    wrong = solve("norm", [0.6, 0.5, 0.3])
    cost = "limit_cost" if solve is capline.design else "cost"
    assert (wrong.status, wrong.stopped_by) == ("time_limit", "precision")
    assert getattr(wrong, cost) == pytest.approx(getattr(right, cost), rel=1e-6)
    assert wrong.lower_bound <= getattr(right, cost)


@pytest.mark.parametrize("seats", [[9, 9], [10, 10, 10, 10, 10, 10, 10]])
def test_a_wrong_expectation_is_not_called_optimal(seats, monkeypatch):
    right = capline.design("expon", capacities=seats, agents=10)
    start = SocialRanks.__init__

    def on_another_prior(self, table, *rest):
        start(self, tabulate(as_prior("expon:0,1.001"), table.cost, 2), *rest)

    monkeypatch.setattr(SocialRanks, "__init__", on_another_prior)
    wrong = capline.design("expon", capacities=seats, agents=10)
    assert (right.status, wrong.status, wrong.stopped_by) == ("optimal", "time_limit", "precision")
    assert wrong.expected_cost == pytest.approx(right.expected_cost, rel=1e-5)


def test_high_powers_across_a_wide_gap():
    best = capline.design("0.5*uniform+0.5*uniform:1000,1", [0.9] * 3, cost="l100")
    # One site in the middle of one block, and two at the quarters of the other.
    right = ((0.5**100 + 0.25**100) / 2 / 101) ** (1 / 100)
    assert (best.status, best.limit_cost) == ("optimal", pytest.approx(right, rel=1e-6))
    low, high = capline.design(best.prior.law, [0.9] * 3, cost="l8").limit_ratio_interval
    assert (low, high) == pytest.approx((1, 1), rel=1e-5)


def true_pair_cost(prior, u, v, p):
    """By the midpoint rule on the prior's own quantiles."""
    y, z = prior.quantile([u, v])
    x = prior.quantile(u + (v - u) * (np.arange(4000) + 0.5) / 4000)
    return (v - u) * np.mean(np.minimum(x - y, z - x) ** p)


def rounded_to_mesh(mesh, table, prior, quantile):
    """The two points that a site is rounded to, and the range of θ that gives the second."""
    left = np.flatnonzero(mesh.linked & (mesh.quantile <= quantile))[-1]
    if mesh.steep[left]:
        x = (prior.quantile(quantile) - table.centre) / table.scale
        width = mesh.position[left + 1] - mesh.position[left]
        return left, (x - mesh.position[left]) / width if width else 0.0
    return left, quantile * mesh.grid % 1


@pytest.mark.parametrize("cost", ["social", "l2", "l3"])
@pytest.mark.parametrize("name", ["uniform", "norm", "expon", "beta:0.5,0.5", "history"])
def test_the_mean_bound_over_theta_is_at_most_the_true_pair_cost(name, cost):
    rng = np.random.default_rng(0)
    prior = as_prior(rng.gamma(2, 1, 5000) if name == "history" else name)
    table, p = tabulate(prior, as_cost(cost), 3), as_cost(cost).p
    refinement = Refinement(table, [Fraction(1, 2)] * 16, 1, Bracket("design", 1e-6, Clock()))
    mesh = refinement.mesh
    pairs = pair_costs(table, mesh, refinement.candidates, Clock())
    row = {point: row for row, point in enumerate(refinement.candidates.point)}
    thetas = (np.arange(2000) + 0.5) / 2000
    kept = []
    for u, v in np.sort(rng.uniform(0.001, 0.999, (150, 2))):
        (b, b_part), (c, c_part) = (rounded_to_mesh(mesh, table, prior, w) for w in (u, v))
        lefts = np.array([row[b], row[b + 1]])[(thetas < b_part).astype(int)]
        rights = np.array([row[c], row[c + 1]])[(thetas < c_part).astype(int)]
        bound = pairs.values[pairs.by_left[lefts] + pairs.by_right[np.maximum(lefts, rights)]]
        true = true_pair_cost(prior, u, v, p) / table.scale**p
        assert bound.mean() <= true * (1 + 1e-4), (u, v)
        kept.append(bound.mean() / true if true else 1.0)
    # A bound of 0 would pass too.
    assert np.median(kept) > 0.5


def test_spare_says_when_it_ran_out_of_time(monkeypatch):
    monkeypatch.setattr(Clock, "remaining", property(lambda _: 0.0))
    result = capline.spare("norm", 30)
    assert (result.status, result.stopped_by, result.curve) == ("time_limit", "time limit", ())
    assert "the time limit ran out" in str(result)
    assert "costs nothing" not in str(result)
    assert result.spare_share > 0.9


def test_ctrl_c_while_erm_is_designed_places_nobody(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(optimal_erm, "search_erm", interrupted)
    with pytest.raises(KeyboardInterrupt):
        capline.place([1, 2, 3, math.pi], "erm", shares=[0.8, 0.4], prior="uniform")
