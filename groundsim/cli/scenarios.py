"""navloop scenarios"""

from typing import Annotated

import typer

from groundsim.errors import InputError, suggest
from groundsim.scenario.catalogue import builtin_paths, descriptions


def scenarios(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None) -> None:
    """List the built-in scenarios, or print one as commented TOML."""
    paths = builtin_paths()
    if name is None:
        for builtin, description in descriptions().items():
            print(f"{builtin:<{max(map(len, paths))}}  {description}")
    elif name in paths:
        print(paths[name].read_text("utf-8"), end="")
    else:
        raise InputError(f"there is no built-in scenario named {name!r}; {suggest(name, paths)}")
