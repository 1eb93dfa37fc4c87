"""What a mechanism that was fitted to a history should cost on new data, by the bootstrap.

A resample stands to the history as the history stands to the world. Sites built at a resample's
quantiles cost less on that resample than on the history, which is the optimism of a fit. They also
cross any jump that new data might cross. Each round gives

    the mechanism's cost on the resample + 2 (the sites' cost on the history − that on the resample)

where one difference undoes the resample's own optimism, and the other that of the history.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.cost import Cost
from capline.models.demand.repeated import Repeated
from capline.models.panel import Panel, RankPanel
from capline.models.priors.history import History
from capline.runtime.progress import Clock
from capline.solvers.erm.history.cost import nearest_distances
from capline.solvers.panel.limit import cost_on_atoms
from capline.solvers.trials.intervals import Interval, why_no_interval, with_unseen_agents
from capline.solvers.trials.panel_trials import panel_costs
from capline.solvers.trials.site_costs import costs_at_sites

_ROUNDS = 400
# A long history is thinned to about this many atoms, besides its outermost on each side.
_MOST_ATOMS = 1_500
_OUTERMOST = 200
# At a known n, each round runs the mechanism on sets of agents that hold about this many in all.
_AGENTS_A_ROUND = 4_000


class Forecast(NamedTuple):
    cost: float
    # At 95%, or None and the reason.
    interval: Interval | None
    withheld: str | None = None

    def moved_by(self, change: float) -> "Forecast":
        cost, *ends = (max(each + change, 0.0) for each in (self.cost, *(self.interval or ())))
        return Forecast(cost, (ends[0], ends[1]) if ends else None, self.withheld)


# From the atoms, a resample's counts and a generator: the sites that the mechanism builds on it,
# with a row for each set of agents, and its mean cost there.
Run = Callable[[Floats, Ints, np.random.Generator], tuple[Floats, float]]
# From the atoms, their counts and sites: the cost with many agents.
Serve = Callable[[Floats, Ints, Floats], float]


def forecast_limit(history: History, quantiles: Sequence[Fraction], cost: Cost) -> Forecast:
    levels = np.unique([float(quantile) for quantile in quantiles])
    serve = partial(_at_nearest, cost=cost)

    def run(atoms: Floats, counts: Ints, _: np.random.Generator) -> tuple[Floats, float]:
        sites = _at_levels(atoms, counts, levels)
        return sites[None], serve(atoms, counts, sites)

    return _forecast(history, cost, run, serve)


def forecast_ranks(history: History, ranks: Sequence[int], agents: int, cost: Cost) -> Forecast:
    """``ranks`` count from 0."""
    run = partial(_run_on_draws, ranks=np.unique(ranks), agents=agents, cost=cost)
    return _forecast(history, cost, run, partial(_at_nearest, cost=cost))


def forecast_panel(
    history: History, panel: Panel | RankPanel, cost: Cost, clock: Clock
) -> Forecast:
    limit = panel if isinstance(panel, Panel) else _in_the_limit(panel)
    levels = np.array([float(quantile or 0) for quantile in limit.quantiles])

    def serve(atoms: Floats, counts: Ints, sites: Floats) -> float:
        clock.check()
        return cost_on_atoms(atoms, counts, limit, sites, cost)

    def run(atoms: Floats, counts: Ints, rng: np.random.Generator) -> tuple[Floats, float]:
        if isinstance(panel, Panel):
            sites = panel.siting.nearest_to(_at_levels(atoms, counts, levels))
            return sites[None], serve(atoms, counts, sites)
        shape = (max(_AGENTS_A_ROUND // panel.agents, 1), panel.agents)
        drawn = Repeated.of(atoms, counts)[rng.integers(counts.sum(), size=shape)]
        panels = np.sort(drawn[:, : panel.panel], axis=1)
        costs = panel_costs(panel, drawn, cost, panels).costs
        return panel.sites_for(panels), float(costs.mean())

    return _forecast(history, cost, run, serve)


def _in_the_limit(panel: RankPanel) -> Panel:
    shares = [Fraction(min(seats, panel.agents), panel.agents) for seats in panel.capacities]
    part = Fraction(panel.panel, panel.agents)
    return Panel(shares, panel.mean_quantiles(), part, **panel.siting.keywords())


def _forecast(history: History, cost: Cost, run: Run, serve: Serve) -> Forecast:
    rng = np.random.default_rng(0)
    atoms, counts = _thinned(history)
    size = history.size

    def optimism(resample: Ints, sites: Floats) -> float:
        return serve(atoms, counts, sites) - serve(atoms, resample, sites)

    costs = []
    of_one_set = []
    of_usual_sites = []
    built = []
    for _ in range(_ROUNDS):
        resample = rng.multinomial(size, counts / counts.sum())
        sites, own = run(atoms, resample, rng)
        # One small set's sites scatter widely, which the mean over many sets does not.
        usual = np.sort(sites, axis=0)[len(sites) // 2]
        costs.append(own)
        of_one_set.append(optimism(resample, sites[0]))
        of_usual_sites.append(optimism(resample, usual) if len(sites) > 1 else of_one_set[-1])
        built.append(np.sort(usual))
    mean = max(float(_corrected(costs, of_one_set).mean()), 0.0)
    distances = nearest_distances(atoms, np.median(built, axis=0))
    if reason := why_no_interval(distances, cost, counts):
        return Forecast(mean, None, reason)
    low, high = np.quantile(_corrected(costs, of_usual_sites), [0.025, 0.975]).clip(0).tolist()
    high = with_unseen_agents(max(high, mean), float(distances.max()), 1 / size, cost)
    return Forecast(mean, (min(low, mean), high))


def _corrected(costs: Sequence[float], optimism: Sequence[float]) -> Floats:
    """A fit is never pessimistic. Resamples say so where the history just fills a facility."""
    lifted = np.array(optimism) - min(float(np.mean(optimism)), 0.0)
    return np.asarray(np.array(costs) + 2 * lifted)


def _at_levels(atoms: Floats, counts: Ints, levels: Floats) -> Floats:
    below = np.cumsum(counts)
    ranks = np.floor(levels * (int(below[-1]) - 1))
    return np.asarray(atoms[np.searchsorted(below, ranks, side="right")])


def _at_nearest(atoms: Floats, counts: Ints, sites: Floats, cost: Cost) -> float:
    return cost.of(nearest_distances(atoms, sites), counts)


def _run_on_draws(
    atoms: Floats, counts: Ints, rng: np.random.Generator, ranks: Ints, agents: int, cost: Cost
) -> tuple[Floats, float]:
    """The sites for one set of agents drawn from these atoms, and the mean cost of several sets."""
    if agents > _AGENTS_A_ROUND:
        drawn = rng.multinomial(agents, counts / counts.sum())
        sites = atoms[np.searchsorted(np.cumsum(drawn), ranks, side="right")]
        return sites[None], _at_nearest(atoms, drawn, sites, cost)
    picks = np.sort(rng.integers(counts.sum(), size=(_AGENTS_A_ROUND // agents, agents)), axis=1)
    ordered = atoms[np.searchsorted(np.cumsum(counts), picks, side="right")]
    return ordered[:, ranks], float(costs_at_sites(ordered, ordered[:, ranks], cost).mean())


def _thinned(history: History) -> tuple[Floats, Ints]:
    """Fewer atoms, each with the positions nearest to it. Outliers and long jumps stay."""
    atoms = history.atoms
    if len(atoms) <= _MOST_ATOMS + 2 * _OUTERMOST:
        return atoms, history.counts
    longest = np.argpartition(-np.diff(atoms), _OUTERMOST)[:_OUTERMOST]
    evenly = history.quantile((np.arange(_MOST_ATOMS) + 0.5) / _MOST_ATOMS)
    ends = [atoms[:_OUTERMOST], atoms[-_OUTERMOST:], atoms[longest], atoms[longest + 1]]
    kept = np.unique(np.concatenate([evenly, *ends]))
    borders = history.before[np.searchsorted(atoms, (kept[:-1] + kept[1:]) / 2)]
    return kept, np.diff([0, *borders, len(history.values)])
