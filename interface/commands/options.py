"""Options that several commands share, and what they turn into."""

import argparse
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from capline.commands.reading import HANDLED, add_reading
from capline.files.output.writing import MODEL_SUFFIXES, PAGE_SUFFIXES, PLOT_SUFFIXES, check_output
from capline.models import builtins
from capline.runtime.errors import InputError, naming
from capline.solvers.families import SUMMARIES

if TYPE_CHECKING:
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
_SHARED = {
    "--capacities": {
        "metavar": "C",
        "help": "the agents, or the weight, that each facility can hold, as 800,600",
    },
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
    group = parser.add_argument_group(title)
    either = group.add_mutually_exclusive_group()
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
    if parser.usage and " FILE " in parser.usage:
        group.add_argument(
            "--history-where",
            metavar="TEST",
            action="append",
            help="picks the history's rows, in place of --where",
        )
    add_reading(parser)


def add_order(parser: Parser, seed: str, ids: str, waitlist: str) -> None:
    """The texts are the help for those three."""
    group = parser.add_argument_group(
        "the lottery of a random mechanism, and the order of a panel or a waiting list"
    )
    group.add_argument("--waitlist", action="store_true", help=waitlist)
    group.add_argument("--seed", type=int, metavar="S", help=seed)
    group.add_argument("--id-column", metavar="NAME", help=ids)
    group.add_argument(
        "--priority",
        metavar="NAME",
        help="a column that does not depend on the reports: the lowest goes first, and the "
        "lottery breaks ties",
    )


def given(options: Options, *names: str) -> dict[str, Any]:
    """The options that were given, so that the defaults live in one place: the Python functions."""
    values = {name: getattr(options, name) for name in names}
    if values.get("ranks") is not None:
        from capline.models.capacity import as_counts

        with naming("ranks"):
            values["ranks"] = [rank - 1 for rank in as_counts(values["ranks"], "rank")]
    return {name: value for name, value in values.items() if value is not None}


def settings_of(options: Options) -> dict[str, Any]:
    """The given options that the command's Python function takes under the same names."""
    others = {*_HANDLED, *_OUTPUTS, *HANDLED}
    return given(options, *(name for name in vars(options) if name not in others))


def check_outputs(options: Options, suffixes: Sequence[str] | None = None) -> None:
    """Before any work: every output can be written, and none is an input."""
    mechanisms = getattr(options, "mechanism", None) or []
    if isinstance(mechanisms, str):
        mechanisms = [mechanisms]
    named = [text.rpartition(":")[0] if ".py:" in text else text for text in mechanisms]
    inputs = [
        *(getattr(options, name, None) for name in ("file", "history", "sites", "route")),
        *named,
    ]
    if "-" in inputs:
        # Standard input may be redirected from the very file that is to be written.
        inputs.append("/dev/stdin")
    outputs = [
        (getattr(options, "output", None), suffixes),
        (getattr(options, "plot", None), PLOT_SUFFIXES),
        (getattr(options, "write_model", None), MODEL_SUFFIXES),
        (getattr(options, "report", None), PAGE_SUFFIXES),
        (getattr(options, "certificate", None), None),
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
