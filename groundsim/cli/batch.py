"""navloop batch"""

import json
from typing import Annotated

import typer

from groundsim.cli.options import RunPath
from groundsim.cli.study_options import AsJson, NavigatorName
from groundsim.errors import InputError, RunError


def batch(
    run: RunPath,
    method: Annotated[
        str, typer.Option(metavar="ils|uls|hls", help="Iterated, unscented or hybrid least squares.")
    ] = "hls",
    navigator: NavigatorName = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Use only the data up to this time.")] = None,
    iterations: Annotated[int, typer.Option(min=1, metavar="N", help="The most iterations in a stage.")] = 15,
    as_json: AsJson = False,
) -> None:
    """Fit a run's recorded measurements by batch least squares. The exit code is 1 if that does not converge."""
    from groundsim.estimation.batch import solve
    from groundsim.estimation.study_text import batch_text
    from groundsim.records.results import load
    from groundsim.scenario.table import parse_duration

    try:
        until_ns = None if duration is None else parse_duration(duration)
    except ValueError as error:
        raise InputError(f"--duration: {error}") from None
    result = solve.batch(load(run), method, navigator, until_ns, iterations)
    print(json.dumps(result, indent=2) if as_json else batch_text(result))
    if not result["converged"]:
        raise RunError(f"{method} did not converge; try --method hls, a shorter --duration or more --iterations")
