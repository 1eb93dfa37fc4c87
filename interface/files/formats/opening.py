"""Tells a file's format from its content, whatever its name says."""

import io
import os
import re
import sys
from pathlib import Path

from capline.files.detection.encodings import find_encoding
from capline.files.formats.contents import DiskFile, KeptBytes, Opener
from capline.files.formats.delimited import open_text
from capline.files.formats.json_file import open_json
from capline.files.formats.parquet import ParquetSource
from capline.files.formats.sources import Source
from capline.files.formats.workbook import open_workbook
from capline.files.output.writing import FilePath
from capline.files.read_options import ReadOptions
from capline.runtime.errors import InputError, refuse_unused

# A zip archive, and the container of xls.
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_XML = re.compile(r"\s*<(\?xml|gpx|kml)\b")


def open_source(file: FilePath, options: ReadOptions) -> Source:
    """``-`` is standard input."""
    name = "standard input" if file == "-" else os.fspath(file)
    try:
        # The working directory may change before the rows are written.
        path = None if file == "-" else Path(file).absolute()
        contents = _contents(path)
        source = _open(name, contents, options)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    source.path = path
    source.is_file = source.takes_options = True
    source.sha256 = contents.digest().hex()
    source.decimal = options.decimal
    return source


def _contents(path: Path | None) -> Opener:
    if path is None:
        if sys.stdin is None:
            raise InputError("cannot read standard input: it is closed")
        return KeptBytes(sys.stdin.buffer.read())
    if path.is_file():
        return DiskFile(path)
    return KeptBytes(path.read_bytes())


def _open(name: str, opener: Opener, options: ReadOptions) -> Source:
    with opener() as stream:
        start = stream.read(8)
    if start.startswith(b"\x1f\x8b"):
        raise InputError(
            f"{name} is compressed: unpack it first, or pipe it in and give - as the file"
        )
    if start.startswith(_WORKBOOK_STARTS):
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
        if _XML.match(opening):
            raise InputError(
                f"{name} is GPX or other XML, which is not read as a table: save its points as "
                "CSV or GeoJSON. A GPX track can only be the route"
            )
        if first == "{" or (
            (first == "[" and not opening.lstrip()[1:2].isalpha())
            or opening.lstrip().startswith(("[NaN", "[null"))
        ):
            refuse_unused("on a JSON file", delimiter=options.delimiter)
            return open_json(name, opening + text.read(), options)
    return open_text(name, opener, encoding, options)
