"""What is compiled, how often, and what a user is told of it."""

import numpy as np
import pytest

from capline.api.compiling import notices, warmup
from capline.api.compiling.small_jobs import small_jobs
from capline.runtime.kernels import sources
from capline.runtime.kernels.arrays import copy_into, order_statistic, stable_order
from capline.runtime.kernels.notices import COMPILATIONS


def test_the_array_helpers_are_numpys():
    rng = np.random.default_rng(0)
    for size in range(1, 70):
        values = rng.integers(0, 1 + size // 2, size).astype(float)
        values[rng.random(size) < 0.1] = np.inf
        assert stable_order(values).tolist() == np.argsort(values, kind="stable").tolist()
        ranked = [order_statistic(values.copy(), rank) for rank in range(size)]
        assert ranked == sorted(values)
        target = np.full(size + 1, -1.0)
        copy_into(target, values)
        assert target.tolist() == [*values, -1]


def test_a_kernel_is_compiled_once_for_all_constants(tmp_path, monkeypatch):
    (tmp_path / "two_kernels.py").write_text(
        "from capline.runtime.kernels.kernel import kernel\n"
        "@kernel\ndef inner(k):\n    return 2 * k\n"
        "@kernel\ndef outer():\n    return inner(1) + inner(20)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    heard = []
    monkeypatch.setattr(COMPILATIONS, "listener", heard.append)
    import two_kernels

    assert two_kernels.outer() == 42
    assert len(two_kernels.inner.dispatcher.signatures) == 1
    assert heard == ["two_kernels"]


def test_each_solver_with_a_kernel_is_named_once():
    told = []
    announce = notices.announcer(told.append)
    folder = sources._FOLDERS["solvers"]
    files = [file for file in folder.rglob("*.py") if "@kernel" in file.read_text()]
    packages = {file.relative_to(folder).parts[0] for file in files}
    for package in [*packages, *packages]:
        announce(f"capline.solvers.{package}.module")
    assert len(told) == len(packages) > 5
    assert ["warmup" in line for line in told] == [True] + [False] * (len(told) - 1)


@pytest.mark.slow_cases
@pytest.mark.filterwarnings("ignore::capline.CaplineWarning")
@pytest.mark.parametrize("name", ["placements", "routes"])
def test_warming_up_leaves_nothing_to_compile(cli, monkeypatch, name):
    """These two jobs have no time limit that could cut them short."""
    monkeypatch.setattr(warmup, "small_jobs", lambda: {name: small_jobs()[name]})
    assert cli("warmup").status == 0
    assert cli("warmup --json").json["compiled"] == []
