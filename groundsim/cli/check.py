"""navloop check"""

import json
from pathlib import Path
from typing import Annotated

import typer

from groundsim.cli.check_options import exit_by_verdict


def check(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder, or a campaign's.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the verdict as JSON.")] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write it as JUnit XML.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set a requirement, such as requirements.max_nees=9."),
    ] = None,
) -> None:
    """Print the verdict of a finished run or campaign. Exit with 3 if a finding fails, or 1 if the run failed."""
    from groundsim.display.terminal import print_checked
    from groundsim.studies.check import examine

    checked = examine(run, settings or (), junit)
    if as_json:
        print(json.dumps(checked.verdict, indent=2))
    else:
        print_checked(f"{checked.title}: {checked.facts}", checked.verdict)
    exit_by_verdict(checked.verdict, checked.has_failed)
