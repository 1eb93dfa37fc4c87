"""The programme of ``truthful_lp`` on some of the profiles, as arrays, and its dual solution.

A search solves it thousands of times, which Pyomo could not build in time. Where the setting is
symmetric, a profile shares its variables with its mirror image.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from capline.models.arrays import Floats, Ints
from capline.models.profiles.deals import deals_of
from capline.models.profiles.setting import Lie, Profile, Setting, lies_in, occupied
from capline.solvers.back_ends.highs_job import LinearModel, lp_duals

# A multiplier below this part of the largest is rounding.
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class Multipliers:
    """In floats. The ``value`` is the worst ratio, or the expected average distance."""

    setting: Setting
    value: float
    weights: dict[Profile, float] = field(default_factory=dict)
    lies: dict[Lie, float] = field(default_factory=dict)

    @property
    def support(self) -> list[Profile]:
        """The profiles on which the value rests."""
        told = (profile for lie in self.lies for profile in (lie.profile, lie.reported))
        return sorted({*self.weights, *told})

    def mirrored(self) -> "Multipliers":
        """For a symmetric setting."""
        weights = {profile[::-1]: weight for profile, weight in self.weights.items()}
        lies = {lie.mirrored(): multiplier for lie, multiplier in self.lies.items()}
        return Multipliers(self.setting, self.value, weights, lies)


class _Block(NamedTuple):
    """Rows (1) to (4) of one profile. Its first columns are ``served`` and ``detour``."""

    lengths: Ints
    columns: Ints
    coefficients: Floats
    width: int


@lru_cache(maxsize=5_000)
def _block(profile: Profile, capacities: tuple[int, ...], within: bool) -> _Block:
    groups, uses = deals_of(profile, capacities)
    reports = occupied(profile)
    # A detour is one more column beside the points.
    options = len(profile) + (not within)
    served = len(reports) * options
    width = served + len(groups) * options + len(uses)
    at = served + options * np.arange(len(groups))[:, None] + np.arange(options)
    deal = np.arange(width - len(uses), width)
    rows = [(deal, np.ones(len(deal)))]
    for own, times in zip(at[:, : len(profile)], uses.T, strict=True):
        rows.append((np.append(own, deal[times > 0]), np.append(own * 0 + 1.0, -times[times > 0])))
    for number, report in enumerate(reports):
        members = groups[:, report]
        factors = np.append(float(profile[report]), -members[members > 0])
        for option in range(options):
            rows.append((np.append(number * options + option, at[members > 0, option]), factors))
    columns, coefficients = zip(*rows, strict=True)
    lengths = np.array([len(each) for each in columns])
    return _Block(lengths, np.concatenate(columns), np.concatenate(coefficients), width)


def size_of(setting: Setting, profiles: Collection[Profile]) -> int:
    """The variables for these profiles' deals and groups."""
    each = (deals_of(profile, setting.capacities).uses.shape for profile in profiles)
    return sum(deals + groups * (len(setting.points) + 1) for deals, groups in each)


class _Programme:
    def __init__(self, setting: Setting, profiles: Collection[Profile], mirror: bool) -> None:
        self._setting = setting
        self._mirror = mirror
        self.profiles = sorted({max(self.images(profile)) for profile in profiles})
        self._blocks = [_block(x, setting.capacities, setting.within) for x in self.profiles]
        self._starts = np.cumsum([0, *(block.width for block in self._blocks)])
        self._start_of = dict(zip(self.profiles, self._starts.tolist(), strict=False))
        # In units of the smallest gap, which HiGHS's absolute tolerances must not blur.
        self.unit = min(setting.gaps)
        line = np.array([float((x - setting.points[0]) / self.unit) for x in setting.points])
        self._distances = np.abs(line[:, None] - line)
        self._travel = np.pad(
            self._distances, [(0, 0), (0, int(not setting.within))], constant_values=1
        )
        self.lies = [
            lie
            for profile in self.profiles
            for lie in lies_in(profile)
            if max(self.images(lie.reported)) in self._start_of
        ]

    def images(self, profile: Profile) -> tuple[Profile, ...]:
        return (profile, profile[::-1]) if self._mirror else (profile,)

    def _distance_rows(
        self, terms: Sequence[tuple[int, Profile, int, int, float]]
    ) -> sparse.csr_array:
        """Each term is a row, and then x, s, t and the factor of D(x, s, t) in that row."""
        options = self._travel.shape[1]
        last = len(self._distances) - 1
        entries = []
        for row, profile, report, true, factor in terms:
            views = [(profile, report, true), (profile[::-1], last - report, last - true)]
            # A profile that is its own mirror image is averaged with it.
            own = [view for view in views[: 1 + self._mirror] if view[0] in self._start_of]
            for x, s, t in own:
                first = self._start_of[x] + (s - x[:s].count(0)) * options
                entries.append((row, first, t, factor / len(own)))
        table = np.array(entries).reshape(-1, 4)
        rows, firsts, trues = table[:, :3].astype(np.int64).T
        values = (table[:, 3:] * self._travel[trues]).ravel()
        where = (np.repeat(rows, options), (firsts[:, None] + np.arange(options)).ravel())
        return sparse.csr_array((values, where), (rows.max(initial=-1) + 1, self._starts[-1] + 1))

    def _outcome_rows(self) -> tuple[sparse.csr_array, Floats]:
        blocks = self._blocks
        ends = np.cumsum(np.concatenate([[0], *(block.lengths for block in blocks)]))
        columns = [
            block.columns + start for block, start in zip(blocks, self._starts, strict=False)
        ]
        values = np.concatenate([block.coefficients for block in blocks])
        shape = (len(ends) - 1, self._starts[-1] + 1)
        totals = np.concatenate([np.arange(len(block.lengths)) == 0 for block in blocks])
        return sparse.csr_array((values, np.concatenate(columns), ends), shape), totals * 1.0

    def model(self) -> LinearModel:
        """Its first rows are the lies, and the next the ratios. Its last column is the ratio."""
        setting = self._setting
        truthful = self._distance_rows(
            [(row, lie.profile, lie.true, lie.true, 1.0) for row, lie in enumerate(self.lies)]
            + [(row, lie.reported, lie.false, lie.true, -1.0) for row, lie in enumerate(self.lies)]
        )
        costs = self._distance_rows(
            [(row, x, t, t, x[t]) for row, x in enumerate(self.profiles) for t in occupied(x)]
        )
        width = costs.shape[1]
        objective = np.zeros(width)
        if setting.probabilities is None:
            objective[-1] = 1
            optima = [deals_of(x, setting.capacities).least(self._distances) for x in self.profiles]
            where = (np.arange(len(optima)), np.full(len(optima), width - 1))
            limits = [truthful, costs - sparse.csr_array((optima, where), costs.shape)]
        else:
            chances = [setting.probability(x) * len(set(self.images(x))) for x in self.profiles]
            # Scaled so that a typical profile weighs 1.
            objective = np.array(chances, dtype=np.float64) @ costs * len(self.profiles)
            limits = [truthful]
        outcomes, totals = self._outcome_rows()
        matrix = sparse.vstack([*limits, outcomes], format="csr")
        matrix.eliminate_zeros()
        inequalities = matrix.shape[0] - len(totals)
        return LinearModel(
            costs=objective,
            offset=0.0,
            lower=np.zeros(width),
            upper=np.full(width, np.inf),
            whole=np.zeros(width, dtype=np.bool_),
            row_lower=np.append(np.full(inequalities, -np.inf), totals),
            row_upper=np.append(np.zeros(inequalities), totals),
            row_starts=matrix.indptr[:-1].astype(np.int64),
            columns=matrix.indices.astype(np.int64),
            coefficients=matrix.data,
        )


def solve_profiles(
    setting: Setting, profiles: Collection[Profile], seconds: float, *, mirror: bool = True
) -> Multipliers | None:
    """None if HiGHS does not finish. With ``mirror``, the profiles' mirror images count too."""
    mirror = mirror and setting.is_symmetric
    programme = _Programme(setting, profiles, mirror)
    solved = lp_duals(programme.model(), seconds)
    if solved is None:
        return None
    value, duals = solved
    has_prior = setting.probabilities is not None
    duals = -duals[: len(programme.lies) + (0 if has_prior else len(programme.profiles))]
    duals[duals < _NEGLIGIBLE * duals.max(initial=0)] = 0
    if has_prior:
        duals /= len(programme.profiles)
        value *= float(programme.unit) / len(programme.profiles) / setting.agents
    lies: dict[Lie, float] = defaultdict(float)
    weights: dict[Profile, float] = defaultdict(float)
    for row in np.flatnonzero(duals).tolist():
        part = float(duals[row]) / (1 + mirror)
        if row < len(programme.lies):
            for lie in (programme.lies[row], programme.lies[row].mirrored())[: 1 + mirror]:
                lies[lie] += part
        else:
            for profile in programme.images(programme.profiles[row - len(programme.lies)]):
                weights[profile] += part
    return Multipliers(setting, value, dict(weights), dict(lies))
