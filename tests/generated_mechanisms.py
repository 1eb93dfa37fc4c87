"""Seeded mechanisms for two facilities, as source text, and brute force on floats to judge them."""

import itertools
import math
from fractions import Fraction

import numpy as np

import capline

GRID = (0.0, 1.0, 2.0, 3.0, 7.0)
# Constants that floats do not hold. The grid also has the one that a mechanism compares with.
WEIGHTS = ("1/3", "0.1", "0.7", "1 - 0.7", "0.25", "1 - 1/3")
SPOTS = ("0.37", "1/3", "1 - 0.7", "2.0", "0.1 + 0.2")
NOISE = 1e-9

CASTS = (
    "pass",
    "x = np.asarray(x, dtype=float)",
    "x = x.astype(np.float64)",
    "x = np.array([float(v) for v in x])",
    "y = np.zeros(n); y[:] = x; x = y",
)
PLAIN_CASTS = ("x = list(x)", "x = x.tolist()", "x = [float(v) for v in x]")
ORDERS = ("np.argsort(x)", "x.argsort()", "np.argsort(x, kind='stable')", "np.argsort(-x)[::-1]")
PLAIN_ORDERS = (
    "sorted(range(n), key=lambda i: x[i])",
    "sorted(range(n), key=lambda i: (x[i], -i))",
)
SITES = (
    "s[{i}]",
    "s[{i}]",
    "s[{i}]",
    "s[{i}]",
    "({w}) * s[{i}] + (1 - ({w})) * s[{j}]",
    "({w}) * s[{i}] + (1 - ({w})) * s[{i}]",
    "min(max({spot}, s[0]), s[-1])",
    "sum(x) / n",
    "{spot}",
)
ASSIGNMENTS = (
    "for k, i in enumerate(o): a[i] = int(k >= c[0])",
    "for k, i in enumerate(o): a[i] = int(k >= n - c[1])",
    "for i in o: a[i] = int(a.count(0) == c[0] or (abs(x[i] - y[1]) < abs(x[i] - y[0])))",
    "for i in o: a[i] = int(a.count(0) == c[0] or x[i] > ({w}) * y[0] + (1 - ({w})) * y[1])",
    "for i in range(n): a[i] = int(abs(x[i] - y[1]) < abs(x[i] - y[0]))",
)
TIES = (
    "x[0] == x[1]",
    "x[0] == x[-1] > x[1]",
    "s[0] == s[1] < s[-2] == s[-1]",
    "x[0] == {spot}",
    "x[0] == {spot} and (x[1] > x[0]) + (x[2] > x[0]) == 2",
    "2 * s[1] == s[0] + s[2] and s[0] < s[1]",
    "o[0] != np.argmin(x)",
    "s[0] > ({w}) * s[0] + (1 - ({w})) * s[1]",
    "s[1] == ({w}) * s[0] + (1 - ({w})) * s[2] and s[0] < s[2]",
    "abs(s[1] - s[0]) < 1e-9 and x[0] > x[1]",
)
FAULTS = (
    "a = [0] * n",
    "y[0] = s[-1]",
    "y[1] = y[1] + 1",
    "a[o[0]], a[o[-1]] = a[o[-1]], a[o[0]]",
    "y[0] = y[np.zeros_like(x)[0]]",
    "y[0] = np.minimum(np.mean(np.array(x)[np.array(x) > s[-1]]), y[0])",
)


def generated(seed):
    """Its source, capacities, number of agents, and the grid on which to try it."""
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    agents = 4 if rng.random() < 0.15 else 3
    seats = pick(([2, 2], [2, 2], [3, 3]) if agents == 4 else ([2, 1], [2, 2], [3, 3]))
    is_plain = rng.random() < 0.4
    low = int(rng.integers(agents - 1))
    words = {"w": pick(WEIGHTS), "spot": pick(SPOTS)}
    lines = [
        "n = len(x)",
        pick(PLAIN_CASTS if is_plain else CASTS),
        f"o = {pick(PLAIN_ORDERS if is_plain else ORDERS)}",
        "s = [x[i] for i in o]",
        "y = [0, 0]" if is_plain else "y = np.zeros(2)",
        "y[0] = " + pick(SITES).format(i=low, j=low + 1, **words),
        "y[1] = " + pick(SITES).format(i=low + 1, j=agents - 1, **words),
        "a = [-1] * n",
        pick(ASSIGNMENTS).format(**words),
    ]
    if rng.random() < 0.3:
        lines.append("assert s[0] <= s[1] + 1e-9")
    if rng.random() < 0.5:
        lines.append(f"if {pick(TIES).format(**words)}: {pick(FAULTS)}")
    if rng.random() < 0.15:
        chance = pick(WEIGHTS)
        other = "[s[1], s[1]], [int(i >= c[0]) for i in range(n)]"
        lines.append(f"return capline.Lottery([({chance}, y, a), (1 - ({chance}), {other})])")
    else:
        lines.append("return y, a")
    source = "\n    ".join(["def mechanism(x, c):", *lines])
    return source, seats, agents, (eval(words["spot"]), *GRID[: 8 - agents])


def compiled(source):
    names = {"np": np, "capline": capline, "__name__": "generated"}
    exec(compile(source, "generated.py", "exec"), names)
    return names["mechanism"]


def draws_on(mechanism, profile, seats):
    """None where it gives no valid outcome."""
    try:
        with np.errstate(all="ignore"):
            output = mechanism(np.array(profile), list(seats))
    except Exception:
        return None
    outcomes = output.outcomes if isinstance(output, capline.Lottery) else [(1, *output)]
    draws = [(p, [float(site) for site in sites], list(chosen)) for p, sites, chosen in outcomes]
    return draws if all(math.isfinite(site) for _, sites, _ in draws for site in sites) else None


def brute_force(mechanism, seats, agents, grid):
    """The properties that fail on the grid, and the worst social and max ratio there."""
    grid = sorted(set(grid))
    table = {x: draws_on(mechanism, x, seats) for x in itertools.product(grid, repeat=agents)}
    failing = set() if all(table.values()) else {"valid_output"}
    table = {x: draws for x, draws in table.items() if draws}
    # For each profile: each agent's expected distance, from each point of the grid.
    travel = {
        x: [
            {at: sum(p * abs(at - sites[chosen[i]]) for p, sites, chosen in draws) for at in grid}
            for i in range(agents)
        ]
        for x, draws in table.items()
    }
    worst = {"social": 1.0, "max": 1.0}
    for x, draws in table.items():
        failing |= _failing_at(x, draws, seats, grid, travel)
        own = [[abs(x[i] - sites[j]) for i, j in enumerate(chosen)] for _, sites, chosen in draws]
        for name, total in (("social", sum), ("max", max)):
            cost = sum(draw[0] * total(each) for draw, each in zip(draws, own, strict=True))
            if cost > NOISE:
                least = _optimum(x, seats, total)
                worst[name] = max(worst[name], cost / least if least > NOISE else math.inf)
    return failing, worst


def _failing_at(x, draws, seats, grid, travel):
    agents = range(len(x))
    failing = set()
    for _, sites, chosen in draws:
        if any(chosen.count(j) > size for j, size in enumerate(seats)):
            failing.add("capacity")
        if any(abs(x[i] - sites[chosen[i]]) > abs(x[i] - y) + NOISE for i in agents for y in sites):
            failing.add("nearest")
    in_order = tuple(sorted(x))
    if in_order in travel:
        one, other = (sorted((y[i], travel[y][i][y[i]]) for i in agents) for y in (x, in_order))
        if not np.allclose(one, other, rtol=0, atol=NOISE):
            failing.add("anonymous")
    for name, count in (("truthful", 1), ("group_truthful", 2)):
        for liars in itertools.combinations(agents, count):
            for reports in itertools.product(grid, repeat=count):
                told = dict(zip(liars, reports, strict=True))
                lying = travel.get(tuple(told.get(i, x[i]) for i in agents))
                if lying and all(lying[i][x[i]] < travel[x][i][x[i]] - NOISE for i in liars):
                    failing.add(name)
    return failing


def _optimum(x, seats, total):
    def served(group):
        site = group[len(group) // 2] if total is sum else (group[0] + group[-1]) / 2
        return [abs(each - site) for each in group]

    ordered = sorted(map(Fraction, x))
    cuts = range(1, len(x))
    fitting = (
        k for k in cuts if max(k, len(x) - k) <= max(seats) and min(k, len(x) - k) <= min(seats)
    )
    return float(min(total(served(ordered[:k]) + served(ordered[k:])) for k in fitting))
