"""Numbers as people write them. A column is a list of chunks, each its cells joined by newlines."""

import contextlib
import re
import warnings
from collections.abc import Sequence

import numpy as np

from capline.models.arrays import Floats

_LEFT_OUT = ("", "-", "--", "\u2014", "?", "..", "...")
_FROM_PROGRAMS = ("na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none")
_FROM_PEOPLE = ("missing", "unknown", "pending", "tba", "tbc", "tbd", "dnf", "dns", "dsq")
MISSING = frozenset(_LEFT_OUT + _FROM_PROGRAMS + _FROM_PEOPLE)


def _pattern(decimal: str, group: str) -> str:
    # One kind of separator to a number; the last form is the Indian 12,34,567.
    thousands = "|".join(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+" for mark in (group, " ", "'"))
    whole = rf"(?:{thousands}|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}|\d+)"
    return rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile(f"{_NUMBER['.']}|{_NUMBER[',']}", re.ASCII)
_NOT = {
    mark: re.compile(rf"^(?!{number}$).*$", re.ASCII | re.MULTILINE)
    for mark, number in _NUMBER.items()
}
_ONLY = {
    mark: re.compile(rf"^(?!{_NUMBER[other]}$){_NUMBER[mark]}$", re.ASCII | re.MULTILINE)
    for mark, other in (".,", ",.")
}
_TWO_WAYS = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_TWO_POINTS = re.compile(r"\.\d{3}\.")
_PLAIN = str.maketrans("", "", "0123456789.eE+-\n")
_LOOKALIKES = str.maketrans(
    {
        "\u2212": "-",
        "\u2013": "-",
        "\u00a0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "\u2019": "'",
        "\u200b": "",
        "\ufeff": "",
    }
    # Full-width digits and signs, as East Asian keyboards type them.
    | {chr(ord(char) + 0xFEE0): char for char in "0123456789+-.,:%"}
)


def tidy(cell: str) -> str:
    """A cell without stray spaces, or the marks that make a spreadsheet keep it as text."""
    text = (cell if cell.isascii() else cell.translate(_LOOKALIKES)).strip()
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1].strip()
    return text.removeprefix("'")


def tidy_chunk(chunk: str) -> str:
    if chunk.isascii() and not any(mark in chunk for mark in " \t'="):
        return chunk
    return "\n".join(map(tidy, chunk.split("\n")))


def has_empty_cell(chunk: str) -> bool:
    return "\n\n" in f"\n{tidy_chunk(chunk)}\n"


def is_number(cell: str) -> bool:
    return _EITHER.fullmatch(cell) is not None


def has_other_marks(chunk: str) -> bool:
    """Whether there is a comma, or a point that can only separate thousands."""
    if "," in chunk:
        return True
    # The pattern would stop at every decimal point, so arrays first look for two in one cell.
    data = np.frombuffer(chunk.encode(errors="replace"), dtype=np.uint8)
    is_point = data == ord(".")
    is_digit = data >= ord("0")
    pairs = is_point[:-4] & is_digit[1:-3] & is_digit[2:-2] & is_digit[3:-1] & is_point[4:]
    return bool(pairs.any()) and _TWO_POINTS.search(chunk) is not None


def marks_shown(chunks: Sequence[str]) -> list[str]:
    """The decimal marks that some cell can only be read with, in order of appearance."""
    shown = []
    for mark in ".,":
        for number, chunk in enumerate(chunks):
            if not (has_other_marks(chunk) or (mark == "." and mark in chunk)):
                continue
            if found := _ONLY[mark].search(chunk):
                shown.append((number, found.start(), mark))
                break
    return [mark for _, _, mark in sorted(shown)]


def first_two_way(chunks: Sequence[str]) -> tuple[int, str] | None:
    """The index and text of the first cell like 1,234, which the decimal mark would change."""
    before = 0
    for chunk in chunks:
        if found := _TWO_WAYS.search(chunk):
            return before + chunk.count("\n", 0, found.start()), found[0]
        before += chunk.count("\n") + 1
    return None


def parse_numbers(chunk: str, decimal: str) -> Floats:
    """NaN for each cell that is not a number with this decimal mark."""
    if decimal == "," and "." not in chunk:
        plain = chunk.replace(",", ".")
    else:
        plain = chunk if decimal == "." else "?"
    if not plain.translate(_PLAIN):
        filled = f"\n{plain}\n".replace("\n\n", "\nnan\n").replace("\n\n", "\nnan\n")
        # One number to a line: text such as 1-2 raises, or gives another count.
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            values = np.fromstring(filled[1:-1].replace("\n", ";") + ";0", sep=";")[:-1]
            if len(values) == chunk.count("\n") + 1:
                return values
    ungrouped = str.maketrans({".": "", ",": "", " ": "", "'": ""} | {decimal: "."})
    return np.array(
        _NOT[decimal].sub("nan", chunk).translate(ungrouped).split("\n"), dtype=np.float64
    )


def unmistakable(number: str, decimal: str | None) -> str:
    """A float's text, which stays that float among cells that have decimal commas."""
    if decimal == ",":
        return number.replace(".", ",")
    # A fourth decimal shows that the point in 12.345 does not separate thousands.
    return f"{number}0" if _TWO_WAYS.fullmatch(number) else number
