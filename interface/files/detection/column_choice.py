"""The column of positions, where only one can be meant."""

from capline.files.detection.header import Header
from capline.files.detection.kinds import commonest_kind, holds_values, is_missing, kind_of
from capline.files.detection.names import names_an_index, names_counts, same_name
from capline.files.detection.summary_labels import label_in
from capline.files.values.zones import split_abbreviation
from capline.runtime.errors import InputError, option


def position_column(header: Header, taken: set[int]) -> int:
    """A row index is never meant."""
    free = [column for column in range(len(header.names)) if column not in taken]
    if len(header.names) == 1 and free and not (_is_index(header, 0) and _is_sequence(header, 0)):
        return 0
    cells = _cells_by_column(header)
    valued = [k for k in free if holds_values(cells.get(k, ())) and not _is_index(header, k)]
    # Times in a zone such as EST are mostly a form's stamps.
    valued = [k for k in valued if not split_abbreviation(cells[k][0])[1]] or valued
    called = [k for k in free if same_name(_name(header, k)) in ("position", "positions")]
    if len(called) == 1 and valued and _holds_words(words := cells.get(called[0], [])):
        # Nearside is no position on the line, but "about 12" may be meant for one.
        called = [*called, *valued] if any(map(str.isdigit, "".join(words))) else []
    if len(called) == 1:
        # In race results, the position is the place.
        times = [k for k in valued if k != called[0] and _holds_times(cells[k])]
        if not times or not _is_sequence(header, called[0]):
            return called[0]
        called += times
    candidates = called or valued
    if len(candidates) == 1 and names_counts(_name(header, candidates[0])):
        # The positions are then likely to be in a form that is not understood.
        candidates = [k for k in free if k in valued or _starts_with_digits(header, k)]
    if len(candidates) == 1 and not _counts_rows(header, candidates[0]):
        return candidates[0]
    if len(candidates) > 1:
        raise InputError(
            f"{header.source.name} has several columns that could be the positions "
            f"({header.listed(candidates)}): choose one with {option('column')}"
        )
    raise InputError(
        f"{header.source.name} has no column of positions, other than a row index "
        f"perhaps; its columns are {header.listed(free)}. Choose one with {option('column')}"
    )


def likely_counts(header: Header, taken: set[int]) -> str | None:
    """The name of a column that looks like the number of agents on each row."""
    for column, name in enumerate(header.names):
        if header.named and column not in taken and names_counts(name):
            cells = [cell for cell in header.cells(column) if kind_of(cell)]
            if all(map(_is_whole, cells)) and set(cells) - {"1"}:
                return name
    return None


def _cells_by_column(header: Header) -> dict[int, list[str]]:
    cells: dict[int, list[str]] = {}
    for row in header.sample:
        for column, cell in row.items():
            cells.setdefault(column, []).append(cell)
    return cells


def _name(header: Header, column: int) -> str:
    return header.names[column] if header.named else ""


def _holds_words(cells: list[str]) -> bool:
    return not all(map(is_missing, cells)) and not any(map(kind_of, cells))


def _holds_times(cells: list[str]) -> bool:
    kind = commonest_kind(cells)
    return kind is not None and kind.name in ("clock", "duration")


def _starts_with_digits(header: Header, column: int) -> bool:
    cells = header.cells(column)
    is_mostly = 2 * sum(cell[0].isdigit() for cell in cells) > len(cells)
    return is_mostly and not _is_index(header, column)


def _counts_rows(header: Header, column: int) -> bool:
    has_others = any(other != column for row in header.sample for other in row)
    return has_others and _is_sequence(header, column)


def _is_sequence(header: Header, column: int) -> bool:
    rows = [row for row in header.sample if not _is_summary(row)] or header.sample
    cells = [row.get(column, "").removesuffix(".0") for row in rows]
    return any(cells == [str(start + k) for k in range(len(cells))] for start in (0, 1))


def _is_summary(row: dict[int, str]) -> bool:
    label = label_in(next(iter(row.values()), ""))
    return label is not None and label.is_bare


def _is_index(header: Header, column: int) -> bool:
    if not header.named:
        return column == 0 and _counts_rows(header, 0)
    name = header.names[column]
    if not (names_an_index(name) or (column == 0 and not same_name(name))):
        return False
    cells = header.cells(column)
    return not holds_values(cell for cell in cells if not cell.removesuffix(".0").isdigit())


def _is_whole(cell: str) -> bool:
    return cell.removesuffix(".0").replace(",", "").replace(" ", "").isdigit()
