"""navloop node"""

from enum import StrEnum
from typing import Annotated

import typer

from groundsim.cli.options import Checkpoints, Connect, Keys, Listen, NodeName, OnlyScenario, Plugins


class Role(StrEnum):
    SENSOR = "sensor"
    NAVIGATOR = "navigator"


def node(
    role: Annotated[Role, typer.Argument(help="What the node is.")],
    name: NodeName,
    connect: Connect,
    keys: Keys = None,
    scenario: OnlyScenario = None,
    listen: Listen = None,
    checkpoints: Checkpoints = None,
    plugin: Plugins = None,
) -> None:
    """Run one of navloop's own nodes by hand, on this machine or another."""
    if role is Role.NAVIGATOR:
        from fsw.node import main
    else:
        from groundsim.sensors.node import main

    options = {"connect": connect, "keys": keys, "scenario": scenario, "listen": listen, "checkpoints": checkpoints}
    pairs = [*options.items(), *(("plugin", entry) for entry in plugin or ())]
    raise typer.Exit(main([*(f"--{key}={value}" for key, value in pairs if value), "--", name]))
