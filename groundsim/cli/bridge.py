"""navloop bridge"""

from typing import Annotated

import typer

from groundsim.cli.options import Checkpoints, Connect, Keys, Listen, NodeName, OnlyScenario, Plugins
from groundsim.errors import InputError

_BAUD = 115_200


def bridge(
    name: NodeName,
    connect: Connect,
    udp: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The device. No other sender is heard; none is authenticated."),
    ] = None,
    bind: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="The bridge's end. Default: any port.")] = None,
    serial: Annotated[str | None, typer.Option(metavar="DEVICE", help="A serial line or a pseudo-terminal.")] = None,
    baud: Annotated[int, typer.Option(metavar="N", min=1, max=10**9, help="The line's rate.")] = _BAUD,
    emulate_baud: Annotated[
        bool, typer.Option("--emulate-baud", help="Delay the packets as a line of that rate would.")
    ] = False,
    free_running: Annotated[
        bool, typer.Option("--free-running", help="The device keeps its own time, so wait for no answer.")
    ] = False,
    timeout: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="How long to wait for an answer. Default: 250ms, less in real time."),
    ] = None,
    keys: Keys = None,
    scenario: OnlyScenario = None,
    listen: Listen = None,
    checkpoints: Checkpoints = None,
    plugin: Plugins = None,
) -> None:
    """Stand in a run for a sensor or a navigator that speaks CCSDS space packets over UDP or a serial line."""
    from groundsim.bridge.ports import SerialPort, UdpPort
    from groundsim.bridge.serving import serve_device
    from groundsim.bridge.settings import BridgeSettings

    if (udp is None) == (serial is None):
        raise InputError("give either --udp HOST:PORT or --serial DEVICE")
    if bind and udp is None:
        raise InputError("--bind goes with --udp")
    settings = BridgeSettings(_seconds(timeout), free_running, baud if emulate_baud else None)
    port = SerialPort(serial or "", baud) if udp is None else UdpPort(udp, bind)
    serve_device(
        name,
        connect,
        port,
        settings,
        keys=keys,
        scenario=scenario or "",
        listen=listen,
        checkpoints=checkpoints,
        plugins=plugin or (),
    )


def _seconds(timeout: str | None) -> float | None:
    from groundsim.scenario.table import parse_duration

    try:
        seconds = None if timeout is None else parse_duration(timeout) / 1e9
    except ValueError as error:
        raise InputError(f"--timeout: {error}") from None
    if seconds is not None and not 0.0 < seconds <= 3600.0:
        raise InputError("--timeout: it must be above zero, and at most 1h")
    return seconds
