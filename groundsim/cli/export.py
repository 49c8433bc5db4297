"""navloop export"""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from groundsim.cli.options import RunPath


def export(
    run: RunPath,
    form: Annotated[
        str, typer.Option("--format", metavar="oem|tdm|csv|mcap", help="Orbits, tracking, tables or a log to plot.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write. Default: RUN/export.")] = None,
    frame: Annotated[
        str | None, typer.Option(metavar="NAME", help="For an OEM: ICRF, or another such as GCRF, EME2000 or ITRF.")
    ] = None,
    time_system: Annotated[str, typer.Option(metavar="NAME", help="UTC, TAI, TT, TDB or GPS.")] = "UTC",
    xml: Annotated[bool, typer.Option("--xml", help="Write XML in place of KVN.")] = False,
    two_way: Annotated[
        str | None, typer.Option(metavar="half|round_trip", help="A TDM's two-way values. Nyx needs round_trip.")
    ] = None,
    band: Annotated[
        str | None, typer.Option(metavar="NAME", help="The band that a TDM names: X, or S, Ka, Ku or L.")
    ] = None,
    gmat: Annotated[bool, typer.Option("--gmat", help="Write a TDM as GMAT's converter needs it.")] = False,
) -> None:
    """Write a run's orbits, measurements or tables for other tools, and list the files."""
    from groundsim.export import export as write

    options: dict[str, Any] = {"xml": xml, "two_way": two_way, "band": band, "gmat": gmat}
    with warnings.catch_warnings(record=True) as caught:
        paths = write(run, form, out=out, frame=frame, time_system=time_system, **options)
    for warning in dict.fromkeys(str(entry.message) for entry in caught):
        print(f"warning: {warning}", file=sys.stderr)
    print(*paths, sep="\n")
