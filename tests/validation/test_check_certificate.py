"""The checker of bounds: what it rejects, and that it stands alone."""

import ast
import json
import shutil
import subprocess
import sys
from fractions import Fraction

import pytest
from conftest import ROOT, parse

import capline

CHECKER = ROOT / "validation/check_certificate.py"
SAVED = ROOT / "tests/saved"


def entry(positions, weight, optimum, least, lies=()):
    told = [dict(zip(("true", "false", "multiplier"), lie, strict=True)) for lie in lies]
    figures = {"weight": weight, "optimum": optimum, "least": least}
    return {"positions": positions, **figures, "lies": told}


@pytest.fixture
def proof():
    return json.loads((SAVED / "bound-v1.json").read_text())


@pytest.fixture
def checked(cli, write):
    return lambda proof: cli("check --json", write("proof.json", json.dumps(proof)))


@pytest.mark.parametrize(("name", "bound"), [("bound-v1", "14/11"), ("bound-prior-v1", "0.0625")])
def test_a_saved_certificate_is_valid(name, bound):
    found = capline.check(SAVED / f"{name}.json")
    assert (bool(found), found.lower_bound) == (True, Fraction(bound))


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        (["lower_bound"], "14000000000000000001/11000000000000000000", "proves only 14/11"),
        (["lower_bound"], 1.25, "not an exact number"),
        (["profiles", 1, "lies", 0, "multiplier"], "-4", "negative multiplier"),
        (["profiles", 1, "lies", 0, "multiplier"], "5", "a far site"),
        (["profiles", 1, "lies", 0, "true"], "2", "cannot be told"),
        (["profiles", 0, "weight"], "-1", "negative weight"),
        (["profiles", 0, "optimum"], "2", "has the optimum 3"),
        (["profiles", 1, "least"], "17", "has the least 16"),
        (["profiles", 0, "positions", 0], "1/2", "on the points"),
        (["profiles", 0, "positions", 0], "1", "listed twice"),
        (["profiles", 0], None, "which is missing"),
        (["profiles", 1], None, "has the least"),
        (["capacities", 0], 4, "has the optimum 0"),
        (["capacities", 0], 2, "do not hold"),
        (["capacities", 0], True, "whole numbers"),
        (["agents"], 5, "does not have 5 agents"),
        (["within"], "no", "true or false"),
        (["points", 2], "0", "rising order"),
        (["probabilities"], ["1/4"] * 4, "wrong weight"),
        (["probabilities"], ["1/3"] * 4, "add up to 1"),
        (["probabilities"], ["0", "0", "0", "1"], "above 0"),
        (["probabilities"], [], "malformed"),
        (["probabilities"], {"1/8": 1, "3/8": 0, "1/6": 0, "1/3": 0}, "not a list"),
        (["points"], "0123", "not a list"),
        (["points"], [], "rising order"),
        (["profiles"], None, "'profiles' is missing"),
        (["profiles"], 7, "malformed"),
        (["format_version"], 0, "version 1"),
    ],
)
def test_a_changed_certificate_is_rejected(path, value, reason, proof, checked):
    holder = proof
    for key in path[:-1]:
        holder = holder[key]
    if value is None:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    run = checked(proof)
    assert (run.status, run.json["valid"], run.json["lower_bound"]) == (1, False, None)
    assert reason in run.json["reason"]


def test_a_bound_for_a_segment_does_not_pass_for_the_line(cli, checked):
    capline.bound([3, 3], 6, points=range(4), within=True, certificate="within.json")
    with open("within.json") as file:
        proof = json.load(file)
    assert checked(proof).json["lower_bound"] == "4/3"
    assert "a far site" in checked(proof | {"within": False}).json["reason"]


def test_a_proof_that_was_written_by_hand(proof, checked):
    """Two agents one apart, at one facility, travel 1 in all."""
    proof |= {"agents": 2, "capacities": [2], "points": [0, 1], "probabilities": ["1/2", "1/2"]}
    proof |= {"profiles": [entry([0, 1], "1/2", 1, "1/2")], "lower_bound": "1/4"}
    assert checked(proof).status == 0
    assert checked(proof | {"lower_bound": "0.2501"}).status == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ('{"lower_bound": "9", "lower_bound": "1"}', "given twice"),
        ("[]", "not a certificate"),
        ('{"format": "capline-bound", "format_version": 2}', "upgrade capline"),
    ],
)
def test_other_files_are_bad_input(text, message, cli, write):
    run = cli("check", write("other.json", text))
    assert (run.status, message in run.err) == (2, True)


def test_the_checker_is_short_and_runs_alone(proof, write, tmp_path):
    imports = [n for n in ast.walk(parse(CHECKER)) if isinstance(n, ast.Import | ast.ImportFrom)]
    names = {getattr(node, "module", None) or node.names[0].name for node in imports}
    assert names <= sys.stdlib_module_names
    assert len(CHECKER.read_text().splitlines()) <= 200

    def run(content):
        file = write("proof.json", json.dumps(content))
        command = [sys.executable, "-I", "-S", shutil.copy(CHECKER, tmp_path), file]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert (run(proof).returncode, ">= 14/11" in run(proof).stdout) == (0, True)
    raised = run(proof | {"lower_bound": "2"})
    assert (raised.returncode, raised.stdout, "proves only" in raised.stderr) == (1, "", True)
