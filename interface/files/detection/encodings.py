"""A text file's encoding."""

import codecs

from capline.files.formats.contents import Opener
from capline.runtime.errors import InputError, option, warn

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def find_encoding(name: str, opener: Opener, given: str | None) -> str:
    if given is not None:
        try:
            "".encode(given)
        except LookupError:
            raise InputError(
                f"unknown {option('encoding', given)}: try cp1252, cp1251 or shift_jis"
            ) from None
        return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
    with opener() as stream:
        start = stream.read(4096)
    for mark, encoding in _BOMS:
        if start.startswith(mark):
            return encoding
    if start.rstrip(b"\0").count(0) > 1 + len(start) // 100:
        even = start[::2].count(0)
        odd = start[1::2].count(0)
        if max(even, odd) < max(len(start) // 8, 10 * min(even, odd)):
            raise InputError(f"{name} is not text, a workbook, JSON or Parquet")
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(opener, "utf-8"):
        return "utf-8"
    legacy = "cp1252" if _decodes(opener, "cp1252") else "latin-1"
    warn(
        f"{name} is not UTF-8, so its text is read as {legacy}; the numbers are the same "
        f"either way. Give {option('encoding')} if names look wrong"
    )
    return legacy


def _decodes(opener: Opener, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    with opener() as stream:
        try:
            while block := stream.read(1 << 22):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True
