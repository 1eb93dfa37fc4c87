"""What the names of columns say."""

import re
import unicodedata

from capline.files.values.numbers import tidy

_INDEX = re.compile(
    r"unnamed: ?\d+|(.* )?(id|idx|index)|index level \d+|row( .*)?|#|no\.?|nr\.?|number|agent|i"
)
_COUNTS = re.compile(
    r"(.* )?(count|counts|people|persons|population|agents|passengers|riders|residents|households"
    r"|customers|patients|students|demand|frequency|freq|weight|anzahl|personen|nombre|personnes"
    r"|personas|cantidad|aantal)|(number|no\.?|num) of .*|n"
)
_DATES = re.compile(
    r"(.* )?(date|day|datetime|time|timestamp|at|when|datum|tag|jour|fecha)|date .*"
)
_TIMES_OF_DAY = re.compile(
    r"(?!(travel|wait|run|lap|air|trip|lead|service|response|elapsed|total)\w* )(.* )?"
    r"((dep|arr|start|end)?time|hhmm(ss)?|departure|arrival|clock|(uhr)?zeit|heure|hora|tijd)"
)
_CODES_OR_LENGTHS = re.compile(
    r"(.* )?\(?(id|\w*code|zip|plz|post(al|nr|nummer|leitzahl)|npa|no\.?|nr\.?|number|year|km|m|ft"
    r"|feet|miles?|milepost|met(er|re)s?|chainage|station|distance|s|sec|seconds|min|minutes)\)?"
)
_HEADING = re.compile(
    r"(.* )?(name|id|label|stop|station|place|site|location|city|town|country|region|agent|runner"
    r"|trip|position|distance|milepost|km|time|date|haltestelle|ort|nom|gare|nombre|naam)s?"
)


def same_name(name: str) -> str:
    """Names match whatever their letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", tidy(name)).casefold().replace("_", " ").split())


def names_an_index(name: str) -> bool:
    return _INDEX.fullmatch(same_name(name)) is not None


def names_counts(name: str) -> bool:
    return _COUNTS.fullmatch(same_name(name)) is not None


def names_dates(name: str) -> bool:
    return _DATES.fullmatch(same_name(name)) is not None


def names_times_of_day(name: str) -> bool:
    return _TIMES_OF_DAY.fullmatch(same_name(name)) is not None


def names_codes_or_lengths(name: str) -> bool:
    return _CODES_OR_LENGTHS.fullmatch(same_name(name)) is not None


def is_common_heading(cell: str) -> bool:
    """Only a whole cell counts: Union Station is no heading, but stop_name is."""
    is_several_words = " " in cell and not cell.lower().endswith((" name", " id"))
    return not is_several_words and _HEADING.fullmatch(same_name(cell)) is not None
