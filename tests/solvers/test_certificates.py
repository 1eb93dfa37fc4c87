"""No bound may exceed a feasible cost. CAPLINE_INSTANCES=210 runs the full check."""

import _thread
import itertools
import os
import threading
import time

import numpy as np
import pytest
from enumeration import enumerated_cost, quadrature_cost, random_problem

import capline
from capline.models.cost import as_cost
from capline.runtime.progress import Clock
from capline.solvers.erm import site_meshes as refining, site_sweep as sweep

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
INSTANCES = int(os.environ.get("CAPLINE_INSTANCES", 21))
TWELVE = [0.213, 0.197, 0.181, 0.163, 0.151, 0.139, 0.127, 0.113, 0.101, 0.089, 0.073, 0.061]
# These two take longer than all the others, so only the full check has them.
SLOW = {9, 13} if INSTANCES < 100 else set()


@pytest.mark.slow_cases
@pytest.mark.parametrize("seed", [k for k in range(INSTANCES + len(SLOW)) if k not in SLOW])
def test_bound_and_answer_against_enumeration(seed):
    prior, shares, cost, pooling = random_problem(seed)
    best = capline.design(prior, shares, cost=cost, pooling=pooling)
    starts = 6 if INSTANCES > 100 else 2
    rival = enumerated_cost(
        prior, shares, as_cost(cost), pooling, np.random.default_rng(seed), starts
    )
    if rival == np.inf:
        assert best.status == "infeasible"
        return
    assert best.status == "optimal"
    assert best.mechanism.feasible
    assert best.lower_bound <= rival * (1 + 1e-9)
    assert best.limit_cost <= rival * (1 + 1e-6)
    assert best.limit_cost == pytest.approx(
        quadrature_cost(prior, best.mechanism.quantiles, cost), rel=2e-7
    )
    assert best.optimal_lower_bound <= best.optimal_cost <= best.limit_cost
    assert best.limit_ratio_interval[1] <= best.limit_ratio * (1 + 1e-6)


@pytest.mark.parametrize("seed", [seed for seed in range(1000, 1000 + INSTANCES) if seed % 7 != 2])
@pytest.mark.slow_cases
def test_bound_holds_without_an_incumbent_to_cap_it(seed, monkeypatch):
    """A reported bound is capped by the incumbent, which would hide one that is too high."""
    prior, shares, cost, _ = random_problem(seed)
    bounds, original = [], refining._Search._sweep

    def recording(self, refinement):
        swept = original(self, refinement)
        bounds.append(self.table.bound_of(swept.bound))
        if len(bounds) == 5:
            raise KeyboardInterrupt
        return swept

    optimum = capline.design(prior, shares, cost=cost).limit_cost
    monkeypatch.setattr(refining._Search, "_sweep", recording)
    monkeypatch.setattr(refining._Search, "_dive", lambda *_: None)
    monkeypatch.setattr(refining._Search, "_try_to_finish", lambda *_: None)
    monkeypatch.setattr("capline.solvers.search.bracket.Bracket.cutoff", lambda _: optimum * 1.0001)
    monkeypatch.setattr(
        "capline.solvers.search.bracket.Bracket.closed",
        property(lambda self: self.task == "optimum"),
    )
    capline.design(prior, shares, cost=cost)
    assert bounds
    assert max(bounds) <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(2000, 2000 + INSTANCES // 2))
def test_prior_optimum_against_a_fine_sample(seed):
    """W_p is a metric, so the optimum for a fine sample is within its distance of the prior's."""
    prior, shares, cost, _ = random_problem(seed)
    shares, agents = [round(share, 2) for share in shares], 20_000
    points = prior.quantile((np.arange(agents) + 0.5) / agents)
    sample = capline.optimum(points, [int(share * agents) for share in shares], cost=cost)
    feasible = capline.wasserstein_to_prior(
        prior, sample.sites, cost, weights=[f.load for f in sample.facilities]
    )
    best = capline.prior_optimum(prior, shares, cost=cost)
    assert best.status == "optimal"
    assert best.lower_bound <= feasible * (1 + 1e-9)
    assert best.cost <= feasible * (1 + 1e-6)
    reached = capline.wasserstein_to_prior(
        prior,
        [f.position for f in best.facilities],
        cost,
        weights=[f.load for f in best.facilities],
    )
    assert reached == pytest.approx(best.cost, rel=1e-6)
    assert all(f.load <= f.share + 1e-12 for f in best.facilities)


@pytest.fixture(scope="module")
def seven():
    return capline.design("norm", TWELVE[:7], cost="l2")


def assert_brackets(stopped, optimum):
    assert stopped.mechanism.feasible
    assert stopped.lower_bound <= optimum.limit_cost <= stopped.limit_cost * (1 + 1e-6)
    assert stopped.gap == pytest.approx(1 - stopped.lower_bound / stopped.limit_cost)
    assert stopped.limit_ratio_interval[0] <= stopped.limit_cost / optimum.optimal_cost * (1 + 1e-6)


@pytest.mark.parametrize("checks", [0, 3, 12])
@pytest.mark.parametrize("reason", ["time limit", "interrupt"])
def test_an_early_stop_returns_a_true_bracket(seven, monkeypatch, checks, reason):
    count, check = itertools.count(), Clock.check

    def failing(self):
        if next(count) >= checks:
            if reason == "interrupt":
                raise KeyboardInterrupt
            self._limit = 0
        check(self)

    monkeypatch.setattr(Clock, "check", failing)
    stopped = capline.design("norm", TWELVE[:7], cost="l2")
    assert (stopped.status, stopped.stopped_by) == ("time_limit", reason)
    assert_brackets(stopped, seven)


def test_ctrl_c_reaches_a_running_search(seven, monkeypatch):
    """The kernel's thread presses Ctrl-C itself, and then waits to be halted."""
    build, halted = sweep.build_lists, []

    def interrupted(*arguments):
        if threading.current_thread() is threading.main_thread():
            return build(*arguments)
        if not halted:
            halted.append(arguments[-1])
            _thread.interrupt_main()
        while not arguments[-1][0]:
            time.sleep(0.001)
        return build(*arguments)

    monkeypatch.setattr(sweep, "build_lists", interrupted)
    stopped = capline.design("norm", TWELVE[:7], cost="l2")
    assert (stopped.stopped_by, len(halted) > 0) == ("interrupt", True)
    assert_brackets(stopped, seven)


def test_running_out_of_memory_returns_a_true_bracket(seven, monkeypatch):
    monkeypatch.setattr(sweep, "_MOST_ENTRIES", 2000)
    stopped = capline.design("norm", TWELVE[:7], cost="l2")
    assert stopped.stopped_by == "memory"
    assert_brackets(stopped, seven)


def test_progress_closes_in():
    states = []
    capline.design("expon", [0.5, 0.4, 0.3, 0.2], progress=states.append)
    gaps = [state.gap for state in states if state.task == "design"]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 0.1
    assert gaps[-1] <= 1e-6


def test_a_quantile_on_a_gap_is_not_called_optimal():
    """The site lands on either block half of the time, and the bound cannot average that."""
    prior = "0.5*uniform+0.5*uniform:3,1"
    best = capline.design(prior, [0.5, 0.4, 0.3])
    assert (best.status, best.stopped_by) == ("time_limit", "gap in the support")
    row = capline.simulate(best.mechanism, prior, agents=2001, trials=600).rows[0]
    assert row.mean_cost == pytest.approx(best.limit_cost, rel=0.1)
