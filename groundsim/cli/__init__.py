"""The `navloop` command. Each command imports what it needs only when it runs, so that `--help` answers at once."""

import os
import pkgutil
import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from typing import Any

import typer

from groundsim.display.streams import lost_output, protect_streams, use_utf8_names
from groundsim.errors import InputError, RunError

_WRITES_FILES = ("run", "resume", "replay", "campaign", "report", "check")
"""What these commands find is in their files and their exit codes, so they succeed even if nothing can be printed."""

app = typer.Typer(
    help="A real-time, flight-software-style simulator of onboard spacecraft navigation.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _with_exit_codes(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**options: Any) -> None:
        try:
            command(**options)
            if (loss := lost_output()) and command.__name__ not in _WRITES_FILES:
                raise OSError(f"cannot write to standard output: {loss.strerror}")
        except (InputError, RunError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except KeyboardInterrupt as interruption:
            print(f"interrupted: {interruption}".removesuffix(": "), file=sys.stderr)
            raise typer.Exit(130) from None

    return guarded


for _module in pkgutil.iter_modules(__path__):  # each file holds the command of its own name, or options
    if not _module.name.endswith("options"):
        app.command()(_with_exit_codes(getattr(import_module(f"{__name__}.{_module.name}"), _module.name)))


def main() -> None:
    use_utf8_names()
    protect_streams()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads spin, and take a core from the nodes
    app()
