"""The command that compiles every solver ahead of time."""

from typing import TYPE_CHECKING

from capline.commands.options import Commands, Options, add_command

if TYPE_CHECKING:
    from capline.report import Result


def add_warmup(commands: Commands) -> None:
    add_command(
        commands,
        "warmup",
        "compile every solver now, so that no later run waits for that",
        "capline warmup",
        _warmup,
    )


def _warmup(_: Options) -> "Result":
    from capline.api.compiling.warmup import warmup

    return warmup(progress=True)
