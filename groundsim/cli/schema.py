"""navloop schema"""

import json

from groundsim.cli.options import Plugins
from groundsim.errors import InputError


def schema(plugin: Plugins = None) -> None:
    """Print the JSON Schema of a scenario, for an editor."""
    from groundsim.scenario.json_schema import json_schema
    from interfaces.plugins import PluginError

    try:
        print(json.dumps(json_schema(plugin or ()), indent=1))
    except PluginError as error:
        raise InputError(str(error)) from None
