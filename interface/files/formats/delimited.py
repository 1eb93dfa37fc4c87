"""Text files: delimited tables, and bare lists of numbers."""

import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

from capline.files.detection.delimiters import find_delimiter, named_delimiter
from capline.files.detection.kinds import is_missing
from capline.files.detection.spaces import parsed_with, prepared
from capline.files.detection.summary_labels import lines_that_may_have_labels
from capline.files.formats.blocks import cut_columns, has_plain_quotes
from capline.files.formats.contents import Opener
from capline.files.formats.csv_parser import CsvError, csv_reader
from capline.files.formats.sources import Columns, ListSource, Row, Source, joined
from capline.files.read_options import ReadOptions
from capline.files.values.numbers import has_empty_cell, is_number, tidy
from capline.runtime.errors import InputError

_BLOCK_CHARACTERS = 1 << 20


class DelimitedSource(Source):
    row_word = "line"

    def __init__(
        self, name: str, opener: Opener, encoding: str, delimiter: str, skipped: int
    ) -> None:
        self.name = name
        self.delimiter = delimiter
        self.plain_utf8 = encoding == "utf-8"
        self._opener = opener
        self._encoding = encoding
        self._skipped = skipped

    def _lines(self) -> io.TextIOWrapper:
        stream = io.TextIOWrapper(self._opener(), self._encoding, newline="")
        for _ in range(self._skipped):
            stream.readline()
        return stream

    def _reader(self, stream: Iterable[str], *, strict: bool = False) -> Any:
        return csv_reader(stream, self.delimiter or ",", strict=strict)

    def require_unchanged(self) -> None:
        self._opener.require_unchanged()

    def rows(self) -> Iterator[Row]:
        with self._lines() as stream:
            reader = self._reader(stream)
            try:
                yield from reader
            except CsvError as error:
                raise InputError(
                    f"{self.name}, line {reader.line_num + self._skipped}: {error}; is a "
                    "quote left open?"
                ) from None

    def numbers(self) -> Iterator[int]:
        yield 1 + self._skipped
        with self._lines() as stream:
            reader = self._reader(stream)
            for _ in reader:
                yield reader.line_num + 1 + self._skipped

    def chunks(self, start: int, width: int, columns: list[int]) -> Iterator[list[Row] | Columns]:
        delimiter = self.delimiter or ","
        done = start
        with self._lines() as stream:
            for _ in itertools.islice(self._reader(stream), start):
                pass
            while block := stream.read(_BLOCK_CHARACTERS) + stream.readline():
                if "\r" in block:
                    block = block.replace("\r\n", "\n").replace("\r", "\n")
                if not block.endswith("\n"):
                    block += "\n"
                if (
                    not delimiter.isascii()
                    or not delimiter.strip(" ")
                    or not has_plain_quotes(block, delimiter)
                ):
                    self._require_closed_quotes()
                    yield from super().chunks(done, width, columns)
                    return
                if cut := self._cut(block, width, columns):
                    done += cut.size
                    yield cut
                else:
                    rows: list[Row] = list(self._reader(io.StringIO(block)))
                    done += len(rows)
                    yield rows

    def suspects_among(self, rows: list[Row]) -> dict[int, Row]:
        lines = joined(list(map(" ".join, rows)))
        return {row: rows[row] for row in lines_that_may_have_labels(lines)}

    def _cut(self, block: str, width: int, columns: list[int]) -> Columns | None:
        """None where the block must be parsed row by row."""
        texts = cut_columns(block, self.delimiter or ",", width, columns)
        if not texts or has_empty_cell(texts[0]):
            return None
        suspects = lines_that_may_have_labels(block)
        if not suspects:
            return Columns(texts, {})
        lines = block[:-1].split("\n")
        if len(lines) > texts[0].count("\n") + 1:
            return None
        rows = self._reader(lines[line] for line in suspects)
        return Columns(texts, dict(zip(suspects, rows, strict=True)))

    def _require_closed_quotes(self) -> None:
        """An open quote would silently swallow every row after it."""
        with self._lines() as stream:
            reader = self._reader(stream, strict=True)
            while True:
                start = reader.line_num + 1
                try:
                    if next(reader, None) is None:
                        return
                except CsvError:
                    if reader.line_num > start:
                        raise InputError(
                            f"{self.name}, line {start + self._skipped}: a quote is opened "
                            "and not closed"
                        ) from None


class SpacedSource(DelimitedSource):
    """Columns that were found to be separated by spaces."""

    hides_empty_cells = True

    def _reader(self, stream: Iterable[str], *, strict: bool = False) -> Any:
        spaces = self.delimiter or " "
        lines = (prepared(line, spaces) for line in stream)
        return csv_reader(lines, parsed_with(spaces), strict=strict)


def open_text(name: str, opener: Opener, encoding: str, options: ReadOptions) -> Source:
    with io.TextIOWrapper(opener(), encoding, newline="") as stream:
        lines = list(itertools.islice(stream, 400))
        declared = (
            re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0], re.IGNORECASE) if lines else None
        )
        filled = [line.strip() for line in lines[bool(declared) :] if line.strip()]
        is_table = declared or options.delimiter or options.column or options.header_row
        if not is_table and _is_bare_list(filled, options.decimal):
            return _bare_list(name, "".join(lines) + stream.read(), options.decimal)
    if stated := named_delimiter(options.delimiter) or (declared and declared[1]):
        return DelimitedSource(name, opener, encoding, stated, int(bool(declared)))
    delimiter = find_delimiter(name, lines, options)
    kind = DelimitedSource if delimiter.strip(" ") else SpacedSource
    return kind(name, opener, encoding, delimiter, 0)


def _split_list(text: str, decimal: str | None) -> list[str]:
    """Commas separate the numbers unless something else does, or they are the decimal mark."""
    spaced = re.split(r",?[;\s]+", text.strip().rstrip(",;"))
    return spaced if len(spaced) > 1 or decimal == "," else spaced[0].split(",")


def _is_bare_list(lines: list[str], decimal: str | None) -> bool:
    """One line of numbers; a list with one number to a line is simply a column."""
    cells = _split_list(lines[0], decimal) if len(lines) == 1 else []
    return len(cells) > 1 and all(is_number(tidy(cell)) or is_missing(cell) for cell in cells)


def _bare_list(name: str, text: str, decimal: str | None) -> Source:
    return ListSource(name, [[cell] for cell in _split_list(text, decimal)], ["position"], "value")
