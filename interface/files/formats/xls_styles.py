"""The formats of an xls sheet's numbers, which python-calamine does not give.

The file is a container of sectors (MS-CFB), and its stream "Workbook" a list of records (MS-XLS).
"""

import struct
from collections.abc import Iterator, Sequence

from capline.files.formats.cell_formats import Shown, StyledCell, shown_by

_FORMULA, _END, _PASSWORD, _SHEET, _RUN = 0x06, 0x0A, 0x2F, 0x85, 0xBD
_STYLE, _NUMBER, _SHORT_NUMBER, _FORMAT, _START = 0xE0, 0x203, 0x27E, 0x41E, 0x809
_EXCEL_97 = b"\x00\x06"
_SMALL_STREAM = 4096
_SMALL_SECTOR = 64
_ENTRY = 128


def xls_cells(data: bytes, title: str) -> Iterator[StyledCell]:
    """All of them, or none if no format matters."""
    stream = _stream(data, "Workbook")
    if stream[4:6] != _EXCEL_97:
        return
    codes: dict[int, str] = {}
    formats = []
    start = None
    for kind, body in _records(stream, 0):
        if kind == _FORMAT:
            format_id, length = struct.unpack_from("<HH", body)
            codes[format_id] = _text(body[4:], length)
        elif kind == _STYLE:
            formats.append(struct.unpack_from("<H", body, 2)[0])
        elif kind == _SHEET and _text(body[7:], body[6]) == title:
            (start,) = struct.unpack_from("<I", body)
    styles: dict[int, Shown] = {k: shown_by(each, codes) for k, each in enumerate(formats)}
    if start is None or not any(styles.values()):
        return
    for kind, body in _records(stream, start):
        for row, column, style, number in _numbers(kind, body):
            yield StyledCell(row, column, styles.get(style), number)


def has_password(data: bytes) -> bool:
    """An xlsx workbook with a password is kept in this container too."""
    if "EncryptedPackage".encode("utf-16-le") in data:
        return True
    return any(kind == _PASSWORD for kind, _ in _records(_stream(data, "Workbook"), 0))


def _numbers(kind: int, body: bytes) -> Iterator[tuple[int, int, int, float]]:
    """Each with its row, column and style."""
    # A formula's result is no number if it ends so.
    if kind == _NUMBER or (kind == _FORMULA and body[12:14] != b"\xff\xff"):
        yield struct.unpack_from("<HHHd", body)
    elif kind in (_SHORT_NUMBER, _RUN):
        row, first = struct.unpack_from("<HH", body)
        for place in range((len(body) - 4) // 6):
            style, bits = struct.unpack_from("<Hi", body, 4 + 6 * place)
            # Bit 1 marks a whole number, as against a float's top; bit 0 marks hundredths.
            top = struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
            yield row, first + place, style, (bits >> 2 if bits & 2 else top) / 100 ** (bits & 1)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that starts here, without a chart's inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _START) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _text(body: bytes, length: int) -> str:
    if body[0] & 1:
        return body[1 : 1 + 2 * length].decode("utf-16-le", "replace")
    return body[1 : 1 + length].decode("latin-1")


def _stream(data: bytes, name: str) -> bytes:
    """Empty if there is none of this name."""
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    sectors = data[size:]
    directory, small_table, more = struct.unpack_from("<i8xi4xi", data, 48)
    listed = list(_integers(data[76:512]))
    while more >= 0 and len(listed) * size < len(data):
        *others, more = _integers(sectors[more * size : (more + 1) * size])
        listed += others
    table = _integers(b"".join(sectors[k * size : (k + 1) * size] for k in listed if k >= 0))
    entries = _chain(sectors, size, table, directory)
    for at in range(0, len(entries), _ENTRY):
        if not entries[at:].startswith(f"{name}\0".encode("utf-16-le")):
            continue
        first, length = struct.unpack_from("<iI", entries, at + 116)
        if length >= _SMALL_STREAM:
            return _chain(sectors, size, table, first)
        small = _chain(sectors, size, table, struct.unpack_from("<i", entries, 116)[0])
        links = _integers(_chain(sectors, size, table, small_table))
        return _chain(small, _SMALL_SECTOR, links, first)
    return b""


def _chain(sectors: bytes, size: int, following: Sequence[int], sector: int) -> bytes:
    parts: dict[int, bytes] = {}
    while 0 <= sector < len(following) and sector not in parts:
        parts[sector] = sectors[sector * size : (sector + 1) * size]
        sector = following[sector]
    return b"".join(parts.values())


def _integers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}i", data)
