"""The bytes of an input, which are opened again for each pass over its rows."""

import hashlib
import io
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from capline.runtime.errors import InputError


@dataclass(frozen=True)
class KeptBytes:
    """A pipe can be read only once, so it is kept in memory."""

    data: bytes

    def __call__(self) -> BinaryIO:
        return io.BytesIO(self.data)

    def digest(self) -> bytes:
        return hashlib.sha256(self.data).digest()

    def require_unchanged(self) -> None:
        """Bytes in memory cannot change."""


class DiskFile:
    """A file may be too large to keep, so only its digest is. ``path`` is absolute."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # A file's size and time of change can both survive sorting it.
        self._first_digest = self._digest()

    def __call__(self) -> BinaryIO:
        return self._path.open("rb")

    def digest(self) -> bytes:
        """The SHA-256 of what was read."""
        return self._first_digest

    def require_unchanged(self) -> None:
        try:
            digest = self._digest()
        except OSError as error:
            raise InputError(
                f"cannot read {self._path} again to copy its rows: {error.strerror}"
            ) from None
        if digest != self._first_digest:
            raise InputError(
                f"{self._path} has changed since it was read, so its rows are no longer the "
                "ones that were placed: read it and place them again"
            )

    def _digest(self) -> bytes:
        with self._path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").digest()


Opener = KeptBytes | DiskFile
