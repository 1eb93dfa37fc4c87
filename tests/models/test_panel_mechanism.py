"""Panel mechanisms: no lie and no overload, the lottery, and running them on files."""

import hashlib
import itertools
import json
import pickle
from functools import cache

import numpy as np
import pytest
from conftest import ROOT

import capline
from capline import Panel, RankPanel
from capline.models.cost import Cost
from capline.models.panel import OrderedPanel
from capline.models.tickets import order_of, tickets_by_id, tickets_by_row
from capline.models.tuned_panel import TunedPanel
from capline.solvers.trials.panel_trials import panel_costs

GRID = (0.0, 1.0, 2.0, 4.0)
# Between, on and beyond the grid's points, so that agents are midway between sites too.
SITINGS = {
    "free": {},
    "allowed": {"sites": [0, 2, 5]},
    "fixed": {"fixed": {1: 2.0}},
    "fixed off the grid": {"fixed": {0: 3.0}},
    "fixed and allowed": {"fixed": {1: 1.0}, "sites": [-1, 3]},
    "fixed on an allowed site": {"fixed": {0: 2.0}, "sites": [0, 2, 4]},
}


def every_panel(seats, agents, siting):
    fixed = siting.get("fixed", {})
    for size in range(1, agents + 1):
        options = [[None] if j in fixed else range(size) for j in range(len(seats))]
        for ranks in itertools.product(*options):
            yield RankPanel(seats, ranks, agents, size, **siting)


def first_fault(mechanism, order, grid=GRID):
    """Over every profile on the grid, sorted or not, and every lie on it."""
    run = cache(OrderedPanel(mechanism, np.array(order)))
    for profile in itertools.product(grid, repeat=mechanism.agents):
        honest = run(profile)
        if (honest.loads() > mechanism.capacities).any():
            return "overload"
        for agent, own in enumerate(profile):
            travels = abs(own - honest.sites[honest.assignment[agent]])
            for report in grid if travels else ():
                lying = run((*profile[:agent], report, *profile[agent + 1 :]))
                if abs(own - lying.sites[lying.assignment[agent]]) < travels:
                    return "lie"
    return None


@pytest.mark.parametrize("siting", SITINGS)
@pytest.mark.parametrize(("seats", "agents"), [((2, 2), 4), ((3, 1), 4), ((1, 1, 2), 3)])
def test_every_panel_that_fits_has_no_lie_and_no_overload(seats, agents, siting):
    fitting = [each for each in every_panel(seats, agents, SITINGS[siting]) if each.feasible]
    assert len(fitting) >= 1
    for mechanism in fitting:
        assert first_fault(mechanism, range(agents)) is None, mechanism


@pytest.mark.parametrize("siting", SITINGS)
def test_in_every_order(siting):
    largest = [each for each in every_panel((2, 2), 3, SITINGS[siting]) if each.feasible][-1]
    for order in itertools.permutations(range(3)):
        assert first_fault(largest, order) is None


@pytest.mark.parametrize("siting", [{}, {"fixed": {1: 2.0}}, {"fixed": {1: 1.0}, "sites": [-9, 9]}])
def test_every_panel_that_does_not_fit_can_be_overloaded(siting):
    # The middle points crowd the fixed site, and the outer ones make it irrelevant.
    grid = (-9.0, -8.0, 2.0, 8.0, 9.0)
    too_large = [each for each in every_panel((2, 1), 3, siting) if not each.feasible]
    assert too_large
    for mechanism in too_large:
        run = OrderedPanel(mechanism, np.arange(3))
        loads = (run(profile).loads() for profile in itertools.product(grid, repeat=3))
        assert any((each > (2, 1)).any() for each in loads), mechanism


def test_an_order_that_follows_the_reports_is_not_truthful():
    mechanism = RankPanel([2, 2], [0, 1], 4, 2)

    def by_position(positions, capacities):
        return OrderedPanel(mechanism, np.argsort(positions))(positions, capacities)

    audit = capline.audit_mechanism(by_position, [2, 2], 4, calls=3000, properties=["truthful"])
    assert audit["truthful"].verdict == "violated"


def random_panel(rng, agents, facilities):
    weights = rng.uniform(0.2, 1, facilities)
    shares = np.minimum(np.ceil(100 * rng.uniform(1, 1.3) * weights / weights.sum()) / 100, 1)
    fixed = {j: float(rng.integers(12)) for j in range(1, facilities) if rng.random() < 0.25}
    quantiles = [None if j in fixed else int(rng.integers(11)) / 10 for j in range(facilities)]
    sites = rng.integers(0, 12, 5) if rng.random() < 0.4 else None
    return Panel(shares, quantiles, fixed=fixed, sites=sites).for_agents(agents)


def one_by_one(positions, sites, free):
    free, chosen = list(free), []
    for x in positions:
        _, _, facility = min((abs(x - y), y, j) for j, y in enumerate(sites) if free[j])
        free[facility] -= 1
        chosen.append(facility)
    return chosen


@pytest.mark.parametrize("seed", range(40))
def test_three_routes_seat_everyone_alike(seed):
    rng = np.random.default_rng(seed)
    agents = int(rng.integers(1, 60)) if seed % 8 else 9000
    mechanism = random_panel(rng, agents, int(rng.integers(1, 6)) if seed % 5 else 25)
    assert mechanism.feasible
    positions = rng.integers(0, 12, agents) * 1.0 if seed % 2 else rng.gamma(2, 3, agents)
    placement = OrderedPanel(mechanism, np.arange(agents))(positions)
    size = mechanism.panel
    distances = placement.distances(positions)
    least = np.abs(positions[:, None] - placement.sites).min(axis=1)
    assert (distances[:size] == least[:size]).all()
    free = mechanism.capacities - np.bincount(
        placement.assignment[:size], minlength=len(placement.sites)
    )
    assert free.min() >= 0
    assert placement.assignment[size:].tolist() == one_by_one(
        positions[size:], placement.sites, free
    )
    for cost in map(Cost, (1, 2, 3.5, np.inf)):
        trials = panel_costs(mechanism, positions[None], cost)
        assert trials.costs[0] == pytest.approx(cost.of(distances))
        assert trials.missed[0] == (distances > least).sum()


def test_with_everyone_on_it_a_panel_is_the_erm():
    positions = np.random.default_rng(0).integers(0, 30, 50)
    panel = Panel([0.8, 0.4], [0.6, 0.8])
    assert panel.panel_share == 1
    erm = capline.ERM([0.8, 0.4], [0.6, 0.8])(positions)
    assert panel(positions).distances(positions).tolist() == erm.distances(positions).tolist()
    assert capline.audit_mechanism(panel, agents=6, calls=50)["anonymous"].verdict == "holds"


def test_other_capacities_shrink_the_panel_and_too_large_a_one_is_refused():
    panel = Panel([0.8, 0.4], [0.35, 0.85])
    assert panel.for_agents(100).panel == 61
    assert panel.for_agents(100, [90, 10]).panel == 16
    too_large = Panel([0.8, 0.4], [0.35, 0.85], 0.7)
    assert too_large.violations() == (
        "the share of facility 2 allows a panel of 8/13 of the agents, not 0.7",
    )
    with pytest.raises(capline.InputError, match="this panel mechanism is not feasible"):
        capline.place(range(100), too_large)
    assert not capline.evaluate("uniform", mechanism=too_large).feasible


def test_tickets_are_as_the_manual_defines_them():
    def output(key, k):
        z = key + k * 0x9E3779B97F4A7C15
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            z %= 2**64
            z = (z ^ z >> shift) * factor
        z %= 2**64
        return z ^ z >> 31

    def ticket(name, k):
        key = int(hashlib.sha256(b"7:").hexdigest()[:16], 16)
        for start in range(0, len(name.encode()), 8):
            key = output(key ^ int.from_bytes(name.encode()[start : start + 8], "little"), 1)
        return output(key, k)

    assert tickets_by_row(7, 3).tolist() == [ticket("", k) for k in (1, 2, 3)]
    ids = ["é", "b", "12345678", "an id of three words"]
    by_id = tickets_by_id(7, ids, np.array([1, 0, 1, 2, 3])).tolist()
    assert by_id == [ticket(ids[j], k) for j, k in ((1, 1), (0, 1), (1, 2), (2, 1), (3, 1))]


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: tickets_by_row(seed, 4),
        lambda seed: tickets_by_id(seed, ["0", "1", "2", "3"], np.arange(4)),
    ],
)
def test_every_order_is_about_as_likely(draw):
    orders = [tuple(order_of(draw(seed))) for seed in range(12_000)]
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert np.abs(counts - 500).max() < 100


PANEL = Panel([0.5, 0.5], [0.25, 0.75])
SORTED = np.arange(200.0)


def test_a_sorted_file_is_not_taken_in_its_own_order():
    first, second = (capline.place(SORTED, PANEL) for _ in range(2))
    assert first.seed != second.seed
    assert f"drawn with seed {first.seed}" in str(first)
    again = capline.place(SORTED, PANEL, seed=first.seed)
    assert again.turn.tolist() == first.turn.tolist()
    outcome = capline.place(SORTED, PANEL, seed=1)
    assert outcome.ratio < 1.2
    assert outcome.on_panel.sum() == outcome.panel == 133
    missed = int(
        (outcome.to_frame()["distance"] > abs(SORTED[:, None] - outcome.sites).min(1)).sum()
    )
    assert 0 < missed == 200 - outcome.at_nearest
    assert f"{missed} of the 200 agents missed their nearest facility" in str(outcome)


def test_a_ticket_depends_on_the_seed_and_the_id_alone():
    ids = [f"p{i}" for i in range(200)]
    turn = capline.place(SORTED, PANEL, seed=3, ids=ids).turn
    some = np.random.default_rng(0).permutation(200)[:150]
    other = capline.place(-SORTED[:150], PANEL, seed=3, ids=[ids[i] for i in some]).turn
    assert np.argsort(other).tolist() == np.argsort(turn[some]).tolist()


def test_priorities_go_lowest_first_and_the_lottery_breaks_their_ties():
    outcome = capline.place([5, 1, 9, 3], PANEL, priority=[30, 10, -1, 20])
    assert (outcome.turn.tolist(), outcome.seed) == ([3, 1, 0, 2], None)
    tied = capline.place(SORTED, PANEL, priority=SORTED % 2, seed=4)
    assert tied.seed == 4
    assert tied.turn[::2].max() == 99
    assert abs(np.corrcoef(tied.turn[::2], SORTED[::2])[0, 1]) < 0.4
    with pytest.warns(capline.CaplineWarning, match="priorities follow the positions"):
        capline.place(SORTED, PANEL, priority=np.arange(200))


@pytest.fixture
def street(cli, write):
    rng = np.random.default_rng(0)
    ids = ["=1+1", "007", "-5x", "12", "12345678901234567890", *(f"p{i}" for i in range(25))]
    rows = [
        f"{name},{km:.1f},{rng.integers(1, 4)},2024-01-{day + 1:02}"
        for name, km, day in zip(
            ids, np.sort(rng.gamma(2, 5, 30)), rng.permutation(30), strict=True
        )
    ]
    write("street.csv", "\n".join(["who,km,people,joined", *rows]))
    capline.save_mechanism(PANEL, "panel.json")
    return cli


@pytest.mark.parametrize("out", ["out.csv", "out.xlsx"])
@pytest.mark.parametrize("count", ["", "--count people"])
@pytest.mark.parametrize(
    "order", ["--seed 7", "--seed 7 --id-column who", "--priority joined --seed 7"]
)
def test_an_outcome_is_replayed(street, order, count, out):
    both = f"--mechanism panel.json --column km {count} --json"
    placed = street(f"place street.csv {both} {order} -o {out}").json
    assert sum(placed["on_panel"]) == placed["panel"]
    assert sorted(placed["turn"]) == list(range(1, len(placed["assignment"]) + 1))

    def verdicts(flags):
        run = street(f"audit outcome {out} {both} {flags}")
        assert run.json["at_nearest"] == placed["at_nearest"]
        found = {each["property"]: each["verdict"] for each in run.json["findings"]}
        return run.status, found["mechanism"], found["order"], found["truthful"]

    assert verdicts(order) == (0, "holds", "holds", "holds")
    assert verdicts("") == (0, "holds", "not_found", "holds")
    if "priority" not in order:
        assert verdicts(order.replace("7", "8"))[:3] == (1, "violated", "violated")


def test_an_audit_sees_who_jumped_the_queue():
    mechanism = RankPanel([2, 2], [0, 1], 4, 2)
    positions, sites, priority = [0, 10, 1, 1], [0, 10], [1, 2, 3, 4]
    for assignment, verdict in (([0, 1, 0, 1], "holds"), ([0, 1, 1, 0], "violated")):
        outcome = (positions, sites, assignment)
        audit = capline.audit_outcome(outcome, mechanism=mechanism, priority=priority)
        assert (audit["mechanism"].verdict, audit.at_nearest) == (verdict, 3)
    with pytest.raises(capline.InputError, match="records no turns"):
        capline.audit_outcome(outcome, mechanism=mechanism)
    placed = capline.place(positions, mechanism)
    assert capline.audit_outcome(placed, mechanism=mechanism, seed=placed.seed).exit_status == 0


@pytest.mark.parametrize(("row", "problem"), [("1,no", "do not run from 1"), ("4,yes", "first 2")])
def test_an_audit_sees_a_false_record(cli, write, row, problem):
    capline.save_mechanism(RankPanel([2, 2], [0, 1], 4, 2), "m.json")
    rows = f"0,1,0,1,yes\n10,2,10,2,yes\n1,1,0,3,no\n1,2,10,{row}"
    write("out.csv", f"km,facility,facility_position,turn,on_panel\n{rows}")
    run = cli("audit outcome out.csv --mechanism m.json")
    assert run.status == 1
    assert problem in run.out


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("id,km\na,7\na,2\n", "--id-column id", "line 3: the id 'a' is repeated"),
        ("id,km\na,7\n,2\n", "--id-column id", "line 3: the id is missing"),
        ("p,km\n1,7\nsoon,2\n2,3\n", "--priority p", "line 3: the priority 'soon' is not"),
        ("p,km\n1,1\n2,2\n", "--column km --priority km", "cannot be the positions and"),
        ("km\n1\n5\n", "--priority p", "has no column 'p'"),
        ("km\n1\n5\n", "--seed -1", "--seed: "),
    ],
)
def test_a_bad_order_is_refused(cli, write, content, flags, message):
    write("x.csv", content)
    run = cli(f"place x.csv --mechanism panel --shares 1,1 --quantiles 0.2,0.8 {flags}")
    assert run.status == 2
    assert message in run.err


def test_an_order_is_refused_where_nobody_takes_turns():
    for order in ({"seed": 1}, {"priority": [1, 2]}, {"ids": ["a", "b"]}):
        with pytest.raises(capline.InputError, match="has no effect unless the mechanism has a"):
            capline.place([1, 2], "all-median", [2], **order)
    with pytest.raises(capline.InputError, match="priority: give one for each of the 2 agents"):
        capline.place([1, 2], PANEL, priority=[1, 2, 3])


def test_python_names_a_files_columns_too(street):
    by_command = street(
        "place street.csv --mechanism panel.json --column km --priority joined --json"
    )
    read = capline.read_positions("street.csv", "km")
    outcome = pickle.loads(pickle.dumps(capline.place(read, PANEL, priority="joined")))
    assert (outcome.turn + 1).tolist() == by_command.json["turn"]
    with pytest.raises(capline.InputError, match="must not depend on the reports"):
        capline.place(read, PANEL, priority="km")


SAVED = {
    "panel-v2.json": Panel(
        [0.5, "1/3", 0.3], [0.2, None, "2/3"], 0.25, fixed={1: 41.5}, sites=[0.1, 20, 1e-7]
    ),
    "panel-ranks-v2.json": RankPanel([8, 4], [2, None], 10, 5, fixed={1: -3.0}),
    "panel-tuned-v3.json": TunedPanel(Panel([0.6, 0.5, 0.4], "11/46,59/92,83/92"), 120, 91),
}


@pytest.mark.parametrize("name", SAVED)
def test_saved_panels_open(name, tmp_path):
    sample = ROOT / "tests" / "saved" / name
    assert capline.load_mechanism(sample) == SAVED[name]
    capline.save_mechanism(SAVED[name], tmp_path / name)
    assert (tmp_path / name).read_text() == sample.read_text()


@pytest.mark.parametrize("name", ["erm-v1.json", "ranks-v1.json"])
def test_an_erm_still_saves_as_version_1(name, tmp_path):
    sample = ROOT / "tests" / "saved" / name
    capline.save_mechanism(capline.load_mechanism(sample), tmp_path / name)
    assert json.loads((tmp_path / name).read_text()) == json.loads(sample.read_text())


@pytest.mark.parametrize(
    "change",
    [
        {"format_version": 1},
        {"panel_share": None},
        {"tuned_for": {"agents": 5, "panel": 6}},
        {"tuned_for": {"agents": 5}},
        {"tuned_for": 5},
        {"panel_share": "1.5"},
        {"sites": "12"},
        {"sites": []},
        {"sites": [1e300]},
        {"sites": [True]},
        {"facilities": [{"share": "1", "quantile": None}]},
        {"facilities": [{"share": "1", "quantile": "0.5", "fixed": 2}]},
        {"facilities": [{"share": "1"}]},
    ],
)
def test_a_damaged_panel_is_refused(write, change):
    content = json.loads((ROOT / "tests" / "saved" / "panel-v2.json").read_text()) | change
    with pytest.raises(capline.InputError, match="is damaged"):
        capline.load_mechanism(write("bad.json", json.dumps(content)))


def test_the_audit_proves_what_holds_and_shows_what_is_given_up():
    audit = capline.audit_mechanism(PANEL, agents=6, calls=4000, budget=60)
    verdicts = {finding.property: finding.verdict for finding in audit.findings}
    assert [verdicts[name] for name in ("truthful", "capacity")] == ["holds", "holds"]
    assert [verdicts[name] for name in ("nearest", "anonymous")] == ["violated", "violated"]
    assert audit.exit_status == 0
    too_large = RankPanel([3, 3], [0, 5], 6, 6)
    assert capline.audit_mechanism(too_large, calls=2000)["capacity"].verdict == "violated"
