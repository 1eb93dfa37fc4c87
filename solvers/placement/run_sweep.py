"""The dynamic programme over (facilities used, boundary), shared by samples and priors.

Each facility serves one run of the line, so with an edge S → S' that uses a facility,

    value[S', c] = min over boundaries b ≤ c within its capacity of  value[S, b] + run(b, c).

The run cost is Monge, so the best b never falls as c grows, and an edge takes O(w log w) for
w candidates. That holds for a fixed site too, and for the best of the allowed ones.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from capline.models.arrays import Bools, Floats, Ints
from capline.models.siting import SiteRules
from capline.runtime.kernels.arrays import square
from capline.runtime.kernels.kernel import kernel
from capline.runtime.progress import Clock
from capline.solvers.placement.sited_runs import allowed_beside, sited_run
from capline.solvers.prior_table.curve import SUM1, sums_at, t_of_u, x_after, x_before
from capline.solvers.prior_table.moments import about, best_site
from capline.solvers.search.candidates import Candidates
from capline.solvers.search.facility_graph import FacilityGraph, Size, path_to

_MOST_REMEMBERED = 1_000_000
# So few rows of running sums take less time than starting threads.
_BRIEF_ROWS = 1_500


class Boundaries(NamedTuple):
    """Where one run may end and the next begin. The first and last are the line's ends."""

    # Where the run before a point surely reaches, and where the run after it surely starts.
    closes: Floats
    opens: Floats
    # A run from b to c fits in a facility when low[c] − high[b] is at most its step.
    low: Ints
    high: Ints
    end_level: int
    # For a mesh, whose rounding is charged for: x, u and the linked pieces. Empty for a sample.
    x: Floats
    u: Floats
    linked: Bools
    # No placement that matters has a greater sum of p-th powers.
    ceiling: float = np.inf
    # The middles of the gaps that no such placement's runs can cross.
    walls: Floats = np.empty(0)


class Swept(NamedTuple):
    value: float
    facilities: list[int]
    # The boundaries of the best path, with both ends of the line.
    points: Ints
    # For each row, the best path through it.
    through: Floats
    # For each row, the best path from it to the end. Both need the sweep to go both ways.
    onward: Floats


class _Network(NamedTuple):
    """The facility graph's edges, and each state's candidate boundaries."""

    sources: Ints
    targets: Ints
    steps: Ints
    first: Ints
    point: Ints
    # Each edge's rule, as ``sited_run`` takes it.
    fixed_at: Floats
    allowed: Floats


class _Pass(NamedTuple):
    """What a sweep in one direction writes: each row's value and parent, and its scratch."""

    value: Floats
    parent: Ints
    indexes: Ints
    charges: Floats
    memo: Floats


def sweep_runs(
    table: tuple[Floats, Floats, float],
    graph: FacilityGraph[Size],
    steps: Ints,
    boundaries: Boundaries,
    candidates: Candidates,
    clock: Clock,
    rules: SiteRules,
    *,
    both_ways: bool = True,
    most: float = np.inf,
) -> Swept:
    """On a sample's tree, ``most`` leaves out every run and partial path that costs more.

    Such values could overflow, and their rounding would misplace the best b for cheaper ones.
    """
    first, point = candidates.first, candidates.point
    last_point = len(boundaries.low) - 1
    starts = first[1] > 0 and point[0] == 0 and boundaries.closes[0] == 0
    ends = first[-2] < len(point) and point[-1] == last_point
    if not (starts and ends and boundaries.opens[-1] == len(table[0]) - 1):
        unreached = np.full(len(point), np.inf)
        return Swept(np.inf, [], point[:0], unreached, unreached)
    sums = np.empty((last_point + 1, 6))
    _cache_sums(table[0], boundaries.opens, boundaries.closes, sums)
    widest = int(np.diff(first).max()) + 1

    fixed_at = rules.fixed_at[graph.facility_of_edge()]
    network = _Network(
        graph.source, graph.target, steps[graph.kind], first, point, fixed_at, rules.allowed
    )
    remembered = min(32 * len(point), _MOST_REMEMBERED) | 1 if len(table[1]) else 0

    def run(backward: bool) -> tuple[Floats, Ints]:
        work = _Pass(
            value=np.full(len(point), np.inf),
            parent=np.zeros(len(point), dtype=np.int64),
            indexes=np.zeros((5, widest), dtype=np.int64),
            charges=np.zeros((3, widest)),
            memo=np.zeros((remembered, 4)),
        )
        work.value[-1 if backward else 0] = 0
        _sweep(*table, network, boundaries, sums, backward, most, work, clock.halt)
        return work.value, work.parent

    brief = len(point) < _BRIEF_ROWS and not len(table[1])
    directions = (False, True) if both_ways else (False,)
    passes = clock.run([partial(run, backward) for backward in directions], brief=brief)
    value, parent = passes[0]
    onward = passes[-1][0]
    through = value + onward
    if value[-1] == np.inf:
        return Swept(np.inf, [], point[:0], through, onward)
    rows = np.array(path_to(len(point) - 1, parent))
    facilities = graph.facilities_along(candidates.state_of(rows).tolist())
    return Swept(float(value[-1]), facilities, point[rows], through, onward)


@kernel
def _cache_sums(rows: Floats, opens: Floats, closes: Floats, sums: Floats) -> None:
    for i in range(len(opens)):
        sums[i, 0], sums[i, 1], sums[i, 2] = sums_at(rows, opens[i])
        sums[i, 3], sums[i, 4], sums[i, 5] = sums_at(rows, closes[i])


@kernel
def _sweep(
    rows: Floats,
    tree: Floats,
    p: float,
    network: _Network,
    boundaries: Boundaries,
    sums: Floats,
    backward: bool,
    most: float,
    work: _Pass,
    halt: Ints,
) -> None:
    sources, targets, steps, first, point, fixed, allowed = network
    table = (rows, tree, p)
    value, parent, indexes, charges, memo = work
    closes, opens, low, high, _, x, _, _, _, _ = boundaries
    last_state = len(first) - 2
    longest = 2 * most ** (1 / p)
    partner_from = indexes[0]
    partner_to = indexes[1]
    best = indexes[2]
    farthest = indexes[3]
    nearest = indexes[4]
    left_charge = charges[0]
    right_charge = charges[1]
    known = charges[2]
    for count in range(len(sources)):
        edge = len(sources) - 1 - count if backward else count
        before, after = sources[edge], targets[edge]
        # The two ends of the line are exact: one row each, with no slack in level.
        lefts = point[first[before] : first[before + 1] if before else 1]
        right_start = first[after] if after < last_state else len(point) - 1
        rights = point[right_start : first[after + 1]]
        if len(lefts) == 0 or len(rights) == 0:
            continue
        step = steps[edge]
        rule = (fixed[edge], allowed)
        has_rule = len(allowed) > 0 or not np.isnan(fixed[edge])
        if before == 0:
            step -= high[0]
        if after == last_state:
            step -= boundaries.end_level - low[-1]
        _partners(lefts, rights, low, high, step, farthest, nearest)
        if len(x):
            _charge(table, boundaries, lefts, rights, farthest, False, left_charge, memo, rule)
            _charge(table, boundaries, rights, lefts, nearest, True, right_charge, memo, rule)

        mine, theirs = (lefts, rights) if backward else (rights, lefts)
        my_row, their_row = (
            (first[before], right_start) if backward else (right_start, first[before])
        )
        my_charge, their_charge = (
            (left_charge, right_charge) if backward else (right_charge, left_charge)
        )
        for i in range(len(theirs)):
            known[i] = value[their_row + i] - their_charge[i]
            if known[i] > most:
                known[i] = np.inf
        level = 0
        for j in range(len(mine)):
            while level < len(theirs) and theirs[level] < mine[j] + (0 if backward else 1):
                level += 1
            partner_from[j] = level if backward else nearest[j]
            partner_to[j] = farthest[j] if backward else level - 1

        stride = 1
        while 2 * stride <= len(mine):
            stride *= 2
        while stride:
            for j in range(stride - 1, len(mine), 2 * stride):
                if halt[0]:
                    return
                floor = best[j - stride] if j >= stride else 0
                ceiling = best[j + stride] if j + stride < len(mine) else len(theirs) - 1
                # With no partner at all, the shortest run parts the others' partners rightly.
                shortest = partner_from[j] if backward else partner_to[j]
                least = np.inf
                choice = min(max(shortest, floor), ceiling)
                for i in range(max(floor, partner_from[j]), min(ceiling, partner_to[j]) + 1):
                    if known[i] == np.inf:
                        continue
                    b, c = (mine[j], theirs[i]) if backward else (theirs[i], mine[j])
                    mass = sums[c, 3] - sums[b, 0]
                    total = known[i]
                    if has_rule or len(tree):
                        if x_before(rows, closes[c]) - x_after(rows, opens[b]) > longest:
                            continue
                        if has_rule:
                            power = sited_run(rows, tree, p, opens[b], closes[c], *rule)[0]
                        else:
                            power = _run(rows, tree, p, opens[b], closes[c], memo)[0]
                        if power > most:
                            continue
                        total += power
                    elif mass > 0 and p == 2:
                        total += sums[c, 5] - sums[b, 2] - square(sums[c, 4] - sums[b, 1]) / mass
                    elif mass > 0 and len(x) == 0 and boundaries.end_level == len(rows) - 1:
                        # With one agent to a row, the median's row is known.
                        both = high[b] + low[c]
                        total += (
                            sums[c, 4]
                            + sums[b, 1]
                            - rows[both >> 1, SUM1]
                            - rows[(both + 1) >> 1, SUM1]
                        )
                    elif mass > 0:
                        middle = sums_at(rows, t_of_u(rows, sums[b, 0] + mass / 2))[1]
                        total += sums[c, 4] + sums[b, 1] - 2 * middle
                    if total < least:
                        least, choice = total, i
                best[j] = choice
                if least - my_charge[j] < value[my_row + j]:
                    value[my_row + j] = least - my_charge[j]
                    parent[my_row + j] = their_row + choice
            stride //= 2


@kernel
def _run(
    rows: Floats, tree: Floats, p: float, start: float, end: float, memo: Floats
) -> tuple[float, float]:
    """``best_site``, remembered by hash: many states ask for the same run, and a tree is slow."""
    if len(memo) == 0 or end <= start:
        return best_site(rows, tree, p, start, end)
    slot = (int(start * 7919.3) * 1_000_003 + int(end * 104_729.7)) % len(memo)
    if memo[slot, 0] != start or memo[slot, 1] != end:
        memo[slot, 0], memo[slot, 1] = start, end
        memo[slot, 2], memo[slot, 3] = best_site(rows, tree, p, start, end)
    return memo[slot, 2], memo[slot, 3]


@kernel
def _partners(
    lefts: Ints, rights: Ints, low: Ints, high: Ints, step: int, farthest: Ints, nearest: Ints
) -> None:
    """Each left boundary's farthest right partner, and each right one's nearest left partner."""
    j = 0
    for i in range(len(lefts)):
        while j < len(rights) and low[rights[j]] - high[lefts[i]] <= step:
            nearest[j] = i
            j += 1
        farthest[i] = j - 1
    for rest in range(j, len(rights)):
        nearest[rest] = len(lefts)


@kernel
def _charge(
    table: tuple[Floats, Floats, float],
    boundaries: Boundaries,
    mine: Ints,
    theirs: Ints,
    partner: Ints,
    closing: bool,
    charge: Floats,
    memo: Floats,
    rule: tuple[float, Floats],
) -> None:
    """The most that rounding one end of a run to its piece's ends can add to the mean cost.

    With the site y held fixed, the cost's derivative in the boundary's quantile is |x − y|^p, so
    rounding adds at most a quarter of the piece's mass times the range of that on the piece.
    """
    rows, tree, p = table
    fixed_at, allowed = rule
    place, _, _, _, _, x, u, linked, ceiling, walls = boundaries
    charge[0] = 0.0
    for i in range(len(mine) - 1):
        charge[i + 1] = 0.0
        a = mine[i]
        other = partner[i if closing else i + 1]
        if mine[i + 1] != a + 1 or not linked[a] or not 0 <= other < len(theirs):
            continue
        width = x[a + 1] - x[a]
        outermost = a == 0 or a == len(x) - 2
        if p == 1 and not outermost:
            amount = width * (u[a + 1] - u[a]) / 4
        else:
            # The site lies no further from this end than that of the longest run there can be.
            if a == (0 if closing else len(x) - 2):
                start = place[a]
                end = place[a + 1]
            elif closing:
                start = min(place[theirs[other]], place[a])
                end = place[a]
            else:
                start = place[a + 1]
                end = place[theirs[other]]
            wall = np.searchsorted(walls, place[a])
            if wall > 0:
                start = max(start, walls[wall - 1] + 0.5)
            if wall < len(walls):
                end = min(end, walls[wall] - 0.5)
            y = _run(rows, tree, p, start, end, memo)[1]
            reach = max(x[a + 1] - y if closing else y - x[a], width)
            leftmost = rightmost = y
            if not np.isnan(fixed_at):
                leftmost = rightmost = fixed_at
                reach = max(x[a + 1] - fixed_at, fixed_at - x[a], width)
            elif len(allowed):
                leftmost = allowed_beside(allowed, min(y, x[a]))[0]
                rightmost = allowed_beside(allowed, max(y, x[a + 1]))[1]
                reach = max(x[a + 1] - leftmost, rightmost - x[a], width)
            # A run that reaches further can afford so little of the piece that it gains no more.
            reach = min(reach, width + (4 * ceiling / max(u[a + 1] - u[a], 1e-300)) ** (1 / p))
            amount = (reach**p - (reach - width) ** p) * (u[a + 1] - u[a]) / 4
            if outermost:
                # A far tail has a vast range, but can add no more than all that it costs.
                at_left = about(rows, tree, p, place[a], place[a + 1], leftmost)[0]
                at_right = about(rows, tree, p, place[a], place[a + 1], rightmost)[0]
                amount = min(amount, max(at_left, at_right))
        charge[i] = max(charge[i], amount)
        charge[i + 1] = amount
