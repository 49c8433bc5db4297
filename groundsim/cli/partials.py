"""navloop partials"""

from typing import Annotated

import typer

from groundsim.cli.options import Data, ScenarioName, Settings


def partials(
    scenario: ScenarioName,
    settings: Settings = None,
    data: Data = None,
    builtin: Annotated[bool, typer.Option("--builtin", help="Check navloop's own models too.")] = False,
) -> None:
    """Check the Jacobians of a scenario's plug-ins by finite differences. The exit code is 3 if one is wrong."""
    from groundsim.simulation.partials import check_partials

    checks = check_partials(scenario, overrides=settings or (), data=data, builtin=builtin)
    for check in checks:
        print({True: "pass", False: "FAIL", None: "  - "}[check.passed], check)
    if not checks:
        print("No navigator of this scenario has a plug-in's model with partials to check.")
    if any(check.passed is False for check in checks):
        raise typer.Exit(3)
