"""navloop node"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Role(StrEnum):
    SENSOR = "sensor"
    NAVIGATOR = "navigator"


def node(
    role: Annotated[Role, typer.Argument(help="What the node is.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Its name in the scenario, where it is marked external.")],
    connect: Annotated[str, typer.Option(metavar="ADDRESS", help="Where the ground listens.")],
    keys: Annotated[Path | None, typer.Option(metavar="FOLDER", help="CURVE keys; needed off loopback.")] = None,
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="Join only a run of this scenario.")] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Where a navigator listens for sensors.")
    ] = None,
    checkpoints: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Where a navigator keeps them.")] = None,
    plugin: Annotated[
        list[str] | None, typer.Option(metavar="MODULE|FILE", help="A plug-in that is not installed. Repeatable.")
    ] = None,
) -> None:
    """Run one of navloop's own nodes by hand, on this machine or another."""
    if role is Role.NAVIGATOR:
        from fsw.node import main
    else:
        from groundsim.sensors.node import main

    options = {"connect": connect, "keys": keys, "scenario": scenario, "listen": listen, "checkpoints": checkpoints}
    pairs = [*options.items(), *(("plugin", entry) for entry in plugin or ())]
    raise typer.Exit(main([*(f"--{key}={value}" for key, value in pairs if value), "--", name]))
