"""The command that compares the families on one file."""

from typing import TYPE_CHECKING

import capline
from capline.commands.options import (
    FAMILIES_MEANING,
    Commands,
    Options,
    add_command,
    add_output,
    add_shared,
    check_outputs,
    settings_of,
    write_outputs,
)
from capline.commands.reading import (
    add_reading,
    add_siting,
    agents_of,
    siting_of,
)
from capline.files.output.writing import SHEET_SUFFIXES

if TYPE_CHECKING:
    from capline.report import Result


def add_compare(commands: Commands) -> None:
    parser = add_command(
        commands,
        "compare",
        "find which mechanism, and how many facilities, suit the agents in FILE",
        "capline compare past.csv --facilities 2-8 --spare 20% --period year --plot costs.png",
        _compare,
    )
    parser.description = f"{parser.description}\n\n{FAMILIES_MEANING}"
    parser.add_argument("file", metavar="FILE", help="the positions of past agents")
    add_shared(parser, "--shares", "--capacities")
    parser.add_argument(
        "--facilities", metavar="M", help="instead: numbers of equal facilities, as 4, 2-8 or 3,6"
    )
    parser.add_argument(
        "--spare",
        metavar="PART",
        help="with --facilities: the seats beyond one for each agent (default 20%%)",
    )
    parser.add_argument(
        "--period",
        metavar="NAME",
        help="a column such as the year: run each period on designs from those before it. "
        "Without it, each random half is run on designs from the other",
    )
    parser.add_argument(
        "--no-smoothing", action="store_true", help="use short histories as they are, too"
    )
    add_shared(parser, "--names", "--cost", "--seed", "--time-limit")
    add_output(parser, "write the table, as .csv, .tsv or .xlsx")
    add_shared(parser, "--plot", "--report")
    add_siting(parser, "existing and allowed sites, which leave out the ERM")
    add_reading(parser)


def _compare(options: Options) -> "Result":
    check_outputs(options, SHEET_SUFFIXES)
    result = capline.compare(
        agents_of(options, "period"),
        **settings_of(options),
        **siting_of(options),
        smoothing=not options.no_smoothing,
        progress=True,
    )
    write_outputs(options, result)
    return result
