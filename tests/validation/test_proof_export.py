"""Proofs in SMT-LIB, decided by a solver other than Z3."""

import cvc5
import pytest
from literature import LITERATURE

import capline
from capline.models.catalogue import BUILTINS
from capline.models.cost import Cost
from capline.validation.proofs.exploring import Explorer
from capline.validation.proofs.float_checks import Caveats
from capline.validation.proofs.pieces import growing_pieces, rule_of
from capline.validation.proofs.questions import QUESTIONS
from capline.validation.proofs.reasoner import Reasoner
from capline.validation.proofs.smt_lib import script_of
from capline.validation.proofs.worst_ratio import exceeding

pytestmark = pytest.mark.filterwarnings("ignore::capline.CaplineWarning")


def answer_to(script):
    solver = cvc5.Solver(cvc5.TermManager())
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "proof")
    printed = ""
    while not (command := parser.nextCommand()).isNull():
        printed += command.invoke(solver, parser.getSymbolManager())
    return printed.strip()


def pieces_of(mechanism, seats, agents):
    *_, pieces = growing_pieces(rule_of(mechanism, seats, agents), Explorer(Reasoner()), Caveats())
    return pieces


@pytest.mark.parametrize(
    ("mechanism", "seats", "agents"),
    [
        ("eem", [2, 2], 4),
        ("left-right-middle", [3], 3),
        LITERATURE["dictator_and_a_second_site"][:3],
        LITERATURE["uniform_phantoms_in_plain_python"][:3],
        (capline.RankPanel([2, 1], [0, None], 3, 1, fixed={1: 0.1}), None, None),
    ],
)
def test_cvc5_confirms_each_proved_property(mechanism, seats, agents, tmp_path):
    folder = tmp_path / "new" / "proofs"
    audit = capline.audit_mechanism(
        mechanism, seats, agents, prove=True, export=folder, calls=50, budget=600
    )
    proved = {each.property for each in audit.findings if each.detail.startswith("proved")}
    assert {"truthful", "capacity"} <= proved
    bounded = {"ratio" for each in audit.worst_ratios if each.ratio != "unbounded"}
    assert {file.stem for file in folder.iterdir()} == proved | bounded | {"bayesian_truthful"}
    assert {answer_to(file.read_text()) for file in folder.iterdir()} == {"unsat"}


@pytest.mark.parametrize(
    ("name", "mechanism", "seats"),
    [
        ("truthful", BUILTINS["eem"], [3, 1]),
        ("group_truthful", LITERATURE["mean"][0], [3]),
        ("capacity", capline.RankERM([2, 2], [0, 3], 4), [2, 2]),
        ("nearest", LITERATURE["capacitated_endpoints"][0], [2, 2]),
        ("anonymous", lambda x, c: ([x[0]], [0, 0]), [2]),
    ],
)
def test_the_script_of_a_false_claim_is_satisfiable(name, mechanism, seats):
    pieces = pieces_of(mechanism, seats, sum(seats))
    assert answer_to(script_of("", pieces, QUESTIONS[name](pieces))) == "sat"


def test_the_script_of_a_ratio_is_tight():
    pieces = pieces_of(BUILTINS["left-right-middle"], [3], 3)
    exact = capline.models.capacity.as_fraction("3/2", "ratio")
    for ratio, answer in ((exact, "unsat"), (exact * 999 / 1000, "sat")):
        assert answer_to(script_of("", pieces, exceeding(pieces, Cost(1.0), ratio))) == answer


def test_a_branch_that_z3_wrongly_ruled_out_shows():
    pieces = pieces_of(BUILTINS["eem"], [2, 2], 4)
    assert answer_to(script_of("", pieces, [])) == "unsat"
    (root,) = pieces.trees.values()
    root.known[root.form] = False
    assert answer_to(script_of("", pieces, [])) == "sat"


def test_from_the_command_line(cli, write, tmp_path):
    line = "audit mechanism eem --agents 4 --calls 50 --properties truthful,capacity --export out"
    assert "--export has no effect without --prove" in cli(f"{line} --capacities 2,2").err
    assert cli(f"{line} --capacities 2,2 --prove").err == ""
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == [
        "capacity.smt2",
        "truthful.smt2",
    ]
    refuted = cli(f"{line} --capacities 3,1 --prove")
    assert "do not come from this audit: truthful.smt2" in refuted.err
    write("taken", "")
    assert (
        "--export: cannot make the folder"
        in cli(f"{line} --capacities 2,2 --prove --export taken").err
    )
