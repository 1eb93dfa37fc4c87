"""Proofs over the reals: what they prove, what they refute, and what they decline."""

import gc
import itertools
import math
import random
import time
from fractions import Fraction

import numpy as np
import pytest
from broken_mechanisms import BROKEN
from hidden_faults import HIDDEN, sound

import capline
from capline.models.catalogue import BUILTINS
from capline.validation.brute_force import lie_on_grid
from capline.validation.proofs.cells import Agents, order_literals, plainly_negative
from capline.validation.proofs.exploring import Explorer
from capline.validation.proofs.float_checks import Caveats
from capline.validation.proofs.forms import Literal, value_at
from capline.validation.proofs.pieces import growing_pieces, rule_of
from capline.validation.proofs.reasoner import Reasoner

FOUR = ("truthful", "capacity", "nearest", "anonymous")
pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")


def proved(mechanism, seats, agents, properties=FOUR, **options):
    options = {"calls": 1, "budget": 600} | options
    return capline.audit_mechanism(
        mechanism, seats, agents, prove=True, properties=properties, **options
    )


def verdicts(audit, names=FOUR):
    return [audit[name].verdict for name in names]


def assert_replays(function, seats, name, witness):
    positions = np.array(witness.positions)
    if name == "valid_output":
        assert len(function(positions, seats)) != 2
        return
    sites, assignment = map(np.array, function(positions.copy(), seats))
    travelled = np.abs(positions - sites[assignment])
    if name == "truthful":
        told = positions.copy()
        told[witness.agent] = witness.report
        lying_sites, lying = function(told, seats)
        after = abs(positions[witness.agent] - lying_sites[lying[witness.agent]])
        assert after < travelled[witness.agent]
    elif name == "capacity":
        assert (np.bincount(assignment, minlength=len(seats)) > seats).any()
    elif name == "nearest":
        assert (travelled > np.abs(positions[:, None] - sites).min(axis=1)).any()
    else:
        swapped = positions.copy()
        swapped[list(witness.agents)] = positions[list(witness.agents[::-1])]
        sites, assignment = map(np.array, function(swapped.copy(), seats))
        again = zip(swapped, np.abs(swapped - sites[assignment]), strict=True)
        assert sorted(again) != sorted(zip(positions, travelled, strict=True))


@pytest.mark.parametrize(
    ("name", "seats", "agents"),
    [
        ("all-median", [2, 1, 2], 5),
        ("innerpoint", [3, 3], 6),
        ("innerchoice", [2, 3], 5),
        ("innergap", [4, 4], 5),
        ("extended-innergap", [4, 2], 5),
        ("eem", [3, 2], 5),
        ("propagating-median", [2, 2, 2], 6),
        ("propagating-innerpoint", [2, 2, 2], 6),
    ],
)
def test_the_built_ins_are_proved(name, seats, agents):
    audit = proved(name, seats, agents)
    assert verdicts(audit) == ["holds"] * 4
    assert f"all real reports of {agents} agents" in audit["truthful"].detail
    assert audit.not_proved is None


def plain_python(positions, capacities):
    order = sorted(range(len(positions)), key=lambda i: positions[i])
    assignment = [0 if order.index(i) < 2 else 1 for i in range(len(positions))]
    return [positions[order[1]], positions[order[2]]], assignment


def with_numpy(x, c):
    order = np.argsort(x)
    assignment = np.empty(len(x), dtype=int)
    assignment[order] = np.arange(len(x)) >= c[0]
    return np.array([np.median(np.sort(x)[:3]), x[order[2:]].min()]), assignment


@pytest.mark.parametrize("function", [plain_python, with_numpy])
def test_a_users_function_is_proved_unchanged(function):
    audit = proved(function, [2, 2], 4, [*FOUR, "ratio"])
    assert verdicts(audit) == ["holds"] * 4
    assert (audit.worst_ratio, audit.worst_ratio_proved) == (1, True)


def test_the_mechanism_that_the_hidden_faults_spoil_is_proved():
    assert verdicts(proved(sound, [2, 2], 3)) == ["holds"] * 4


@pytest.mark.parametrize("name", HIDDEN)
def test_hidden_faults_are_found_and_replay(name):
    function, broken = HIDDEN[name]
    audit = proved(function, [2, 2], 3, [broken, "capacity"])
    assert audit[broken].verdict == "violated"
    assert_replays(function, [2, 2], broken, audit[broken].witness)


# These have faults only on unsorted reports, so they are tried in every order.
_IN_ANY_ORDER = {"dictator", "sorts_in_place", "random_dictator"}


@pytest.mark.slow_cases
@pytest.mark.parametrize("name", BROKEN)
def test_no_broken_mechanism_is_proved(name):
    function, broken = BROKEN[name]
    if broken in ("input_unchanged", "pareto", "group_truthful"):
        # No proof speaks of these, so one that goes through must leave them to the search.
        audit = proved(capline.on_sorted_reports(function), [4, 4], 6, [broken])
    elif name in _IN_ANY_ORDER:
        audit = proved(function, [4, 4], 6, [broken if broken in FOUR else "truthful"])
    else:
        audit = proved(capline.on_sorted_reports(function), [4, 4], 6, [broken, "capacity"])
    assert audit[broken].verdict != "holds"
    if broken in FOUR:
        assert audit[broken].verdict == "violated", audit.not_proved
    elif broken in ("valid_output", "deterministic"):
        assert "holds" not in [finding.verdict for finding in audit.findings]


def test_a_lie_among_ties_is_put_in_an_order_that_shows_it():
    @capline.on_sorted_reports
    def rewards_the_middle_of_three(x, c):
        # Only the second of three tied reports gets the facility at 0.
        return ([0, 100], [1, 0, 1]) if x[0] == x[2] == 50 else ([100, 100], [0, 1, 1])

    witness = proved(rewards_the_middle_of_three, [2, 2], 3, ["truthful"])["truthful"].witness
    assert (witness.agent, witness.report) == (1, 50)
    assert_replays(rewards_the_middle_of_three, [2, 2], "truthful", witness)


def test_two_liars_gain_together_where_one_cannot():
    def needs_both(x, c):
        """Each of two agents decides where the other is served, and nothing of its own."""
        return [int(x[1] == 12.5), int(x[0] == 12.5)], [0, 1]

    audit = proved(needs_both, [1, 1], 2, ["truthful", "group_truthful"])
    assert audit["truthful"].verdict == "holds"
    lie = audit["group_truthful"].witness
    sites = np.array([needs_both(x, [1, 1])[0] for x in (lie.positions, lie.reports)])
    honest, lying = abs(sites - lie.positions)
    assert (lie.agents, (lying < honest).all()) == ((0, 1), True)


@pytest.mark.parametrize("seed", range(12))
def test_pairs_on_sorted_reports_against_every_order(seed):
    """Members keep their order in a tie, which a pair of liars cannot change."""
    rng = np.random.default_rng(seed)
    tables = rng.integers(2, size=(2, 2, 3))

    def by_ties(x, c):
        return [0, 1], tables[int(x[0] == x[1]), int(x[1] == x[2])]

    quick = capline.on_sorted_reports(by_ties)
    names = ["truthful", "group_truthful"]
    found = [proved(each, [3, 3], 3, names) for each in (quick, lambda x, c: quick(x, c))]
    assert verdicts(found[0], names) == verdicts(found[1], names)
    assert found[0].not_proved is None


def test_a_refutation_is_small_and_round():
    witness = proved("eem", [3, 1], 4)["truthful"].witness
    assert all(value in range(5) for value in (*witness.positions, witness.report))


@pytest.mark.slow_cases
@pytest.mark.parametrize("siting", [{}, {"fixed": {1: 2.5}}, {"sites": [0, 5]}])
def test_a_panel_is_proved_in_its_order(siting):
    ranks, size = ([0, None], 2) if "fixed" in siting else ([0, 2], 3)
    panel = capline.RankPanel([2, 2], ranks, 4, size, **siting)
    audit = proved(panel, None, None, [*FOUR, "ratio"])
    assert verdicts(audit) == ["holds", "holds", "violated", "violated"]
    assert audit["truthful"].detail.startswith("proved")
    for name in ("nearest", "anonymous"):
        assert_replays(panel, [2, 2], name, audit[name].witness)
    assert audit.worst_ratio_proved
    case = audit.worst_case
    assert capline.optimum(case.positions, [2, 2], **siting).cost == pytest.approx(
        case.optimal_cost
    )
    too_large = capline.RankPanel([2, 2], [0, None if "fixed" in siting else 3], 4, 4, **siting)
    assert proved(too_large, None, None, ["capacity"])["capacity"].verdict == "violated"


def product(x, c):
    return [min(x, key=lambda y: (y - x.mean()) ** 2)] * 2, [0, 0, 1]


def cast(x, c):
    return sound(np.asarray(x, dtype=np.float32), c)


def stored_in_floats(x, c):
    sites = np.zeros(2, dtype=np.float32)
    sites[:] = np.sort(x)[1]
    return sites, [0, 0, 1]


def swallows_the_refusal(x, c):
    try:
        math.sin(x[0])
    except BaseException:
        return sound(x, c)
    return [x.mean()] * 2, [0, 0, 1]


def window_behind_a_type(x, c):
    if isinstance(x[0], np.floating) and 7 < x[0] < 7 + 1e-9:
        return [x.mean()] * 2, [0, 0, 1]
    return sound(x, c)


def window_behind_a_dtype(x, c):
    is_inside = x.dtype != object and 7 < x[0] < 7 + 1e-9
    return ([x.mean()] * 2, [0, 0, 1]) if is_inside else sound(x, c)


def type_as_a_number(x, c):
    width = {np.float64: 1e-9}.get(type(x[0]), 0)
    return ([x.mean()] * 2, [0, 0, 1]) if abs(x[0] - 7) < width else sound(x, c)


def other_sites_on_floats(x, c):
    return [np.sort(x)[1 + (x.dtype.kind == "f")]] * 2, [0, 0, 1]


def rarely_random(x, c):
    return ([x.mean()] * 2, [0, 0, 1]) if random.random() < 1e-12 else sound(x, c)


GENERATOR = np.random.default_rng(0)


def with_a_generator(x, c):
    return sound(x + (GENERATOR.integers(10**12) == 0), c)


def by_the_clock(x, c):
    return sound(x + (time.time() < 0), c)


CALLS = 0


def counts_its_calls(x, c):
    global CALLS
    CALLS += 1
    return sound(x + (CALLS > 10**9), c)


def in_a_set(x, c):
    return sound(x, c) if len(set(x)) else None


def rounds(x, c):
    return sound(np.array([round(y) for y in x]), c)


def bisects(x, c):
    width = x.max() - x.min()
    while width > 1e-9:
        width = width / 2
    return sound(x, c)


def needs_floats(x, c):
    return sound(np.interp(x, x, x), c)


@pytest.mark.parametrize(
    ("function", "cause", "line"),
    [
        (product, "a product of reports", 1),
        (cast, "a cast to float", 1),
        (stored_in_floats, "a cast to float", 2),
        (swallows_the_refusal, "a cast to float", 2),
        (window_behind_a_type, "a branch on type", 1),
        (window_behind_a_dtype, "a branch on type", 1),
        (type_as_a_number, "a branch on type", 1),
        (other_sites_on_floats, "a branch on type", 1),
        (rarely_random, "randomness", 1),
        (with_a_generator, "randomness", 1),
        (by_the_clock, "a reading of the clock", 1),
        (counts_its_calls, "state that is kept in the global CALLS", 2),
        (in_a_set, "a report used as a key, or in a set", 1),
        (rounds, "rounding a report", 1),
        (bisects, "a loop whose length depends on the reports", 2),
        (needs_floats, "code that takes no symbols: TypeError", 1),
    ],
)
def test_code_that_cannot_be_followed_is_named_and_searched(function, cause, line):
    with pytest.warns(capline.CaplineWarning, match="not proved, so searched instead"):
        audit = proved(function, [2, 2], 3, [*FOUR, "ratio"], calls=300)
    assert audit.not_proved.startswith(cause)
    assert f"test_proofs.py, line {function.__code__.co_firstlineno + line}); " in audit.not_proved
    assert "holds" not in [finding.verdict for finding in audit.findings]
    assert (audit.calls >= 300, audit.worst_ratio_proved) == (True, False)
    assert audit["capacity"].detail.startswith("not proved: " + cause)


def test_a_fault_that_floats_cannot_show_is_neither_proved_nor_refuted():
    def too_fine(x, c):
        return sound(x, c)[0], [0, 0, 0] if 0 < x[0] - 1 < 1e-30 else [0, 0, 1]

    audit = proved(too_fine, [2, 2], 3, ["capacity"], calls=50)
    assert audit["capacity"].verdict == "not_found"
    assert "on none of the floats" in audit.not_proved


def test_when_time_runs_out_nothing_holds(monkeypatch):
    asked = itertools.count()
    monkeypatch.setattr(Reasoner, "is_late", property(lambda _: next(asked) > 40))
    audit = proved(plain_python, [2, 2], 4, calls=200)
    assert audit.not_proved.startswith("time ran out")
    assert "test_proofs.py, line" in audit.not_proved
    assert verdicts(audit) == ["not_found"] * 4
    with pytest.raises(AssertionError, match="truthful was not proved: time ran out"):
        capline.assert_mechanism(plain_python, [2, 2], 4, prove=True, calls=200, budget=600)


def test_too_many_orders_are_not_begun():
    audit = proved(lambda x, c: ([x[0]], [0] * len(x)), [12], 12)
    assert "too many orders of 12 agents" in audit.not_proved


def worst(name, seats, agents, **options):
    audit = proved(name, seats, agents, ["ratio"], **options)
    return {each.cost: each for each in audit.worst_ratios}


@pytest.mark.parametrize(
    ("name", "seats", "agents", "social"),
    [
        *(("innerpoint", [k, k], 2 * k, max(k - 1, 1)) for k in (1, 2, 3, 4)),
        *(
            ("innergap", [c, c], n, max(n - c - 1, Fraction(c, n - c) - 1))
            for n, c in ((4, 3), (5, 4), (6, 3), (7, 5))
        ),
        *(
            ("propagating-median", [k] * m, m * k, k * (m // 2) + 1)
            for m, k in ((2, 2), (2, 3), (3, 2))
        ),
        *(
            ("propagating-innerpoint", [k] * m, m * k, k * math.ceil(m / 2) - 1)
            for m, k in ((2, 2), (2, 3), (3, 2))
        ),
    ],
)
def test_known_worst_cases(name, seats, agents, social):
    found = worst(name, seats, agents)
    assert found["social"].ratio == social
    assert found["max"].ratio == (2 if agents > 2 else 1)
    for cost, each in found.items():
        assert each.attained
        assert capline.place(each.case.positions, name, seats, cost=cost).ratio == pytest.approx(
            each.value
        )


def test_a_worst_case_that_is_only_approached_and_one_without_a_bound():
    @capline.on_sorted_reports
    def leftmost_unless_two_tie(x, c):
        return [x[0] if x[1] < x[2] else x[1]], [0, 0, 0]

    near = worst(leftmost_unless_two_tie, [3], 3)["social"]
    assert (near.ratio, near.attained) == (2, False)
    assert 1.998 <= near.case.ratio < 2

    @capline.on_sorted_reports
    def one_off_unless_all_tie(x, c):
        return [x[0] + int(x[0] < x[1])], [0, 0]

    far = worst(one_off_unless_all_tie, [2], 2)["social"]
    assert (far.ratio, far.attained, far.case.ratio >= 1000) == ("unbounded", False, True)
    zero = worst("all-median", [2, 2], 3)["social"]
    assert (zero.ratio, zero.attained, zero.case.optimal_cost) == ("unbounded", True, 0)


@pytest.mark.parametrize("seed", range(10))
def test_random_rankings_against_a_grid(seed):
    rng = np.random.default_rng(seed)
    seats = rng.integers(1, 3, rng.integers(2, 4)).tolist()
    agents = sum(seats)
    ranks = rng.integers(agents, size=len(seats)).tolist()
    mechanism = capline.models.ranking.ranking(ranks)
    audit = proved("ranking", seats, agents, ["truthful", "ratio"], ranks=ranks)
    lie = lie_on_grid(mechanism, seats, agents, (0, 2, 3, 4, 6))
    assert (audit["truthful"].verdict == "holds") == (lie is None)
    profiles = itertools.combinations_with_replacement((0, 1, 2), agents)
    on_grid = max(capline.place(profile, mechanism, seats).ratio for profile in profiles)
    assert on_grid == pytest.approx(audit.worst_ratio)


@pytest.mark.parametrize("members", [0, 2, 4])
def test_the_pieces_hold_every_point_once_and_agree_with_the_function(members):
    mechanism = {
        0: lambda x, c: BUILTINS["eem"](x, c),
        2: capline.RankPanel([2, 2], [0, 1], 4, 2),
        4: BUILTINS["eem"],
    }[members]
    rule = rule_of(mechanism, [3, 1] if members != 2 else [2, 2], 4)
    *_, pieces = growing_pieces(rule, Explorer(Reasoner()), Caveats())
    assert len(pieces.trees) == Agents(4, members).cell_count
    for positions in np.random.default_rng(0).integers(0, 5, (200, 4)).astype(float):
        order = np.argsort(positions, kind="stable")
        cell = tuple(-1 if agent < members else int(agent) for agent in order)
        point = tuple(map(Fraction, positions[order]))
        ((piece,),) = [
            node.leaf.draws
            for node in pieces.trees[cell].leaves()
            if all((value_at(each.form, point) < 0) == each.is_negative for each in node.literals)
        ]
        sites, assignment = rule(positions)
        assert [value_at(site, point) for site in piece.sites] == sites.tolist()
        assert list(piece.assignment) == assignment[order].tolist()


def test_the_quick_sign_test_against_z3():
    rng = np.random.default_rng(0)
    reasoner = Reasoner()
    settled = 0
    for _ in range(400):
        cell = tuple(rng.permutation(3).tolist())
        weights = rng.integers(-1, 2, 2).tolist()
        form = (-sum(weights) + int(rng.random() < 0.1), *weights, int(rng.integers(-1, 2)))
        answer = plainly_negative(form, cell)
        if answer is not None:
            settled += 1
            assert reasoner.point_in([*order_literals(cell), Literal(form, not answer)], 3) is None
    assert settled > 100


def test_from_the_command_line(cli):
    run = cli("audit mechanism innerpoint --capacities 3,3 --agents 6 --prove --calls 50 --json")
    assert (run.status, run.json["worst_ratio"], run.json["worst_ratio_proved"]) == (0, 2, True)
    assert [each["ratio"] for each in run.json["worst_ratios"]] == [2, 2]
    searched = cli("audit mechanism innerpoint --capacities 3,3 --agents 6 --calls 50 --json").json
    assert searched["worst_ratio_proved"] is False
    assert cli("audit mechanism eem --capacities 3,1 --agents 4 --prove --calls 50").status == 1
    assert (
        "innerpoint needs"
        in cli("audit mechanism innerpoint --capacities 3,2 --agents 5 --prove").err
    )
    line = "design --prior uniform --capacities 3,3 --agents 6 --prove"
    assert "The worst-case social ratio is exactly 2" in cli(line).out
    assert cli(f"{line} --json").json["worst_ratio_proved"]
    assert "a worst case is for one n" in cli("design --prior uniform --shares 1 --prove").err


def test_other_code_that_a_collection_runs_is_no_part_of_the_mechanism():
    def timed(*_):
        time.perf_counter()

    thresholds = gc.get_threshold()
    gc.callbacks.append(timed)
    gc.set_threshold(1, 10**6, 10**6)
    try:
        audit = proved("innerpoint", [1, 1], 2)
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.remove(timed)
    assert (audit.not_proved, gc.isenabled()) == (None, True)
