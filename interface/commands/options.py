"""Options that several commands share, and what they turn into."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias

import capline
from capline.files.output.writing import MODEL_SUFFIXES, PAGE_SUFFIXES, PLOT_SUFFIXES, check_output
from capline.models import builtins
from capline.runtime.errors import InputError, naming, refuse_unused
from capline.solvers.families import SUMMARIES

if TYPE_CHECKING:
    from capline.files.positions import Positions
    from capline.report import Result

Options = argparse.Namespace
Parser = argparse.ArgumentParser
Commands: TypeAlias = "argparse._SubParsersAction[Any]"

MECHANISMS = "a saved .json file; file.py:function, which is run as code; or one of " + ", ".join(
    (*SUMMARIES, "ranking", *builtins.NAMES)
)
FAMILIES_MEANING = (
    "An ERM (Extended Ranking Mechanism) builds each facility at a fixed quantile\n"
    "of the reported positions, and sends everyone to a nearest one. In a panel\n"
    "mechanism, agents drawn by lot fix the sites in that way, and the rest take the\n"
    "nearest free seat in turn."
)
# The commands act on these themselves, so they are not passed on as they are.
_HANDLED = ("run", "json", "file", "prior", "history", "no_pooling", "no_smoothing")
_OUTPUTS = ("output", "plot", "write_model")
_SITING = ("fixed", "sites", "site_column")
_SHARED = {
    "--capacities": {"metavar": "C", "help": "the agents that each facility can hold, as 800,600"},
    "--shares": {
        "metavar": "Q",
        "help": "the part of all agents that each facility can hold, as 0.8,1/3,40%%",
    },
    "--quantiles": {
        "metavar": "V",
        "help": "for an ERM (Extended Ranking Mechanism) or a panel: each facility's quantile, "
        "as 0.6,0.8",
    },
    "--ranks": {"metavar": "R", "help": "for the mechanism ranking: each facility's rank, from 1"},
    "--expect": {
        "type": int,
        "metavar": "N",
        "help": "about how many agents will come: the figures are for N, and design tunes a panel "
        "or fixed sites for it",
    },
    "--names": {"metavar": "A,B", "help": "a name for each facility"},
    "--cost": {
        "default": "social",
        "help": "social (the average distance; default), max (the longest), or one between: "
        "l2 (the root mean square), l1.5, ...",
    },
    "--time-limit": {
        "type": float,
        "metavar": "S",
        "help": "seconds before settling for the best found (default 60)",
    },
    "--gap": {
        "type": float,
        "metavar": "G",
        "help": "relative gap at which the answer counts as optimal (default 1e-6)",
    },
    "--seed": {"type": int, "metavar": "S", "help": "fixes the random numbers (default 0)"},
    "--budget": {
        "type": float,
        "metavar": "S",
        "help": "seconds to search for lies and faults (default 10)",
    },
    "--scheduler": {
        "metavar": "ADDRESS",
        "help": "run on this Dask scheduler (needs the extra 'dask')",
    },
    "--plot": {"metavar": "FILE", "help": "draw it, as .png, .svg or .pdf"},
    "--report": {"metavar": "FILE", "help": "also write one self-contained .html page"},
}


def add_command(
    commands: Commands, name: str, summary: str, example: str, run: Callable[[Options], "Result"]
) -> Parser:
    parser: Parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {example}",
        usage=f"%(prog)s {'FILE ' * ('FILE' in summary)}[options]",
    )
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object instead of a summary"
    )
    parser.set_defaults(run=run)
    return parser


def add_shared(parser: Parser, *flags: str) -> None:
    for flag in flags:
        parser.add_argument(flag, **_SHARED[flag])  # type: ignore[arg-type]


def add_output(parser: Parser, what: str, metavar: str = "FILE") -> None:
    parser.add_argument("-o", "--output", metavar=metavar, help=what)


def add_inputs(parser: Parser, title: str = "the prior") -> None:
    """The prior, under this title, and how to read files."""
    either = parser.add_argument_group(title).add_mutually_exclusive_group()
    either.add_argument(
        "--prior",
        metavar="NAME[:ARGS]",
        help=(
            "where agents tend to be: a scipy.stats name with SciPy's arguments, by position or "
            "by name, as norm:40,15 or norm:loc=40,scale=15. As in SciPy, loc shifts and "
            "scale stretches, so "
            "uniform:20,80 runs from 20 to 100. A mixture is '0.3*norm+0.7*norm:4,1'"
        ),
    )
    either.add_argument(
        "--history", metavar="FILE", help="take the prior from these past positions"
    )
    add_reading(parser)


def add_siting(parser: Parser, title: str) -> None:
    group = parser.add_argument_group(title)
    group.add_argument(
        "--fixed",
        metavar="J=X,...",
        help="facilities that already stand, as 2=41.5,3=60, or by their --names, as Centre=41.5",
    )
    group.add_argument(
        "--sites", metavar="FILE", help="the only positions at which the others may stand"
    )
    group.add_argument(
        "--site-column", metavar="NAME", help="that file's column, where several could be meant"
    )


def add_order(parser: Parser, seed: str, ids: str) -> None:
    """``seed`` and ``ids`` are the help for those two."""
    group = parser.add_argument_group("the lottery of a random mechanism, and the order of a panel")
    group.add_argument("--seed", type=int, metavar="S", help=seed)
    group.add_argument("--id-column", metavar="NAME", help=ids)
    group.add_argument(
        "--priority",
        metavar="NAME",
        help="a column that does not depend on the reports: the lowest goes first, and the "
        "lottery breaks ties",
    )


def add_reading(parser: Parser) -> None:
    group = parser.add_argument_group(
        "reading files (text, xlsx, xls, ods, JSON, GeoJSON, Parquet; - is standard input)"
    )
    group.add_argument(
        "--column", metavar="NAME", help="the positions' column, where several could be meant"
    )
    group.add_argument(
        "--count", metavar="NAME", help="a column with the number of agents on each row"
    )
    group.add_argument(
        "--skip-missing", action="store_true", help="drop and count rows with a missing or bad cell"
    )
    group.add_argument(
        "--decimal", metavar="MARK", help="the decimal mark, . or , where a file is ambiguous"
    )
    group.add_argument(
        "--date-order", metavar="ORDER", help="dmy, mdy or ymd, for dates such as 01/02/24"
    )
    group.add_argument(
        "--time-parts",
        metavar="PARTS",
        help="hm if 48:30 is hours and minutes, or ms if it is minutes and seconds",
    )
    group.add_argument(
        "--header-row", type=int, metavar="N", help="the header's line or row, or 0 for none"
    )
    group.add_argument(
        "--totals",
        metavar="WHAT",
        help="skip the rows that are labelled as totals or averages, or keep them as agents",
    )
    group.add_argument("--delimiter", metavar="CHAR", help="one character, tab, space or none")
    group.add_argument("--encoding", metavar="NAME", help="a legacy code page, such as cp1251")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")


def given(options: Options, *names: str) -> dict[str, Any]:
    """The options that were given, so that the defaults live in one place: the Python functions."""
    values = {name: getattr(options, name, None) for name in names}
    if values.get("ranks") is not None:
        from capline.models.capacity import as_counts

        with naming("ranks"):
            values["ranks"] = [rank - 1 for rank in as_counts(values["ranks"], "rank")]
    return {name: value for name, value in values.items() if value is not None}


def settings_of(options: Options) -> dict[str, Any]:
    """The given options that the command's Python function takes under the same names."""
    others = {*_HANDLED, *_OUTPUTS, *_SITING, *_reading_names()}
    return given(options, *(name for name in vars(options) if name not in others))


def reading(options: Options) -> dict[str, Any]:
    return given(options, *_reading_names())


def _reading_names() -> list[str]:
    from capline.files.read_options import ReadOptions

    return [field.name for field in fields(ReadOptions)]


def agents_of(options: Options, *keywords: str) -> "Positions":
    """From FILE. The options of these ``keywords`` name columns that are not the positions."""
    from capline.files.positions import read_columns
    from capline.files.read_options import ReadOptions

    others = [(name, keyword) for keyword, name in given(options, *keywords).items()]
    return read_columns(options.file, ReadOptions(**reading(options)), others)[0]


def siting_of(options: Options) -> dict[str, Any]:
    """The keywords ``fixed`` and ``sites``, where they were given."""
    siting: dict[str, Any] = {}
    if options.fixed is not None:
        siting["fixed"] = _fixed_facilities(options.fixed)
    if options.sites is None:
        refuse_unused("without --sites", site_column=options.site_column)
        return siting
    from capline.files.positions import read_sites
    from capline.files.read_options import ReadOptions

    how = given(options, "decimal", "delimiter", "encoding", "date_order", "time_parts", "totals")
    try:
        siting["sites"] = read_sites(options.sites, ReadOptions(options.site_column, **how))
    except InputError as error:
        raise InputError(f"--sites: {error}".replace("--column", "--site-column")) from None
    return siting


@naming("fixed")
def _fixed_facilities(text: str) -> dict[int | str, str]:
    """Each by its index or its name. A number is a facility's number, whatever the names are."""
    fixed: dict[int | str, str] = {}
    for item in text.split(","):
        label, _, position = (part.strip() for part in item.rpartition("="))
        is_number = label.isascii() and label.isdigit()
        if not (label and position) or (label.isdigit() and not (is_number and len(label) < 10)):
            raise InputError(f"{item!r} is not a facility's number and position, such as 2=41.5")
        facility = int(label) - 1 if is_number else label
        if facility in fixed:
            raise InputError(f"facility {label} is given twice")
        fixed[facility] = position
    return fixed


def prior_of(options: Options) -> Any:
    if options.history is not None:
        return capline.read_positions(options.history, **reading(options))
    if getattr(options, "file", None) is None and getattr(options, "sites", None) is None:
        refuse_unused("without a file to read", **reading(options))
    return options.prior


def check_outputs(options: Options, suffixes: Sequence[str] | None = None) -> None:
    """Before any work: every output can be written, and none is an input."""
    mechanisms = getattr(options, "mechanism", None) or []
    if isinstance(mechanisms, str):
        mechanisms = [mechanisms]
    named = [text.rpartition(":")[0] if ".py:" in text else text for text in mechanisms]
    inputs = [*(getattr(options, name, None) for name in ("file", "history", "sites")), *named]
    if "-" in inputs:
        # Standard input may be redirected from the very file that is to be written.
        inputs.append("/dev/stdin")
    outputs = [
        (getattr(options, "output", None), suffixes),
        (getattr(options, "plot", None), PLOT_SUFFIXES),
        (getattr(options, "write_model", None), MODEL_SUFFIXES),
        (getattr(options, "report", None), PAGE_SUFFIXES),
    ]
    paths = [
        check_output(file, allowed, inputs).resolve()
        for file, allowed in outputs
        if file is not None
    ]
    if len(set(paths)) < len(paths):
        raise InputError("two outputs have the same name")


def write_outputs(options: Options, result: Any) -> None:
    if getattr(options, "output", None):
        result.write(options.output)
    if options.plot:
        result.plot(options.plot)
