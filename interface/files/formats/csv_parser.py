"""Python's CSV parser, in a copy that allows long cells.

``csv.field_size_limit`` belongs to the module, so raising it there would change every other reader
in the process. Each instance of the module's C part has a limit of its own.
"""

import importlib.util
from collections.abc import Iterable
from typing import Any

# Long notes and geometries are normal cells; an open quote is caught separately.
_LONGEST_CELL = 1 << 26


def _private_parser() -> Any:
    spec = importlib.util.find_spec("_csv")
    assert spec is not None
    assert spec.loader is not None
    parser = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(parser)
    parser.field_size_limit(_LONGEST_CELL)
    return parser


_PARSER = _private_parser()
CsvError: type[Exception] = _PARSER.Error


def csv_reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Any:
    """As ``csv.reader``, with spaces after a delimiter left out."""
    return _PARSER.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
