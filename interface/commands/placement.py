"""The commands that work on reported positions: place, optimum and assign."""

from typing import TYPE_CHECKING

import capline
from capline.commands.options import (
    MECHANISMS,
    Commands,
    Options,
    Parser,
    add_command,
    add_inputs,
    add_order,
    add_output,
    add_shared,
    check_outputs,
    given,
    settings_of,
    write_outputs,
)
from capline.commands.reading import (
    add_reading,
    add_site_reading,
    add_siting,
    agents_of,
    prior_of,
    siting_of,
)
from capline.files.output.writing import OUTCOME_SUFFIXES
from capline.runtime.errors import InputError, refuse_unused

if TYPE_CHECKING:
    from capline.files.positions import Positions
    from capline.report import Result


def _add_outcome_options(parser: Parser) -> None:
    add_shared(parser, "--capacities", "--shares", "--names", "--cost", "--time-limit")
    _add_outputs(parser)


def _add_outputs(parser: Parser) -> None:
    add_output(parser, "write the rows with their facilities, as .csv, .tsv, .xlsx or .geojson")
    add_shared(parser, "--plot")


def _agents(options: Options, *keywords: str) -> "Positions":
    from capline.files.output.outcome_file import check_outcome_fits

    agents = agents_of(options, *keywords)
    if options.output is not None:
        check_outcome_fits(options.output, agents)
    return agents


def add_place(commands: Commands) -> None:
    parser = add_command(
        commands,
        "place",
        "run a mechanism on the positions in FILE",
        "capline place today.csv --mechanism mechanism.json -o outcome.csv",
        _place,
    )
    parser.add_argument("file", metavar="FILE", help="the reported positions")
    parser.add_argument("--mechanism", metavar="M", required=True, help=MECHANISMS)
    _add_outcome_options(parser)
    add_shared(parser, "--report", "--quantiles", "--ranks")
    add_order(
        parser,
        seed="fixes the lottery; without it, one is drawn and printed",
        ids="an agent's ticket then depends on the seed and its id alone, not on its row",
        waitlist="with too few seats, admit as many as fit, and list the rest in turn",
    )
    add_inputs(parser, "the prior, for a mechanism that is named by its family")


def _place(options: Options) -> "Result":
    check_outputs(options, OUTCOME_SUFFIXES)
    settings = settings_of(options)
    agents = _agents(options, "priority", "id_column")
    outcome = capline.place(agents, **settings, prior=prior_of(options), progress=True)
    write_outputs(options, outcome)
    return outcome


def add_optimum(commands: Commands) -> None:
    parser = add_command(
        commands,
        "optimum",
        "find the best placement for FILE, truthful or not",
        "capline optimum today.csv --capacities 80,60,40 --cost l2",
        _optimum,
    )
    parser.usage = "%(prog)s [FILE] [options]"
    parser.add_argument("file", metavar="FILE", nargs="?", help="the positions")
    _add_outcome_options(parser)
    parser.add_argument(
        "--solver", metavar="NAME", help="dp (default), or highs for up to a few hundred agents"
    )
    add_siting(parser, "existing and allowed sites")
    add_inputs(parser, "instead of FILE, the limit for a prior and --shares")


def _optimum(options: Options) -> "Result":
    if (options.file is None) == (options.prior is None and options.history is None):
        raise InputError("give either a FILE of positions, or a prior")
    if options.file is None:
        refuse_unused(
            "on a prior", **given(options, "capacities", "names", "solver", "output", "plot")
        )
        if options.shares is None:
            raise InputError("give --shares")
        return capline.prior_optimum(
            prior_of(options), **settings_of(options), **siting_of(options), progress=True
        )
    check_outputs(options, OUTCOME_SUFFIXES)
    settings = settings_of(options)
    best = capline.optimum(_agents(options), **settings, **siting_of(options), progress=True)
    write_outputs(options, best)
    return best


def add_assign(commands: Commands) -> None:
    parser = add_command(
        commands,
        "assign",
        "send the agents in FILE to sites that are already chosen",
        "capline assign today.csv --sites depots.csv --capacities 80,60,40",
        _assign,
    )
    parser.add_argument("file", metavar="FILE", help="the positions")
    parser.add_argument(
        "--capacities",
        metavar="C",
        required=True,
        help="the agents, or the weight, that each site can hold, in the order of its file",
    )
    add_shared(parser, "--names", "--cost")
    parser.add_argument("--method", metavar="NAME", help="line (default), flow or lp")
    _add_outputs(parser)
    sites = parser.add_argument_group("the sites")
    sites.add_argument("--sites", metavar="FILE", required=True, help="a row for each facility")
    add_site_reading(sites)
    add_reading(parser)


def _assign(options: Options) -> "Result":
    check_outputs(options, OUTCOME_SUFFIXES)
    best = capline.assign(_agents(options), **settings_of(options), **siting_of(options))
    write_outputs(options, best)
    return best
