"""The bound from the window of sites, for many facilities on a history."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import capline
from capline.models.capacity import as_shares
from capline.models.cost import Cost
from capline.models.priors.history import History
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock
from capline.solvers.erm.history import window
from capline.solvers.erm.methods import search_erm
from capline.solvers.prior_table.table import tabulate
from capline.solvers.search.bracket import Bracket

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")


def bound(past, shares, p):
    history, exact = History(past), as_shares(shares)
    windows = window.cheapest_windows(history, exact, p)
    return window.bound_from_windows(history, exact, p, windows, Clock())


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow_cases
def test_it_is_below_the_exact_search(seed):
    """Shares are whole agents in two seeds of three, so that windows can end on jumps."""
    rng = np.random.default_rng(seed)
    past = rng.gamma(2, 9, 20).round(seed % 2)
    parts = 20 if seed % 3 else 97
    facilities = int(rng.integers(2, 7))
    seats = 1 + rng.multinomial(int(parts * rng.uniform(1, 1.7)), [1 / facilities] * facilities)
    shares = [Fraction(min(int(each), parts), parts) for each in seats]
    p = [1, 2, 3, 1.5][seed % 4]
    best = capline.design(past, shares, cost=p)
    assert best.status == "optimal"
    assert bound(past, shares, p) <= best.limit_cost


@pytest.mark.parametrize("p", [1, 2, 3])
def test_without_spare_capacity_it_is_the_best_single_site(p):
    past = np.random.default_rng(p).gamma(2, 9, 30).round()
    single = min(np.mean(np.abs(past - site) ** p) for site in past) ** (1 / p)
    assert bound(past, [0.5, 0.3, 0.2], p) == pytest.approx(single, rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_inside_of_a_window_against_brute_force(seed):
    history, p, sites = History(np.random.default_rng(seed).integers(0, 40, 14)), 1 + seed % 3, 3
    atoms, mass = history.atoms[1:-1], history.counts[1:-1] / 14
    least = min(
        mass @ (np.abs(atoms[:, None] - chosen).min(axis=1) / np.ptp(history.atoms)) ** p
        for chosen in itertools.combinations(atoms, sites)
    )
    costs = window._pair_costs(history, p)
    assert window._uncapacitated_cost(costs, 1, len(atoms) + 1, sites) == pytest.approx(least)


def test_it_certifies_more_facilities_than_atoms():
    """On 0 to 39, a spare share of 0.49 lets sites stand on the 21 atoms from 9 to 29."""
    best = Bracket("design", 1e-6, Clock())
    table = tabulate(History(np.arange(40)), Cost(1.0), 300)
    search_erm(table, DesignProblem(table.prior, table.cost, (Fraction(149, 30_000),) * 300), best)
    assert (best.status, best.cost) == ("optimal", pytest.approx((45 + 55) / 40))
