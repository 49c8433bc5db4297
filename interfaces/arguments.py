"""The command line that all node programs share. It needs only the standard library."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from interfaces.node import NodeFactory
from interfaces.plugins import PluginError, load_plugins
from interfaces.process import die_with_parent
from interfaces.security import NetworkError, load_keys
from interfaces.service import GroundLostError, RefusedError, serve


def node_main(
    role: str,
    make_factory: Callable[[Path | None], NodeFactory],
    features: tuple[str, ...],
    arguments: list[str] | None = None,
) -> int:
    """Serve as one node, and return the exit code. `make_factory` is given the folder for checkpoints."""
    parser = argparse.ArgumentParser(description=f"Run one {role} of a navloop run.")
    parser.add_argument("name", help=f"the {role}'s name in the scenario")
    parser.add_argument("--connect", required=True, metavar="ADDRESS", help="where the ground listens")
    parser.add_argument("--keys", type=Path, metavar="FOLDER", help="CURVE keys; needed off loopback")
    parser.add_argument("--scenario", default="", metavar="NAME", help="join only a run of this scenario")
    parser.add_argument("--listen", metavar="ADDRESS", help="where a navigator listens for its sensors")
    parser.add_argument("--checkpoints", type=Path, metavar="FOLDER", help="where a navigator keeps checkpoints")
    parser.add_argument("--plugin", action="append", default=[], metavar="MODULE|FILE", help="a plug-in to load")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args(arguments)
    if options.child:
        die_with_parent()
    try:
        load_plugins(options.plugin)
        serve(
            options.name,
            role,
            make_factory(options.checkpoints),
            options.connect,
            listen=options.listen,
            keys=load_keys(options.keys, "node") if options.keys else None,
            scenario=options.scenario,
            features=features,
        )
    except (NetworkError, RefusedError, GroundLostError, PluginError, OSError) as error:
        print(f"{options.name}: {error}", file=sys.stderr)
        return 2 if isinstance(error, NetworkError | RefusedError | PluginError) else 1
    except KeyboardInterrupt:
        return 130
    return 0
