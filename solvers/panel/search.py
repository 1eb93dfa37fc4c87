"""Iterated local search for the sites of a panel mechanism, over every order of the facilities.

Each round perturbs the best sites so far, and lets those near the change descend. The rounds are
seeded and counted, so only a time limit makes the answer depend on the machine.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from capline.models.arrays import Floats, Ints
from capline.models.problem import DesignProblem
from capline.runtime.progress import Clock
from capline.solvers.erm.history.steps import MANY_AGENTS
from capline.solvers.panel.descent import bfgs, pattern_search
from capline.solvers.panel.objective import Objective, cost_and_gradient
from capline.solvers.panel.perturbation import matched_to_loads, perturb
from capline.solvers.panel.site_domain import SiteDomain, smooth_rows, without_gaps
from capline.solvers.panel.starts import radius_starts
from capline.solvers.prior_table.moments import NO_TREE, build_tree
from capline.solvers.prior_table.table import PriorTable
from capline.solvers.search.bracket import Bracket

# (norm, lateness) for the max cost: while searching, while polishing, and for comparing.
_SOFT = ((16.0, 8.0), (256.0, 200.0))
_SHARP = ((1e4, 1e3), (1e7, 1e4))
_EXACT = (1e12, 1e4)
# Under the max cost, a load keeps so many standard errors below its share, among MANY_AGENTS or
# so many for each facility.
_SLACK_ERRORS = 5
_AGENTS_A_FACILITY = 5_000
# Parts of the cost: a descent's step that is too small while searching, and while polishing.
_ROUGH = 1e-6
_FINE = 1e-13
# A round counts as a gain from this part of the cost.
_GAIN = 1e-5
# The search ends after so many rounds without a gain, and so many more for each facility.
_PATIENCE = 250
_PATIENCE_A_FACILITY = 30
# It ends at the latest when rounds times facilities reach this.
_MOST_WORK = 600_000
# Pattern search is slower. After BFGS, it gets fewer rounds with more facilities than this.
_PATTERN_FACILITIES = 15
# So many sites on each side of a perturbation descend with it.
_NEIGHBOURS = 4
# Fewer choices than this for each facility are not worth a smooth search first.
_FEW_CHOICES = 2
# Among at most so many choices, descents also start from random sites. Their number grows with
# choices times facilities, until that size times their number reaches this work.
_FEW_FOR_RESTARTS = 60
_RESTARTS_A_SIZE = 15
_RESTART_WORK = 40_000
# The part of the time for the max cost's own starts.
_START_TIME = 0.5
# Descents on fewer facilities are too short to need watching.
_BRIEF = 60

Found = tuple[float, Floats]
# From sites and the facilities that may move, to a local optimum.
Improver = Callable[[Floats, Ints], Found]


class SiteSearch:
    """Sites are in the table's working units, one for each facility."""

    def __init__(self, table: PriorTable, problem: DesignProblem, domain: SiteDomain) -> None:
        shares = problem.shares
        self.problem = problem
        self.domain = domain
        self._table = table
        self._fixed_at = problem.siting.rules(len(shares), table.centre, table.scale).fixed_at
        self._free = np.flatnonzero(np.isnan(self._fixed_at))
        self._rng = np.random.default_rng(0)
        sizes = np.array([float(share) for share in shares])
        rows = table.rows
        smooth = smooth_rows(table, len(shares))
        tree = build_tree(smooth, table.p) if len(table.tree) else NO_TREE
        if table.cost.is_max:
            agents = max(MANY_AGENTS, _AGENTS_A_FACILITY * len(sizes))
            slack = _SLACK_ERRORS * np.sqrt(sizes * (1 - sizes) / agents)
            sizes = np.maximum(sizes - slack, sizes / 2)
            rows = without_gaps(rows)
            smooth = without_gaps(smooth)
        self._exact = Objective(rows, table.tree, table.p, sizes, problem.keep_order, *_EXACT)
        self._smooth = self._exact._replace(rows=smooth, tree=tree)

    def cost(self, sites: Floats) -> float:
        """In the prior's units. Under the max cost, it is that with slack in every share."""
        return self._table.scale * cost_and_gradient(self._exact, sites)[0]

    def run(self, start: Floats, best: Bracket[Floats], effort: float = 1.0) -> None:
        """Whatever stops it, ``best`` has sites that a panel can take."""
        clock = best.clock
        effort *= self.problem.effort
        self._offer_nearest(self._with_fixed(start), best)
        if not self._free.size:
            return
        starts = (
            [start, *radius_starts(self._smooth, clock.portion(_START_TIME))]
            if self._table.cost.is_max
            else [start]
        )
        starts = [self._with_fixed(each) for each in starts]
        if not self._exact.keep_order:
            starts += [matched_to_loads(self._smooth, each, self._free) for each in starts]
        for each in starts:
            self._offer_nearest(each, best)
        choices = len(self.domain.choices)
        if choices == 0 or choices > _FEW_CHOICES * len(self._free):
            explore = partial(self._bfgs, self._smooth, _SOFT, _ROUGH, clock.halt)
            starts.append(self._explore(starts, explore, effort, best))
            effort *= min(_PATTERN_FACILITIES / len(start), 1)
        finish = partial(self._finish, halt=clock.halt)
        if choices:
            self._explore(starts, finish, effort, best)
            self._restart(finish, effort, best)
        else:
            assert best.solution is not None
            for each in (starts[-1], best.solution):
                self._offer_nearest(self._watched(finish, each, self._free, clock)[1], best)

    def _explore(
        self, starts: Sequence[Floats], improve: Improver, effort: float, best: Bracket[Floats]
    ) -> Floats:
        clock = best.clock
        facilities = len(self._fixed_at)

        def settled(start: Floats) -> Found:
            found = self._watched(improve, start, self._free, clock)
            self._offer_nearest(found[1], best)
            return found

        cost, sites = min(map(settled, starts), key=lambda found: found[0])
        patience = effort * (_PATIENCE + _PATIENCE_A_FACILITY * facilities)
        last_gain = 0
        for count in range(1, int(effort * _MOST_WORK / facilities) + 1):
            if best.closed or count - last_gain > patience:
                break
            clock.check()
            start, changed = perturb(self._smooth, sites, self._free, self._rng)
            tried, moved = improve(start, self._near(start, changed))
            if tried < cost * (1 - _GAIN):
                last_gain = count
            if tried < cost:
                cost = tried
                sites = moved
            if count % (2 * facilities) == 0 and count - last_gain < 2 * facilities:
                cost, sites = settled(sites)
        return settled(sites)[1]

    def _restart(self, improve: Improver, effort: float, best: Bracket[Floats]) -> None:
        """Among few choices, good sites can be too far from each other for a perturbation."""
        choices = self.domain.choices
        if len(choices) > _FEW_FOR_RESTARTS or len(self._free) > _PATTERN_FACILITIES:
            return
        size = len(choices) * len(self._free)
        for _ in range(int(effort * min(_RESTARTS_A_SIZE * size, _RESTART_WORK / size))):
            if best.closed:
                return
            best.clock.check()
            start = self._with_fixed(self._rng.choice(choices, len(self._fixed_at)))
            cost, sites = improve(start, self._free)
            if self._table.scale * cost < best.cost * (1 - _GAIN):
                self._explore([sites], improve, effort, best)

    def _near(self, sites: Floats, changed: Ints) -> Ints:
        """The free facilities within a few places of the changed ones."""
        slot = np.argsort(np.argsort(sites, kind="stable"))
        apart = np.abs(slot[self._free, None] - slot[changed]).min(axis=1)
        return self._free[np.flatnonzero(apart <= _NEIGHBOURS)]

    def _with_fixed(self, sites: Floats) -> Floats:
        return np.where(np.isnan(self._fixed_at), sites, self._fixed_at)

    def _offer_nearest(self, wanted: Floats, best: Bracket[Floats]) -> None:
        """The sites nearest to these that a panel can take: a descent that is halted at once."""
        sites = self._finish(wanted, self._free, np.ones(1, dtype=np.int64))[1]
        best.offer(self.cost(sites), np.sort(sites) if self._exact.keep_order else sites)

    def _watched(self, improve: Improver, start: Floats, movable: Ints, clock: Clock) -> Found:
        job = partial(improve, start, movable)
        clock.check()
        return clock.run([job], brief=len(start) < _BRIEF, keep_partial=True)[0]

    def _finish(self, sites: Floats, movable: Ints, halt: Ints) -> Found:
        """On the table itself."""
        choices = self.domain.choices
        if not choices.size:
            return self._bfgs(self._exact, _SHARP, _FINE, halt, sites, movable)
        stride = 1 << max(len(choices) // (8 * len(sites)), 1).bit_length()
        objective = self._exact._replace(norm=_SHARP[0][0], lateness=_SHARP[0][1])
        return pattern_search(objective, sites, movable, choices, stride, halt)

    def _bfgs(
        self,
        objective: Objective,
        stages: Sequence[tuple[float, float]],
        tolerance: float,
        halt: Ints,
        sites: Floats,
        movable: Ints,
    ) -> Found:
        units = self._spacings(sites)[movable]
        for norm, lateness in stages if self._table.cost.is_max else stages[:1]:
            staged = objective._replace(norm=norm, lateness=lateness)
            cost, sites = bfgs(staged, sites, movable, units, self.domain.ranges, tolerance, halt)
        return cost, sites

    def _spacings(self, sites: Floats) -> Floats:
        order = np.argsort(sites)
        line = np.clip(sites[order], *self.domain.ranges[[0, -1], [0, 1]])
        slots = np.arange(len(line))
        spacings = np.empty(len(line))
        spacings[order] = (
            line[np.minimum(slots + 1, len(line) - 1)] - line[np.maximum(slots - 1, 0)]
        )
        return np.maximum(spacings / 2, self._table.typical_cost)
