"""The column of a sites' table, which must never be a capacity beside coordinates."""

import re

from capline.files.detection.column_choice import position_column
from capline.files.detection.header import Header
from capline.files.detection.kinds import commonest_kind
from capline.files.detection.names import same_name
from capline.files.routes.coordinates import is_in_degrees, names_a_coordinate
from capline.files.values.forms import Form
from capline.files.values.units import length_named
from capline.runtime.errors import InputError, option, warn

_ALONG = re.compile(r"(.* )?(pos|positions?|distance|chainage|station|measure|offset|pk|mp)\b.*")
_SEATS = re.compile(r"(.* )?(capacity|capacities|seats|bays|spaces|beds|kapazität|plätze|capacité)")
_GEOMETRY = re.compile(r"(the )?geom(etry)?|wkt|coord(inate)?s|lat ?[,/]? ?(lon|lng|long)")


def require_site_column(header: Header, agents: Form, taken: set[int]) -> None:
    """For a table that is not put on a route, and whose column was not named."""
    name, column = header.source.name, option("column")
    listed = f"its columns are {header.listed(range(len(header.names)))}"
    if agents.route:
        if len(header.names) == 1 and not names_a_coordinate(header.names[0]):
            return
        what = "points, nor " * header.source.has_geometry
        raise InputError(
            f"{name} has no {what}columns named as a latitude and a longitude; {listed}. Name two "
            f"such columns with {option('lat')} and {option('lon')}, or one of distances along "
            f"the route with {column}"
        )
    is_on_earth = header.source.has_geometry or _has_degrees(header)
    try:
        chosen = position_column(header, taken)
    except InputError:
        if not is_on_earth:
            return
    else:
        heading = header.names[chosen]
        if _holds_positions(header, chosen, agents):
            return
        if not _SEATS.fullmatch(same_name(heading)):
            if is_on_earth or _has_unread_geometry(header):
                warn(
                    f"{name}: its coordinates are not read, and {heading!r} is taken for the "
                    f"sites' positions. If that is right, name it with {column}"
                )
            return
        if not is_on_earth:
            raise InputError(
                f"{name} has no column that is named as positions, and {heading!r} may be "
                f"something else; {listed}. Add the sites' positions, or name their column with "
                f"{column}"
            )
    raise InputError(
        f"{name} has coordinates, which are read only along a route. Give {option('route')}, and "
        f"agents with coordinates too; or, if another column has positions like the agents', name "
        f"it with {column}"
    )


def _holds_positions(header: Header, column: int, agents: Form) -> bool:
    heading = same_name(header.names[column])
    kind = commonest_kind(header.cells(column))
    is_dressed = kind is not None and kind.name != "number"
    is_named = heading == same_name(agents.heading) or _ALONG.fullmatch(heading)
    return bool(is_dressed or is_named or length_named(heading))


def _has_degrees(header: Header) -> bool:
    return sum(is_in_degrees(header, column) for column in range(len(header.names))) > 1


def _has_unread_geometry(header: Header) -> bool:
    return len(header.names) > 1 and any(map(_GEOMETRY.fullmatch, map(same_name, header.names)))
