import ast
import gc
import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from capline.cli import main

ROOT = Path(__file__).resolve().parent.parent


def parse(file):
    """Python 3.11 fails if a finaliser runs while it builds a syntax tree, as Dask's can."""
    gc.disable()
    try:
        return ast.parse(file.read_text())
    finally:
        gc.enable()


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *paths):
        status = main([*line.split(), *map(str, paths)])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
