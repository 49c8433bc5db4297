"""`--check`, and the exit codes that go with it."""

from typing import Annotated, Any

import typer

Check = Annotated[bool, typer.Option("--check", help="Exit with 3 if a finding or a requirement fails.")]


def exit_by_verdict(verdict: dict[str, Any], has_failed: bool = False) -> None:
    """`has_failed` says that the run itself could not finish."""
    if has_failed or not verdict["passed"]:
        raise typer.Exit(1 if has_failed else 3)
