"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in name or a TOML file.")]
RunPath = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
Out = Annotated[Path | None, typer.Option(metavar="RUN", help="A new folder for the results. Default: under runs/.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as navigators.*.degree=100. Repeatable."),
]
Data = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where the scenario's relative paths start. Default: its folder.")
]
StopAfter = Annotated[
    str | None, typer.Option(metavar="TIME", help="Stop at this simulated time; `navloop resume` goes on from there.")
]
Duration = Annotated[str | None, typer.Option(metavar="TIME", help="Simulated time, such as 90m or 6h.")]
Live = Annotated[bool, typer.Option("--live", help="Serve a page on loopback from which to watch and steer the run.")]
Port = Annotated[int | None, typer.Option(metavar="N", help="The live page's port. Default: any that is free.")]
Report = Annotated[bool, typer.Option(help="Write report.html at the end.")]
NodeName = Annotated[str, typer.Argument(metavar="NAME", help="Its name in the scenario, where it is marked external.")]
Connect = Annotated[str, typer.Option(metavar="ADDRESS", help="Where the ground listens.")]
Keys = Annotated[Path | None, typer.Option(metavar="FOLDER", help="CURVE keys; needed off loopback.")]
OnlyScenario = Annotated[str | None, typer.Option(metavar="NAME", help="Join only a run of this scenario.")]
Listen = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Where a navigator listens for sensors.")]
Checkpoints = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Where a navigator keeps them.")]
Plugins = Annotated[
    list[str] | None, typer.Option(metavar="MODULE|FILE", help="A plug-in that is not installed. Repeatable.")
]
