"""The layout, and everything that the manual shows."""

import ast
import doctest
import importlib
import re
import shlex
import shutil
import tomllib

import nbclient
import nbformat
import pytest
from conftest import ROOT, parse

import capline
from capline.cli import main

LAYERS = ["runtime", "models", "solvers", "validation", "interface"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_only_up(layer):
    allowed = tuple(f"capline.{name}" for name in LAYERS[: LAYERS.index(layer) + 1])
    for file in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(parse(file)):
            names = []
            if isinstance(node, ast.ImportFrom):
                names = [node.module]
            elif isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            own = [name for name in names if name.startswith("capline")]
            assert all(name.startswith(allowed) for name in own), file


def test_every_folder_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {
        ".".join(("capline", *file.parent.relative_to(ROOT).parts)).replace(".interface", "")
        for layer in LAYERS
        for file in (ROOT / layer).rglob("*.py")
    }
    assert folders == set(listed)


@pytest.mark.parametrize("name", capline.__all__)
def test_public_names_are_documented_and_their_examples_run(name):
    public = getattr(capline, name)
    assert re.search(rf"`{name}\b", (ROOT / "docs" / "python.md").read_text())
    for example in doctest.DocTestFinder().find(
        public, name, globs=dict(vars(importlib.import_module(public.__module__)))
    ):
        assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.slow_cases
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual(page, tmp_path, monkeypatch, capsys):
    """``console`` blocks print the lines shown, ``python`` blocks run, and links exist."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for kind, block in re.findall(
        r"^```(console|python)\n(.*?)^```", text, re.DOTALL | re.MULTILINE
    ):
        if kind == "python":
            exec(block, names)
            continue
        for command, shown in re.findall(
            r"^\$ capline (.*)\n((?:(?!\$ ).*\n)*)", block.replace("\\\n", ""), re.MULTILINE
        ):
            capsys.readouterr()
            assert main(shlex.split(command)) in (0, 1), command
            printed = " ".join(capsys.readouterr().out.split())
            for line in shown.splitlines():
                assert line.strip() == "..." or " ".join(line.split()) in printed, command


@pytest.mark.slow_cases
@pytest.mark.parametrize(
    "file", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda file: file.name
)
def test_notebooks_run_and_draw(file, tmp_path):
    notebook = nbformat.read(file, as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=400, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
