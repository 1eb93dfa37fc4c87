"""The commands about every truthful mechanism: bound and check."""

from typing import TYPE_CHECKING

import capline
from capline.commands.options import (
    Commands,
    Options,
    add_command,
    add_shared,
    check_outputs,
    settings_of,
)
from capline.commands.reading import add_reading, prior_of
from capline.runtime.errors import InputError

if TYPE_CHECKING:
    from capline.report import Result


def add_bound(commands: Commands) -> None:
    parser = add_command(
        commands,
        "bound",
        "prove how well any truthful mechanism can do, for a few agents",
        "capline bound --capacities 3,3 --agents 6 --points 0,1,2,3 --certificate proof.json",
        _bound,
    )
    parser.description = (
        f"{parser.description}\n\n"
        "The bound holds for random mechanisms too. It is on the worst-case ratio of the\n"
        "average distance to the optimum's, or under a prior on the expected average distance."
    )
    parser.add_argument("--capacities", metavar="C", help="each facility's seats, as 3,3")
    parser.add_argument("--agents", type=int, metavar="N", help="the number of agents")
    parser.add_argument(
        "--points",
        metavar="X",
        help="the positions among which the reports lie, as 0,1,2,3 (write --points=-1,0,1 to "
        "start below 0). Without them, a search for good points takes the whole time limit",
    )
    parser.add_argument(
        "--within",
        action="store_true",
        help="bound only the mechanisms that build between the first point and the last",
    )
    parser.add_argument(
        "--certificate", metavar="FILE", help="save the proof as JSON, for capline check"
    )
    add_shared(parser, "--time-limit")
    group = parser.add_argument_group("a prior, instead of the worst case")
    group.add_argument("--probabilities", metavar="P", help="one for each point, as 1/4,1/2,1/4")
    group.add_argument(
        "--history",
        metavar="FILE",
        help="past positions; with --points, each counts for its nearest point",
    )
    add_reading(parser)
    parser.set_defaults(prior=None)


def _bound(options: Options) -> "Result":
    if options.capacities is None or options.agents is None:
        raise InputError("give --capacities and --agents")
    check_outputs(options)
    return capline.bound(**settings_of(options), history=prior_of(options), progress=True)


def add_check(commands: Commands) -> None:
    parser = add_command(
        commands,
        "check",
        "verify the certificate of a bound in FILE, in exact arithmetic",
        "capline check proof.json",
        _check,
    )
    parser.add_argument("file", metavar="FILE", help="a certificate that capline bound saved")


def _check(options: Options) -> "Result":
    return capline.check(options.file)
