"""Signs that a file's positions do not lie on one line: several routes in it, or degrees."""

import re
import shlex
from collections import Counter

import numpy as np

from capline.files.detection.header import Header
from capline.files.detection.kinds import is_missing
from capline.files.detection.names import same_name
from capline.files.routes.coordinates import is_in_degrees
from capline.files.table import Table
from capline.models.arrays import Bools
from capline.runtime.errors import on_command_line, option, warn

_LINE = (
    r"route|rte|line|corridor|shape|road|roadway|highway|hwy|motorway|freeway|river|direction|dir"
    r"|bound|carriageway|linie|richtung|strecke|ligne|sens|línea|linea|sentido|ruta|carretera"
)
_NAMES_A_LINE = re.compile(
    rf"(?:(?:signed|bus|state|travel) )?(?:{_LINE})"
    r"(?: ?(?:id|no\.?|nr|num|number|code|ref|name|short name|long name))?"
)
# Each trip of a GTFS feed measures this along a shape of its own.
_ALONG_A_TRIP = "shape dist traveled"
_MOST_LISTED = 4


def line_columns(header: Header, position: int, taken: set[int]) -> list[int]:
    """Those whose names say which line a row lies on."""
    names = list(map(same_name, header.names))
    return [
        column
        for column, name in enumerate(names)
        if column not in {position, *taken}
        and names.count(name) == 1
        and (_NAMES_A_LINE.fullmatch(name) or (name, names[position]) == ("trip id", _ALONG_A_TRIP))
    ]


def warn_of_pooled_lines(
    table: Table, columns: list[int], is_agent: Bools, *, are_sites: bool
) -> None:
    for column in columns:
        cells = table.column(column)
        sizes = Counter(np.array(list(cells), dtype=object)[is_agent].tolist())
        lines = [text for text, _ in sizes.most_common() if not is_missing(text)]
        # A column that differs on every row numbers the rows, as "line" may.
        if 1 < len(lines) < is_agent.sum():
            listed = ", ".join(text[:30] for text in lines[:_MOST_LISTED])
            listed += ", ..." * (len(lines) > _MOST_LISTED)
            advice = f"give {_condition(f'{cells.name}={lines[0]}')}"
            if are_sites or table.options.where:
                # Sites, or rows picked as a history, need the value that the agents have.
                advice = f"add {_condition(f'{cells.name}=VALUE')} with that value"
            warn(
                f"{table.source.name} may pool several routes or directions on one line: "
                f"{cells.name} has {len(lines):,} values ({listed}). To take one, {advice}"
            )
            return


def warn_of_degrees(table: Table, *, is_beside_route: bool) -> None:
    name = table.column(table.position_column).name
    if not is_in_degrees(table.header, table.position_column):
        return
    if is_beside_route:
        warn(
            f"{table.source.name}: {name} seems to be a latitude or longitude, but is read as "
            f"distances along the route. For coordinates, give {option('lat')} and "
            f"{option('lon')} instead of {option('column')}"
        )
    else:
        warn(
            f"{table.source.name}: {name} seems to be a latitude or longitude, so distances are in "
            f"degrees, and ignore the other coordinate. To measure along a line, give "
            f"{option('route')} with its file instead of {option('column')}"
        )


def _condition(text: str) -> str:
    return option("where", shlex.quote(text) if on_command_line() else text)
