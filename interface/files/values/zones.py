"""Time zones: offsets, regions, and abbreviations, which only say that a time is local."""

import datetime as dt
import re

ZONE = (
    r"(?: ?(?P<zone>z|(?:utc|gmt)(?:[+-]\d\d?(?::?\d\d)?)?|[+-]\d\d(?::?\d\d)?(?: utc)?"
    r"|etc/gmt[+-]\d\d?|[a-z]{2,12}(?:/[a-z_-]{2,30}){1,2}))?"
)
_OFFSET = re.compile(r"([+-])(\d\d?):?(\d\d)?(?!\d)")
# IST and CST each stand for several zones, so no abbreviation is turned into an offset.
_ABBREVIATION = re.compile(
    r" ((?:[ACEHMNP]|AK|A[CEW]|NZ)[SD]T|[CEMP]T|[CEW]ES?T|MES?Z|[BGIJKS]ST|IDT|MSK|SAST|[CEW]AT"
    r"|WIB|WITA?|(?:AR|BR|CL|CO|HK|IC|MY|NP|PE|PH|PK|SG|TR)T)$",
    re.MULTILINE,
)


def split_abbreviation(cell: str) -> tuple[str, str]:
    """The cell without an abbreviation such as EST, and that, which may be empty."""
    found = _ABBREVIATION.search(cell)
    return (cell[: found.start()], found[1]) if found else (cell, "")


def without_abbreviations(chunk: str) -> str:
    return _ABBREVIATION.sub("", chunk)


def zone_name(zone: str) -> str:
    """The same for Z and UTC, and for +0200 and GMT+2."""
    if "/" in zone:
        return zone
    found = _OFFSET.search(zone)
    digits = f"{int(found[2]):02}:{found[3] or '00'}" if found else "00:00"
    return f"{found[1] if found and digits != '00:00' else '+'}{digits}"


def offset_in(zone: str, local: dt.datetime) -> dt.timedelta:
    """A ValueError for a time that a region's clocks skip, or show twice."""
    if "/" in zone:
        return _offset_in_region(zone, local)
    found = _OFFSET.search(zone)
    if found is None:
        return dt.timedelta()
    size = dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return size if found[1] == "+" else -size


def _offset_in_region(name: str, local: dt.datetime) -> dt.timedelta:
    from dateutil import tz

    zone = tz.gettz(name)
    if zone is None or not tz.datetime_exists(local, zone) or tz.datetime_ambiguous(local, zone):
        raise ValueError
    return zone.utcoffset(local) or dt.timedelta()
