"""Writes a file whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from capline.models.errors import InputError

FilePath = str | os.PathLike[str]
SHEET_SUFFIXES = (".csv", ".tsv", ".xlsx")
TABLE_SUFFIXES = (*SHEET_SUFFIXES, ".tex")
MODEL_SUFFIXES = (".lp", ".mps")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_output(
    file: FilePath, suffixes: Sequence[str] | None = None, inputs: Iterable[FilePath | None] = ()
) -> Path:
    """Call before the work, so that a bad name costs nothing."""
    path = Path(file)
    for source in inputs:
        if source is not None and path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"{path} is an input, and is never overwritten: choose another name")
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(
            f"cannot tell the format of {path}: end its name with {', '.join(suffixes)}"
        )
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    return path


@contextmanager
def replacing(file: FilePath) -> Iterator[Path]:
    """A temporary path beside the file, which takes its place only if the block succeeds."""
    path = check_output(file).resolve()
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
