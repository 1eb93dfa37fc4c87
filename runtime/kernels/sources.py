"""A digest of all the source that goes into a kernel.

Numba stamps a kernel with its own file alone, though it compiles in what that imports.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

_FOLDERS = {name: Path(__file__).parents[2] / name for name in ("runtime", "models", "solvers")}
_IMPORT = re.compile(
    rb"^from capline\.(runtime|models|solvers)([\w.]*) import (\([^)]*|.*)", re.MULTILINE
)


def sources_of(file: Path) -> list[Path]:
    """This file, and every file of capline that it imports, however indirectly."""
    found = [file]
    seen = {file}
    for source in found:
        new = [other for other in _imports(source) if other not in seen]
        seen.update(new)
        found += new
    return found


@cache
def _text(file: Path) -> bytes:
    return file.read_bytes()


@cache
def _imports(file: Path) -> list[Path]:
    imported = []
    for layer, module, names in _IMPORT.findall(_text(file)):
        path = _FOLDERS[layer.decode()].joinpath(*module.decode().split("."))
        if path.is_dir():
            imported += [path / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            imported.append(path.with_suffix(".py"))
    return list(dict.fromkeys(imported))


@cache
def digest_of(file: Path) -> str:
    digest = hashlib.sha256()
    for source in sources_of(file):
        digest.update(_text(source))
    return digest.hexdigest()[:16]
