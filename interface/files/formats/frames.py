"""Data frames of pandas and Polars, which are read as the tables in files are."""

from typing import Any

from capline.files.formats.sources import ListSource
from capline.files.read_options import ReadOptions
from capline.runtime.errors import refuse_unused


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and len(getattr(value, "shape", ())) == 2


def index_of(value: object) -> Any:
    """The row labels of a pandas frame or column, or None. A list has a method of that name."""
    return value.index if hasattr(value, "iloc") and hasattr(value, "index") else None


def frame_source(frame: Any, options: ReadOptions) -> ListSource:
    unused = {name: getattr(options, name) for name in ("delimiter", "encoding", "sheet")}
    refuse_unused("on a frame", **unused)
    if index_of(frame) is None:
        rows = frame.rows()
    else:
        cells = frame.astype(object).where(frame.notna(), None)
        rows = list(cells.itertuples(index=False, name=None))
    source = ListSource("the frame", rows, list(map(str, frame.columns)))
    source.decimal = options.decimal
    return source
