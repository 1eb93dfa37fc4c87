"""Tells a file's format from its content, whatever its name says."""

import io
import os
import sys
from pathlib import Path
from typing import BinaryIO

from capline.files.delimited import Opener, find_encoding, open_text
from capline.files.sources import ReadOptions, Source
from capline.files.structured import ParquetSource, open_json, open_workbook
from capline.files.writing import FilePath
from capline.models.errors import InputError, refuse_unused


def open_source(file: FilePath, options: ReadOptions) -> Source:
    """``-`` is standard input."""
    name, path = ("standard input", None) if file == "-" else (os.fspath(file), Path(file))
    try:
        # A pipe can be read only once, so it is kept in memory.
        data = (
            None
            if path and path.is_file()
            else path.read_bytes()
            if path
            else sys.stdin.buffer.read()
        )

        def opener() -> BinaryIO:
            return io.BytesIO(data) if data is not None else open(name, "rb")

        source = _open(name, opener, options)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    source.path = path
    return source


def _open(name: str, opener: Opener, options: ReadOptions) -> Source:
    with opener() as stream:
        start = stream.read(8)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old .xls or a password-protected workbook: save it as xlsx or CSV"
        )
    if start.startswith(b"\x1f\x8b"):
        raise InputError(
            f"{name} is compressed: unpack it first, or pipe it in and give - as the file"
        )
    if start.startswith(b"PK\x03\x04"):
        refuse_unused("on a workbook", delimiter=options.delimiter, encoding=options.encoding)
        return open_workbook(name, opener, options)
    refuse_unused(f"on {name}, which is not a workbook", sheet=options.sheet)
    if start.startswith(b"PAR1"):
        refuse_unused("on a Parquet file", delimiter=options.delimiter, encoding=options.encoding)
        return ParquetSource(name, opener)
    encoding = find_encoding(name, opener, options.encoding)
    with io.TextIOWrapper(opener(), encoding) as text:
        opening = text.read(1000)
        first = opening.lstrip()[:1]
        if first == "{" or (
            (first == "[" and not opening.lstrip()[1:2].isalpha())
            or opening.lstrip().startswith(("[NaN", "[null"))
        ):
            refuse_unused("on a JSON file", delimiter=options.delimiter)
            return open_json(name, opening + text.read(), options)
    return open_text(name, opener, encoding, options)
