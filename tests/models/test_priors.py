"""Continuous priors: the independent cost, the table's errors, and slow distributions."""

import math
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import special, stats

import capline
from capline.models.cost import as_cost
from capline.models.priors.prior_input import as_prior, mixture
from capline.models.priors.quadrature import cost_at_sites
from capline.runtime.progress import Clock
from capline.solvers.erm.limit_cost import limit_cost
from capline.solvers.prior_table import fitting
from capline.solvers.prior_table.curve import positions_at
from capline.solvers.prior_table.table import tabulate

SHARES = [0.55, 0.4, 0.3]
FAR_UNIFORMS = "0.5*uniform+0.5*uniform:1000,1"
HOLED = stats.rv_histogram(([0, 1, 0, 0, 2, 0], np.arange(7.0)), density=False)
MEAN_OF_HALF_NORMAL = math.sqrt(2 / math.pi)


def cost_error(table, cost, quantiles):
    """How far the table's cost for sites at these quantiles may be from the true one."""
    before, after = table.sides(np.array(quantiles))
    moved = positions_at(table.rows, after) - positions_at(table.rows, before)
    moved += np.maximum(table.error[before.astype(int)], table.error[after.astype(int)])
    return table.blur(cost) + table.scale * moved.max()


def normal_norm(p):
    """(E|Z|^p)^(1/p)."""
    return math.exp((p / 2 * math.log(2) + math.lgamma((p + 1) / 2) - math.log(math.pi) / 2) / p)


def far_normal(weight, scale):
    return mixture(["norm", f"norm:1e6,{scale}"], [1 - weight, weight])


def normal_social_cost(sites):
    """The nearest-site cost under the standard normal, by its antiderivatives."""
    sites = np.unique(sites)
    cuts = np.array([-np.inf, *(sites[:-1] + sites[1:]) / 2, np.inf])

    def primitive(x):
        return -stats.norm.pdf(x) - sites * stats.norm.cdf(x)

    return float(np.sum(primitive(cuts[:-1]) + primitive(cuts[1:]) - 2 * primitive(sites)))


class HiddenBump(stats.rv_continuous):
    """A mixture that capline cannot take apart."""

    def _pdf(self, x, at):
        return (1 - 1e-8) * stats.norm._pdf(x) + 1e-8 * stats.norm._pdf(x - at)

    def _cdf(self, x, at):
        return (1 - 1e-8) * special.ndtr(x) + 1e-8 * special.ndtr(x - at)

    def _sf(self, x, at):
        return (1 - 1e-8) * special.ndtr(-x) + 1e-8 * special.ndtr(at - x)


@pytest.mark.parametrize(
    ("prior", "sites", "p", "expected"),
    [
        ("norm", [0], 1.5, normal_norm(1.5)),
        ("norm", [0], 5000, normal_norm(5000)),
        ("norm", np.linspace(-4, 4, 1000), 1, normal_social_cost(np.linspace(-4, 4, 1000))),
        ("norm:1e13,1e-9", [1e13], 200, 1e-9 * normal_norm(200)),
        ("expon", [0, math.inf], 300, math.exp(math.lgamma(301) / 300)),
        ("pareto:1.01", [0], 1, 101),
        ("pareto:3.01", [0], 3, 301 ** (1 / 3)),
        ("lognorm:4", [0], 8, math.exp(64)),
        ("tukeylambda:-0.1", [0], 2, stats.tukeylambda(-0.1).std()),
        ("beta:0.1,0.1", [0], 1, 0.5),
        (FAR_UNIFORMS, [0.5, 1000.5], 1000, 0.5 / 1001**0.001),
        (FAR_UNIFORMS, [0.5, 1000.25], math.inf, 0.75),
        (far_normal(1e-5, 1e-7), [0], 1, 10 + (1 - 1e-5) * MEAN_OF_HALF_NORMAL),
        (HiddenBump()(1e4), [0], 1, 1e-4 + (1 - 1e-8) * MEAN_OF_HALF_NORMAL),
        (HOLED, [0], 1, 3.5),
        (HOLED, [1.5, 4.25], math.inf, 0.75),
        # Its density underflows well inside its support.
        ("johnsonsb:0,20", [0.5], math.inf, 0.5),
        ([0, 0, 1, 5], [0, 4], 2, 0.5**0.5),
    ],
)
def test_the_cost_at_sites_is_within_its_small_error(prior, sites, p, expected):
    value, error = cost_at_sites(as_prior(prior), sites, as_cost(p))
    assert abs(value - expected) <= error + 1e-11 * expected
    assert error < 1e-7 * expected


@pytest.mark.parametrize(
    ("prior", "sites", "boundaries", "p", "expected"),
    [
        ("uniform", [0.1, 0.6], [0, 0.2, 1], 1, 0.01 + 0.16),
        ("uniform", [0, 7, 1], [0, 0.75, 0.75, 1], math.inf, 0.75),
        # A boundary that is on the gap but for rounding sends no one across it.
        (FAR_UNIFORMS, [0.5, 1000.5], [0, 0.5 + 2e-16, 1], 100, 0.5 / 101**0.01),
        (FAR_UNIFORMS, [0.5, 1000.5], [0, 0.6, 1], math.inf, 999.7),
        # Floats are 1.2e-4 apart there, so no cut has the boundary's level.
        ("0.6*uniform+0.4*uniform:1e12,1", [0, 1e12, 1e12 + 1], [0, 0.6, 0.72, 1], 1, 0.416),
        ([0, 0, 0, 8], [0, 8], [0, 0.625, 1], 1, 1),
        ([0] * 3 + [8] * 7, [0, 8], [0, 0.1 + 0.2, 1], math.inf, 0),
    ],
)
def test_the_cost_of_given_runs(prior, sites, boundaries, p, expected):
    value, error = cost_at_sites(as_prior(prior), sites, as_cost(p), boundaries)
    assert abs(value - expected) <= error + 1e-12 * expected
    assert error <= 1e-7 * expected


@pytest.mark.parametrize("weight", [1e-13, 1e-30])
def test_a_light_point_counts_in_the_distance_to_a_prior(weight):
    for points, weights in ([0.5, 1e6 + 1], [1, weight]), ([-1e6, 0.5], [weight, 1]):
        distance = capline.wasserstein_to_prior("uniform", points, 50, weights=weights)
        assert distance == pytest.approx(1e6 * weight**0.02, rel=1e-4)


def test_a_mixtures_standard_units_keep_the_digits_that_its_location_rounds():
    law, location, scale = as_prior("0.6*uniform:1e13,1+0.4*expon:1e13,2").standard()
    assert (location, scale) == (1e13, 1)
    assert law.cdf(0.123456789) == pytest.approx(
        0.6 * 0.123456789 - 0.4 * math.expm1(-0.0617283945)
    )
    assert cost_at_sites(law, [0], as_cost(1)).value == pytest.approx(1.1, rel=1e-11)


def test_the_papers_priors_are_costed_without_heavy_imports():
    code = (
        "import sys, capline\n"
        "for name in 'uniform', 'norm', 'expon': capline.wasserstein_to_prior(name, [0, 1])\n"
        "print({'scipy.stats', 'scipy.integrate'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "set()"


@pytest.mark.parametrize(
    ("prior", "p", "quantiles"),
    [
        (FAR_UNIFORMS, 100, [0.1, 0.4, 0.7]),
        ("0.4*norm+0.6*norm:1000,1", 100, [0.2, 0.7]),
        (far_normal(1e-12, 1), 2, [0.45, 0.7]),
        ("0.5*norm:0,1e-3+0.5*expon:-2,1e3", 1, [0.1, 0.4, 0.8]),
        (HiddenBump()(1e4), 2, [0.45, 0.7]),
        (HOLED, 3, [0.2, 0.9]),
        ("pareto:3.01", 3, [0.7, 0.95]),
        ("tukeylambda:-0.1", 2, [0.3, 0.55]),
        ("johnsonsb:0,20", math.inf, [0.5]),
    ],
)
def test_a_tables_cost_and_bound_enclose_the_true_cost(prior, p, quantiles):
    law, cost = as_prior(prior), as_cost(p)
    table = tabulate(law, cost, len(quantiles))
    found = limit_cost(table, quantiles)
    true, error = cost_at_sites(law, law.quantile(quantiles), cost)
    assert abs(found - true) <= cost_error(table, found, quantiles) + error
    assert found == pytest.approx(true, rel=5e-7)
    assert table.positions(quantiles) == pytest.approx(law.quantile(quantiles), abs=1e-6 * true)


@pytest.mark.parametrize(("prior", "p"), [(FAR_UNIFORMS, 400), ("uniform", 3000), ("norm", 1500)])
def test_a_table_beyond_floats_proves_nothing_and_says_so(prior, p):
    law, cost, quantiles = as_prior(prior), as_cost(p), [0.25, 0.75]
    table = tabulate(law, cost, 2)
    found = limit_cost(table, quantiles)
    assert cost_at_sites(law, law.quantile(quantiles), cost).value <= found < math.inf
    assert table.exhausted(found, 0.0, 1e-6)


@pytest.mark.parametrize(("weight", "scale"), [(1e-6, 1), (1e-5, 1e-7)])
def test_a_far_component_keeps_its_mass(weight, scale):
    best = capline.design(far_normal(weight, scale), SHARES)
    sites = special.ndtri([float(f.quantile) / (1 - weight) for f in best.facilities])
    true = (1 - weight) * normal_social_cost(sites) + weight * (1e6 - sites.max())
    assert best.status == "optimal"
    assert best.lower_bound <= true == pytest.approx(best.limit_cost, rel=1e-7)


def test_a_heavy_tail_is_counted_once_and_certified():
    best = capline.design("pareto:1.01", SHARES)
    low, high = ((1 - level) ** (-1 / 1.01) for level in (0.7, 0.95))

    def excess(y):
        return 100 * y**-0.01

    true = low - 101 + 2 * (excess(low) + excess(high) - excess((low + high) / 2))
    assert best.status == "optimal"
    assert best.lower_bound <= true == pytest.approx(best.limit_cost, rel=1e-7)


def test_far_uniforms_under_a_high_power():
    table = tabulate(as_prior(FAR_UNIFORMS), as_cost(100), 3)
    exact = ((0.5**100 + 0.25**100) / 202) ** 0.01
    assert limit_cost(table, [0.25, 0.625, 0.875]) == pytest.approx(exact, rel=1e-10)
    # No run that good crosses the gap, though one that costs 900 may.
    assert table.walls(table.power_for(exact)).tolist() == [table.gaps[0] + 0.5]
    assert not table.walls(table.power_for(900)).size


@pytest.mark.parametrize(
    ("prior", "cost"),
    [
        (stats.tukeylambda(-0.1), "social"),
        (stats.lognorm(4), "l8"),
        # Rough fits far out in their tails must not weaken the bound.
        (stats.chi(78), "l2"),
        (stats.genextreme(-0.1), "social"),
    ],
)
def test_awkward_tails_are_certified(prior, cost):
    best = capline.design(prior, SHARES, cost=cost)
    sites = np.sort(prior.ppf([float(f.quantile) for f in best.facilities]))
    true = cost_at_sites(as_prior(prior), sites, as_cost(cost)).value
    assert best.status == "optimal"
    assert best.lower_bound <= true == pytest.approx(best.limit_cost, rel=2e-7)


def test_a_kernel_density_is_the_mixture_of_its_kernels():
    centres, weights = [-1.0, 0.5, 0.5, 40.0], [0.3, 0.2, 0.4, 0.1]
    estimate = stats.gaussian_kde(centres, bw_method=0.02, weights=weights)
    width = math.sqrt(estimate.covariance[0, 0])
    kernels = mixture([stats.norm(centre, width) for centre in centres], weights)
    best = capline.design(estimate, SHARES)
    assert best.status == "optimal"
    assert best.limit_cost == pytest.approx(capline.design(kernels, SHARES).limit_cost, rel=2e-6)
    draws = as_prior(estimate).sample(np.random.default_rng(0), 20_000)
    assert stats.kstest(draws, kernels.cdf).statistic < 0.02


@pytest.mark.parametrize(
    ("prior", "cost", "reason"),
    [
        ("1e999*norm+1*norm", "social", "weights .* add up to 1"),
        (stats.gaussian_kde([[0, 1, 3], [2, 0, 5]]), "social", "2 dimensions"),
        ("tukeylambda:-0.5", "l3", "finite moment of order 3"),
        ("pareto:50", "l60", "finite moment of order 60"),
        ("lognorm:4", "l100", "as far out as its density can be computed"),
    ],
)
def test_refusals_name_the_true_cause(prior, cost, reason):
    with pytest.raises(capline.InputError, match=reason):
        capline.design(prior, SHARES, cost=cost)


def test_a_bare_density_is_integrated_in_few_calls():
    calls = []

    class Bare(stats.rv_continuous):
        def _pdf(self, x):
            calls.append(x)
            return stats.norm._pdf(x - 50)

    levels = np.array([0.01, 0.3, 0.9])
    found = as_prior(Bare()(loc=5, scale=2)).quantile(levels)
    assert found == pytest.approx(105 + 2 * special.ndtri(levels), abs=1e-9)
    assert len(calls) < 50


class Stalling(stats.rv_continuous):
    """A normal law whose density calls ``stall`` when it has been asked ``left`` times."""

    left, stall = 0, None

    def _logpdf(self, x):
        Stalling.left -= 1
        if Stalling.left < 0:
            Stalling.stall()
        return stats.norm._logpdf(x)

    def _cdf(self, x):
        return special.ndtr(x)

    def _ppf(self, u):
        return special.ndtri(u)


class StalledClock(Clock):
    """Its time stands still until the density stalls, and then races."""

    def __init__(self):
        super().__init__(1.0)
        self.stalled, self.released, self.now = threading.Event(), threading.Event(), 0.0

    @property
    def elapsed(self):
        self.now += self.stalled.is_set()
        return self.now

    def hang(self):
        self.stalled.set()
        try:
            while True:
                threading.Event().wait(0.001)
        finally:
            self.released.set()


def press_ctrl_c():
    raise KeyboardInterrupt


def stall_after(monkeypatch, rounds, stall):
    """Have the density stall in its first call after so many drafts of the fit."""
    monkeypatch.setattr(Stalling, "left", math.inf)
    monkeypatch.setattr(Stalling, "stall", stall)
    real = fitting.fit_panels

    def fit_panels(*arguments):
        for count, draft in enumerate(real(*arguments), 1):
            if count == rounds:
                Stalling.left = 0
            yield draft

    monkeypatch.setattr(fitting, "fit_panels", fit_panels)


@pytest.mark.parametrize("rounds", [1, 2, 3, 4])
@pytest.mark.parametrize("reason", ["time limit", "interrupt"])
def test_a_stopped_table_is_coarse_but_honest(monkeypatch, rounds, reason):
    clock, quantiles = StalledClock(), [0.2, 0.45, 0.97]
    stall_after(monkeypatch, rounds, clock.hang if reason == "time limit" else press_ctrl_c)
    table = tabulate(as_prior(Stalling()), as_cost(1), 3, clock=clock)
    assert table.stopped_by == reason
    assert clock.interrupted or clock.released.wait(30)

    levels = (np.arange(100_000) + 0.5) / 100_000
    moved = np.abs(table.positions(levels) - special.ndtri(levels))
    assert moved.mean() <= table.scale * table.distance
    found = limit_cost(table, quantiles)
    true = normal_social_cost(special.ndtri(quantiles))
    assert abs(found - true) <= cost_error(table, found, quantiles)


def test_a_prior_that_never_answers_gives_one_error(monkeypatch):
    clock = StalledClock()
    monkeypatch.setattr(Stalling, "stall", clock.hang)
    with pytest.raises(capline.SolverError, match="too slow to evaluate"):
        tabulate(as_prior(Stalling()), as_cost(1), 3, clock=clock)
    assert clock.released.wait(30)
