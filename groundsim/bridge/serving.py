"""`navloop bridge`: joins a run as whichever node the name is."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from groundsim.bridge.ports import Port
from groundsim.bridge.settings import BridgeSettings
from groundsim.errors import InputError, RunError
from interfaces.checkpoint import CheckpointFolder
from interfaces.node import NodeFactory
from interfaces.packets.layout import LayoutError
from interfaces.plugins import PluginError, load_installed, load_plugins
from interfaces.security import NetworkError, RefusedError, load_keys
from interfaces.service import GroundLostError, ask_role, serve


def serve_device(
    name: str,
    connect: str,
    port: Port,
    settings: BridgeSettings,
    *,
    keys: Path | None = None,
    scenario: str = "",
    listen: str | None = None,
    checkpoints: Path | None = None,
    plugins: Sequence[str] = (),
) -> None:
    """Stand for the device until the run ends, and then close its port."""
    with closing(port):
        try:
            load_plugins(plugins)
            load_installed()
            node_keys = load_keys(keys, "node") if keys else None
            role = ask_role(name, connect, keys=node_keys, scenario=scenario)
            build, features = _node(role, port, settings, checkpoints)
            serve(name, role, build, connect, listen=listen, keys=node_keys, scenario=scenario, features=features)
        except (NetworkError, RefusedError, PluginError, LayoutError) as error:
            raise InputError(f"{name}: {error}") from None
        except (GroundLostError, OSError) as error:
            raise RunError(f"{name}: {error}") from None


def _node(
    role: str, port: Port, settings: BridgeSettings, checkpoints: Path | None
) -> tuple[NodeFactory, tuple[str, ...]]:
    if role == "sensor":  # it needs no numba
        from groundsim.bridge.sensor import SensorBridge

        return partial(SensorBridge, port=port, settings=settings), ("links", "faults", "inject", "save")
    from groundsim.bridge.navigator_node import NavigatorBridge

    folder = CheckpointFolder(checkpoints) if checkpoints else None
    return partial(NavigatorBridge, port=port, settings=settings, checkpoints=folder), ("save",)
