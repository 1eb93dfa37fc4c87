"""The labels of rows that sum up other rows: totals, subtotals and averages."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SUBTOTALS = _words(
    "subtotal subtotals subtotale subtotaal subtotales zwischensumme teilsumme teilergebnis "
    "gesamtsumme gesamtergebnis eindtotaal delsumma mezisoučet подытог 小計 小计 소계"
)
_TOTALS = _SUBTOTALS | _words(
    "total totals totale totali totaal totalt totaux totales totais sum sums summe gesamt "
    "insgesamt somma summa razem ogółem celkem spolu összesen yhteensä toplam ukupno jumlah "
    "итого итог всего сумма разом всього σύνολο المجموع 合計 合计 总计 總計 総計 합계 총계"
)
_AVERAGES = _words(
    "average averages avg mean durchschnitt mittelwert moyenne promedio média gemiddelde "
    "genomsnitt medelvärde gennemsnit gjennomsnitt średnia průměr átlag keskiarvo ortalama "
    "median mediana médiane среднее 平均 平均值 평균"
)
# Each is also the name of a place, or an everyday word.
_DOUBTFUL_TOTALS = _words("somme suma soma som all overall ensemble")
_DOUBTFUL_AVERAGES = _words("media medel")
_RATINGS = _words("good poor fair bad excellent high low gut schlecht bon mauvais bueno malo")
_SURE = _TOTALS | _AVERAGES
_ALL = _SURE | _DOUBTFUL_TOTALS | _DOUBTFUL_AVERAGES
_BEFORE_A_TOTAL = _words("grand gran sub sous running genel ara общий")
_QUALIFIERS = _BEFORE_A_TOTAL | _words(
    "general général generale geral overall all weighted final "
    "km miles distance length position value time count amount"
)
_LINKS = _words("of for all over per de des du der für pour por di van")

_WORD = re.compile(r"[^\W_]+")
_YEAR = re.compile(r"(19|20)\d\d")
_ASIDE = re.compile(r"[(\[:].*", re.DOTALL)
_LONGEST_LABEL = 80
_FORMULA_STARTS = ("=", "@", "+", "'=", "'@", "'+")
_WIDE_MARKS = "\u00a0\u3000\u2013\u2014\uff1a\uff08"
_KEY_BYTES = 8
_MASKS = np.array([2 ** (8 * size) - 1 for size in range(_KEY_BYTES + 1)], dtype=np.uint64)
# Bytes change their case several times faster than text, but only within ASCII.
_SPELLINGS = [each.encode().lower() for word in _ALL for each in (word, word.title(), word.upper())]
_KEYS = np.unique(
    np.array([int.from_bytes(each[:_KEY_BYTES], "little") for each in _SPELLINGS], dtype=np.uint64)
)
# A table of remainders rules out nearly every word without a search.
_MODULUS = np.uint64(65_521)
_IS_REMAINDER = np.isin(np.arange(_MODULUS), _KEYS % _MODULUS)


class Label(NamedTuple):
    text: str
    is_average: bool
    # It says "total" or "average" and nothing else, unlike Total North and Mean Street.
    is_bare: bool
    # It can be nothing but a summary, as Subtotal can, and Average among ratings cannot.
    is_certain: bool
    # It has a word for total, and no number as an id has.
    says_total: bool


@lru_cache(maxsize=4096)
def label_in(cell: str) -> Label | None:
    if len(cell) > _LONGEST_LABEL or cell.startswith(_FORMULA_STARTS):
        return None
    text = unicodedata.normalize("NFKC", cell).lower().strip()
    words = _WORD.findall(_ASIDE.sub("", text)) or _WORD.findall(text)
    core = [word for word in words if not (word in _QUALIFIERS or _YEAR.fullmatch(word))] or words
    own = {word for word in core[:1] + core[-1:] if word in _ALL}
    if not own:
        return None
    is_linked = core[0] in _SURE and len(words) > 1 and words[1] in _LINKS
    says_total = bool(own & _TOTALS)
    return Label(
        text=cell.strip(),
        is_average=bool(own & (_AVERAGES | _DOUBTFUL_AVERAGES)),
        is_bare=set(core) <= _SURE or is_linked,
        is_certain=bool(own & _SUBTOTALS or (says_total and _BEFORE_A_TOTAL.intersection(words))),
        says_total=says_total and all(map(str.isalpha, core)),
    )


def is_rating(cell: str) -> bool:
    """Among such words, Average is one too."""
    return cell.lower().removeprefix("very ") in _RATINGS


def lines_that_may_have_labels(text: str) -> list[int]:
    """From 0. Every row of a file passes through here, so all words are compared at once."""
    if not text.isascii():
        for mark in _WIDE_MARKS:
            text = text.replace(mark, " ")
    encoded = text.encode(errors="replace")
    if np.frombuffer(encoded, dtype=np.uint8).max(initial=0) < ord("A"):
        return []
    data = np.frombuffer(b"".join([b" ", encoded.lower(), b" " * _KEY_BYTES]), dtype=np.uint8)
    is_letter = ((data >= ord("a")) & (data <= ord("z"))) | (data > 127)
    edges = np.flatnonzero(is_letter[1:] != is_letter[:-1]) + 1
    starts = edges[::2]
    sizes = np.minimum(edges[1::2] - starts, _KEY_BYTES)
    keys = sliding_window_view(data, _KEY_BYTES).view("<u8")[:, 0][starts] & _MASKS[sizes]
    likely = np.flatnonzero(_IS_REMAINDER[keys % _MODULUS])
    found = starts[likely[np.isin(keys[likely], _KEYS)]]
    if not found.size:
        return []
    return list(np.unique(np.searchsorted(np.flatnonzero(data == ord("\n")), found)).tolist())
