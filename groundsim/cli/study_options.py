"""Options that the analysis commands share."""

from typing import Annotated

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print all the figures as JSON.")]
NavigatorName = Annotated[str | None, typer.Option(metavar="NAME", help="The navigator. Default: the first.")]
Duration = Annotated[str | None, typer.Option(metavar="TIME", help="Simulated time, such as 90m or 6h.")]
