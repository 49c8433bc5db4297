"""navloop keys"""

from pathlib import Path
from typing import Annotated

import typer

from groundsim.errors import InputError


def keys(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder that has no keys yet.")]) -> None:
    """Make the CURVE keys that any address but loopback needs."""
    from interfaces.security import NetworkError, make_keys

    try:
        make_keys(folder)
    except NetworkError as error:
        raise InputError(str(error)) from None
    print(f"The keys are in {folder}. Set ground.keys to it, and give nodes all of it but ground.key_secret.")
