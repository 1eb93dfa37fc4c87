"""Text files: their encoding, their delimiter, and bare lists of numbers."""

import codecs
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from capline.files.blocks import cut_columns, has_plain_quotes
from capline.files.contents import Opener
from capline.files.csv_parser import CsvError, csv_reader
from capline.files.numbers import MISSING, is_number, tidy, tidy_chunk
from capline.files.sources import Columns, ListSource, ReadOptions, Row, Source
from capline.models.errors import InputError, option, warn

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A unit separator: it stands for "one column", as no real file contains it.
ONE_COLUMN = "\x1f"
_BLOCK_CHARACTERS = 1 << 20


def find_encoding(name: str, opener: Opener, given: str | None) -> str:
    if given is not None:
        try:
            "".encode(given)
        except LookupError:
            raise InputError(
                f"unknown {option('encoding', given)}: try cp1252, cp1251 or shift_jis"
            ) from None
        return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
    with opener() as stream:
        start = stream.read(4096)
    for mark, encoding in _BOMS:
        if start.startswith(mark):
            return encoding
    if start.rstrip(b"\0").count(0) > 1 + len(start) // 100:
        even = start[::2].count(0)
        odd = start[1::2].count(0)
        if max(even, odd) < max(len(start) // 8, 10 * min(even, odd)):
            raise InputError(f"{name} is not a text, xlsx, JSON or Parquet file")
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(opener, "utf-8"):
        return "utf-8"
    legacy = "cp1252" if _decodes(opener, "cp1252") else "latin-1"
    warn(
        f"{name} is not UTF-8, so its text is read as {legacy}; the numbers are the same "
        f"either way. Give {option('encoding')} if names look wrong"
    )
    return legacy


def _decodes(opener: Opener, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    with opener() as stream:
        try:
            while block := stream.read(1 << 22):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


class DelimitedSource(Source):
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

    def _reader(self, stream: Iterable[str]) -> Any:
        return csv_reader(stream, self.delimiter or ",")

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

    def where(self, row: int) -> str:
        with self._lines() as stream:
            reader = self._reader(stream)
            for _ in itertools.islice(reader, row):
                pass
            return f"line {reader.line_num + 1 + self._skipped}"

    def chunks(self, start: int, width: int, columns: list[int]) -> Iterator[list[Row] | Columns]:
        delimiter = self.delimiter or ","
        done = start
        with self._lines() as stream:
            for _ in itertools.islice(self._reader(stream), start):
                pass
            while block := stream.read(_BLOCK_CHARACTERS) + stream.readline():
                block = block.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n") + "\n"
                if (
                    not delimiter.isascii()
                    or delimiter == " "
                    or not has_plain_quotes(block, delimiter)
                ):
                    self._require_closed_quotes()
                    yield from super().chunks(done, width, columns)
                    return
                texts = cut_columns(block, delimiter, width, columns)
                if texts and "\n\n" not in f"\n{tidy_chunk(texts[0])}\n":
                    done += texts[0].count("\n") + 1
                    yield Columns(texts, next(self._reader([block[:-1].rpartition("\n")[2]])))
                else:
                    rows: list[Row] = list(self._reader(io.StringIO(block)))
                    done += len(rows)
                    yield rows

    def _require_closed_quotes(self) -> None:
        """An open quote would silently swallow every row after it."""
        with self._lines() as stream:
            reader = csv_reader(stream, self.delimiter or ",", strict=True)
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


def open_text(name: str, opener: Opener, encoding: str, options: ReadOptions) -> Source:
    with io.TextIOWrapper(opener(), encoding, newline="") as stream:
        lines = list(itertools.islice(stream, 400))
        declared = (
            re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0], re.IGNORECASE) if lines else None
        )
        filled = [line.strip() for line in lines[bool(declared) :] if line.strip()]
        if not (declared or options.delimiter or options.column) and _is_bare_list(
            filled, options.decimal
        ):
            return _bare_list(name, "".join(lines) + stream.read(), options.decimal)
    delimiter = _named(options.delimiter) or (
        declared[1] if declared else _sniff(name, lines, options)
    )
    return DelimitedSource(name, opener, encoding, delimiter, int(bool(declared)))


def _named(delimiter: str | None) -> str | None:
    if delimiter is None:
        return None
    character = {"tab": "\t", "\\t": "\t", "space": " ", "none": ONE_COLUMN}.get(
        delimiter, delimiter
    )
    if len(character) != 1 or character in '"\r\n':
        raise InputError(
            f"{option('delimiter')} takes one character, tab, space or none, not {delimiter!r}"
        )
    return character


def _split_list(text: str, decimal: str | None) -> list[str]:
    """Commas separate the numbers unless something else does, or they are the decimal mark."""
    spaced = re.split(r",?[;\s]+", text.strip().rstrip(",;"))
    return spaced if len(spaced) > 1 or decimal == "," else spaced[0].split(",")


def _is_bare_list(lines: list[str], decimal: str | None) -> bool:
    """One line of numbers; a list with one number to a line is simply a column."""
    cells = _split_list(lines[0], decimal) if len(lines) == 1 else []
    return len(cells) > 1 and all(
        is_number(tidy(cell)) or cell.lower() in MISSING for cell in cells
    )


def _bare_list(name: str, text: str, decimal: str | None) -> Source:
    return ListSource(name, [[cell] for cell in _split_list(text, decimal)], ["position"], "value")


def _sniff(name: str, lines: list[str], options: ReadOptions) -> str:
    """The delimiter that splits most rows alike. Commas come last, as numbers may contain them."""
    scores = {}
    for delimiter in "\t;|,":
        try:
            rows = [row for row in csv_reader(lines, delimiter) if "".join(row).strip()]
        except CsvError:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths:
            scores[delimiter] = sum(widths.values()) / len(rows)
    chosen = next(
        (mark for mark, score in scores.items() if score >= max(0.5, 0.8 * max(scores.values()))),
        None,
    )
    if chosen not in (None, ","):
        return chosen

    # Commas, or nothing: a single column of numbers may hold decimal commas or thousands.
    cells = [tidy(line.strip().strip('"')) for line in lines if line.strip() and line[0] != "#"]
    body = list(itertools.dropwhile(lambda cell: not is_number(cell), cells))
    above = cells[: len(cells) - len(body)]
    unquoted = any("," in line and '"' not in line for line in lines[len(above) :])
    if not body or not unquoted or not all(is_number(cell) or "," not in cell for cell in body):
        return ","
    if above:
        wanted = (options.column or "").strip().casefold()
        return ONE_COLUMN if "," not in above[-1] or above[-1].casefold() == wanted else ","
    if options.decimal is None and options.column is None and chosen:
        example = next(cell for cell in body if "," in cell)
        raise InputError(
            f"{name} has no header, and {example!r} may be one number or two: "
            f"give {option('decimal', ',')} for a decimal comma, {option('decimal', '.')} for "
            f"thousands, or {option('column')} with a column's number"
        )
    return (
        ","
        if (options.column and options.column != "1") or (options.column and not options.decimal)
        else ONE_COLUMN
    )
