"""Data frames of pandas and Polars, which are read as the tables in files are."""

from typing import Any

from capline.files.formats.sources import ListSource
from capline.files.read_options import ReadOptions
from capline.runtime.errors import option, refuse_unused, warn


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and len(getattr(value, "shape", ())) == 2


def index_of(value: object) -> Any:
    """The row labels of a pandas frame or column, or None. A list has a method of that name."""
    return value.index if hasattr(value, "iloc") and hasattr(value, "index") else None


def warn_if_other_index(index: Any, values: object, keyword: str) -> None:
    own = index_of(values)
    if index is not None and own is not None and len(own) == len(index) and not own.equals(index):
        warn(
            f"{option(keyword)} has another index than the positions, and is matched by order, not "
            "by label: reindex it, or pass its .to_numpy() if the order is right"
        )


def frame_source(frame: Any, options: ReadOptions) -> ListSource:
    unused = {name: getattr(options, name) for name in ("delimiter", "encoding", "sheet")}
    refuse_unused("on a frame", **unused)
    if index_of(frame) is None:
        rows = frame.rows()
    else:
        cells = frame.astype(object).where(frame.notna(), None)
        rows = list(cells.itertuples(index=False, name=None))
    source = ListSource("the frame", rows, list(map(str, frame.columns)))
    source.takes_options = True
    source.decimal = options.decimal
    return source
