"""The options that say how to read the files of agents, of past positions and of sites."""

import argparse
import re
from typing import TYPE_CHECKING, Any

import capline
from capline.runtime.errors import InputError, naming, refuse_unused, renamed_options

if TYPE_CHECKING:
    from capline.files.positions import Positions

Options = argparse.Namespace
Parser = argparse.ArgumentParser

_OF_A_TABLE: dict[str, dict[str, Any]] = {
    "column": {"metavar": "NAME", "help": "the positions' column, where several could be meant"},
    "count": {"metavar": "NAME", "help": "a column with the number of agents on each row"},
    "weight": {
        "metavar": "NAME",
        "help": "instead: a column of real demand, which may be split; capacities are in its unit",
    },
    "where": {
        "metavar": "TEST",
        "action": "append",
        "help": "take only the rows with route=A1, 'year<2023' or the like; repeat it for 'and'",
    },
    "skip_missing": {
        "action": "store_true",
        "help": "drop and count rows with a missing or bad cell",
    },
    "decimal": {"metavar": "MARK", "help": "the decimal mark, . or , where a file is ambiguous"},
    "date_order": {"metavar": "ORDER", "help": "dmy, mdy or ymd, for dates such as 01/02/24"},
    "time_parts": {
        "metavar": "PARTS",
        "help": "hm if 48:30 is hours and minutes, or ms if it is minutes and seconds",
    },
    "header_row": {"type": int, "metavar": "N", "help": "the header's line or row, or 0 for none"},
    "totals": {
        "metavar": "WHAT",
        "help": "skip the rows that are labelled as totals or averages, or keep them as agents",
    },
    "delimiter": {"metavar": "CHAR", "help": "one character, tab, space or none"},
    "encoding": {"metavar": "NAME", "help": "a legacy code page, such as cp1251"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
}
_OF_A_ROUTE: dict[str, dict[str, Any]] = {
    "route": {
        "metavar": "FILE",
        "help": "measure coordinates along this GeoJSON line, GPX track or GTFS shape",
    },
    "route_where": {
        "metavar": "TEST",
        "action": "append",
        "help": "picks one line of that file, as shape_id=7",
    },
    "lat": {"metavar": "NAME", "help": "the column of latitudes, if its name does not show it"},
    "lon": {"metavar": "NAME", "help": "the column of longitudes"},
    "unit": {"metavar": "UNIT", "help": "of the distances: km (default), m, mi or ft"},
    "max_offset": {
        "type": float,
        "metavar": "M",
        "help": "metres that a point may lie off the route",
    },
    "off_route": {"metavar": "WHAT", "help": "skip the points that lie farther off, or keep them"},
    "passes": {
        "metavar": "RULE",
        "help": "for a point that fits two parts of the route: order (of the rows), nearest, "
        "first or last",
    },
}
_READING = {**_OF_A_TABLE, **_OF_A_ROUTE}
# Sites have no demand, and lie on the agents' route.
_OF_SITES = [
    name for name in _READING if name not in ("count", "weight", "route", "route_where", "unit")
]
# The agents' options that also hold for the sites' file, unless it has its own.
_INHERITED = (
    "skip_missing",
    "decimal",
    "date_order",
    "time_parts",
    "totals",
    "delimiter",
    "encoding",
    "max_offset",
)
_SITE_NAMES = {**{name: f"site_{name}" for name in _OF_SITES}, "name_column": "site_name_column"}
# What the functions of this module act on.
HANDLED = (*_READING, *_SITE_NAMES.values(), "fixed", "sites", "sites_column", "history_where")
# A comma ends a position only before the next facility, so that 2,5 can be one.
_NEXT_FACILITY = re.compile(r",(?=[^,=]*=)")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_reading(parser: Parser) -> None:
    titles = (
        "reading files (text, xlsx, xls, ods, JSON, GeoJSON, Parquet; - is standard input)",
        "coordinates on a route (needs the extra 'geo')",
    )
    for title, options in zip(titles, (_OF_A_TABLE, _OF_A_ROUTE), strict=True):
        group = parser.add_argument_group(title)
        for name, settings in options.items():
            group.add_argument(_flag(name), **settings)


def add_siting(parser: Parser, title: str, *, column: str = "site_column") -> None:
    group = parser.add_argument_group(title)
    group.add_argument(
        "--fixed",
        metavar="J=X,...",
        help="facilities that already stand, as 2=41.5,3=60, or by their --names, as Centre=41.5",
    )
    group.add_argument(
        "--sites", metavar="FILE", help="the only positions at which the others may stand"
    )
    add_site_reading(group, column)


def add_site_reading(group: Any, column: str = "site_column") -> None:
    """``column`` is the keyword for the sites' column, as an outcome has one of sites too."""
    group.add_argument(
        _flag(column),
        metavar="NAME",
        help="that file's column, where several could be meant. Its other reading options are "
        "--site-sheet, --site-where, --site-header-row and so on",
    )
    group.add_argument("--site-name-column", metavar="NAME", help="the column of the sites' names")
    for name in _OF_SITES:
        if name != "column":
            group.add_argument(
                _flag(_SITE_NAMES[name]), **_READING[name] | {"help": argparse.SUPPRESS}
            )


def _set(options: Options, names: dict[str, str]) -> dict[str, Any]:
    """Those that were given, each under its key here."""
    values = {key: getattr(options, name, None) for key, name in names.items()}
    return {key: value for key, value in values.items() if value is not None and value is not False}


def reading(options: Options) -> dict[str, Any]:
    return _set(options, {name: name for name in _READING})


def agents_of(options: Options, *keywords: str) -> "Positions":
    """From FILE. The options of these ``keywords`` name columns that are not the positions."""
    from capline.files.read_options import ReadOptions
    from capline.files.reader import read_columns

    named = _set(options, {keyword: keyword for keyword in keywords})
    others = [(name, keyword) for keyword, name in named.items()]
    return read_columns(options.file, ReadOptions(**reading(options)), others)[0]


def prior_of(options: Options) -> Any:
    own = _set(options, {"where": "history_where"})
    if options.history is not None:
        with renamed_options({"where": "history_where"} if own else {}):
            return capline.read_positions(options.history, **reading(options) | own)
    refuse_unused("without --history", history_where=own or None)
    if getattr(options, "file", None) is None and getattr(options, "sites", None) is None:
        refuse_unused("without a file to read", **reading(options))
    return options.prior


def siting_of(options: Options) -> dict[str, Any]:
    """The keywords ``fixed`` and ``sites``, where they were given."""
    siting: dict[str, Any] = {}
    if getattr(options, "fixed", None) is not None:
        siting["fixed"] = _fixed_facilities(options.fixed)
    names = _SITE_NAMES | ({"column": "sites_column"} if "sites_column" in options else {})
    own = _set(options, names)
    if options.sites is None:
        refuse_unused("without --sites", **{names[key]: value for key, value in own.items()})
        return siting
    from capline.files.sites import SiteFile

    shared = reading(options)
    if getattr(options, "file", None) is None and getattr(options, "history", None) is None:
        # The sites' file is the only one that the reading options can mean.
        own = shared | own
    inherited = {name: value for name, value in shared.items() if name in _INHERITED}
    name_column = own.pop("name_column", None)
    return siting | {"sites": SiteFile(options.sites, own, inherited, names, name_column)}


@naming("fixed")
def _fixed_facilities(text: str) -> dict[int | str, str]:
    """Each by its index or its name. A number is a facility's number, whatever the names are."""
    fixed: dict[int | str, str] = {}
    for item in _NEXT_FACILITY.split(text):
        label, _, position = (part.strip() for part in item.rpartition("="))
        is_number = label.isascii() and label.isdigit()
        if not (label and position) or (label.isdigit() and not (is_number and len(label) < 10)):
            raise InputError(f"{item!r} is not a facility's number and position, such as 2=41.5")
        facility = int(label) - 1 if is_number else label
        if facility in fixed:
            raise InputError(f"facility {label} is given twice")
        fixed[facility] = position
    return fixed
