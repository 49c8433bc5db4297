"""navloop smooth"""

import json
from pathlib import Path
from typing import Annotated

import typer

from groundsim.cli.options import RunPath, Settings
from groundsim.cli.study_options import AsJson, NavigatorName
from groundsim.errors import InputError


def smooth(
    run: RunPath,
    navigator: NavigatorName = None,
    predict: Annotated[
        str | None, typer.Option(metavar="TIME", help="How far to predict. Default: as long as the run, up to 84h.")
    ] = None,
    settings: Settings = None,
    oem: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the smoothed and predicted orbits.")] = None,
    points: Annotated[int, typer.Option(min=2, metavar="N", help="The most epochs in the output.")] = 10_000,
    as_json: AsJson = False,
) -> None:
    """Smooth a run from its log, test the filter against the smoother, and predict.

    The figures go to RUN/smooth.json, unless --set tries another tuning of the navigator on the same data.
    """
    from groundsim.estimation.smoothing import figures, output, solve
    from groundsim.records.results import load
    from groundsim.scenario.table import parse_duration
    from interfaces.checkpoint import write_atomically

    try:
        predict_ns = None if predict is None else parse_duration(predict)
    except ValueError as error:
        raise InputError(f"--predict: {error}") from None
    result = solve.smooth(load(run), navigator, settings or (), predict_ns, points)
    text = json.dumps(found := figures.figures(result), allow_nan=False)
    print(text if as_json else output.smoothing_text(found))
    if not settings:
        write_atomically(run / "smooth.json", f"{text}\n".encode())
    if oem:
        output.write_orbits(result, oem)
