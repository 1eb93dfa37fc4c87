"""Writes a file whole or not at all, and never over an input."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from capline.runtime.errors import InputError

FilePath = str | os.PathLike[str]
SHEET_SUFFIXES = (".csv", ".tsv", ".xlsx")
OUTCOME_SUFFIXES = (*SHEET_SUFFIXES, ".geojson")
TABLE_SUFFIXES = (*SHEET_SUFFIXES, ".tex")
MODEL_SUFFIXES = (".lp", ".mps")
PAGE_SUFFIXES = (".html", ".htm")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
# A draft keeps the suffix for writers that go by it, but its name must never be too long.
_DRAFT_SUFFIX_LENGTH = 8


def check_output(
    file: FilePath, suffixes: Sequence[str] | None = None, inputs: Iterable[FilePath | None] = ()
) -> Path:
    """Call before the work, so that a bad name costs nothing."""
    path = Path(file)
    with _writing(path):
        if "\0" in str(path):
            raise OSError(errno.EINVAL, "its name has a null character")
        found = _status(path)
        if found and any(_is_same(found, source) for source in inputs if source is not None):
            raise InputError(f"{path} is an input, and is never overwritten: choose another name")
        if suffixes and path.suffix.lower() not in suffixes:
            raise InputError(
                f"cannot tell the format of {path}: end its name with {', '.join(suffixes)}"
            )
        if found and not stat.S_ISREG(found.st_mode):
            raise InputError(f"cannot write {path}: it is not a regular file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
        # Permissions do not tell of a full or read-only disk. Writing does.
        with _draft_beside(path.resolve()) as draft:
            draft.write_bytes(b"\n")
    return path


def make_folder(folder: FilePath) -> None:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot make the folder {folder}: {reason}") from None


def check_folder(folder: FilePath, names: Iterable[str]) -> None:
    """As ``check_output``, for files in a folder that may not exist yet. It leaves none behind."""
    path = Path(folder)
    missing = [each for each in (path, *path.parents) if not os.path.lexists(each)]
    try:
        make_folder(path)
        for name in names:
            check_output(path / name)
    finally:
        for each in missing:
            with suppress(OSError, ValueError):
                each.rmdir()


@contextmanager
def replacing(file: FilePath) -> Iterator[Path]:
    """A temporary path beside the file, which takes its place only if the block succeeds."""
    path = check_output(file).resolve()
    with _writing(file), _draft_beside(path) as draft:
        yield draft
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)


@contextmanager
def _writing(file: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror or error}") from None


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{secrets.token_hex(6)}{path.suffix[:_DRAFT_SUFFIX_LENGTH]}")
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _status(path: Path) -> os.stat_result | None:
    """Unlike ``Path.exists``, this does not take a loop of links for a missing file."""
    try:
        return path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None


def _is_same(output: os.stat_result, source: FilePath) -> bool:
    # An input that cannot be found is for its reader to report.
    return os.path.exists(source) and os.path.samestat(output, os.stat(source))
