"""navloop export"""

from pathlib import Path
from typing import Annotated

import typer

from groundsim.cli.options import RunPath


def export(
    run: RunPath,
    form: Annotated[str, typer.Option("--format", metavar="oem|tdm|csv", help="Orbits, tracking data or tables.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: RUN/export.")] = None,
    frame: Annotated[
        str | None, typer.Option(metavar="NAME", help="For an OEM: ICRF, GCRF, EME2000, ITRF or MOON_PA.")
    ] = None,
    time_system: Annotated[str, typer.Option(metavar="NAME", help="UTC, TAI, TT, TDB or GPS.")] = "UTC",
    xml: Annotated[bool, typer.Option("--xml", help="Write XML in place of KVN.")] = False,
) -> None:
    """Write a run's orbits, measurements or tables for other tools, and list the files."""
    from groundsim.export import export as write

    for path in write(run, form, out=out, frame=frame, time_system=time_system, xml=xml):
        print(path)
