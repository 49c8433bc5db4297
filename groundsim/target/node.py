"""A navigator whose steps run in its flight library, and `python -m groundsim.target.node TARGET ...`."""

import sys
from collections.abc import Sequence
from functools import partial

from fsw.navigator import Navigator
from fsw.node import NavigatorMaker, navigator_factory
from groundsim.bridge.link import PacketLink
from groundsim.bridge.navigator import DeviceNavigator, Patience
from groundsim.bridge.ports import ProgramPort
from groundsim.target.build import board_program
from groundsim.target.targets import TARGETS
from groundsim.target.toolchain import board_command
from interfaces.arguments import node_main
from interfaces.messages.handshake import STANDARD
from interfaces.node import Context

_PATIENCE = Patience(retry_s=3600.0, limit_s=3600.0)
"""A pipe loses nothing, and the watchdog finds a node that hangs."""


def target_navigator(target: str, plugins: Sequence[str]) -> NavigatorMaker:
    return partial(_on_target, target, plugins)


def _on_target(target: str, plugins: Sequence[str], context: Context) -> Navigator:
    folder = board_program(target, context.setup, plugins)
    port = ProgramPort(board_command(TARGETS[target]), folder, f"the {target} program")
    return DeviceNavigator(context.setup, PacketLink(port, context.counts), _PATIENCE)


if __name__ == "__main__":
    _target, *_arguments = sys.argv[1:]
    _plugins = [entry.removeprefix("--plugin=") for entry in _arguments[:-1] if entry.startswith("--plugin=")]
    _factory = partial(navigator_factory, new_navigator=target_navigator(_target, _plugins))
    sys.exit(node_main("navigator", _factory, ("save", STANDARD), _arguments))
