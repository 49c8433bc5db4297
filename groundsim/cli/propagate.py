"""navloop propagate"""

import json
from pathlib import Path
from typing import Annotated

import typer

from groundsim.cli.options import Settings


def propagate(
    oem: Annotated[Path, typer.Argument(metavar="IN.oem", help="Gives the first state, the epochs and the frame.")],
    degree: Annotated[
        int | None, typer.Option(metavar="N", help="Of the gravity field. Default: 200, or all of a smaller file.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="OUT.oem", help="A new file; XML if it ends in .xml.")] = None,
    gravity: Annotated[Path | None, typer.Option(metavar="FILE", help="A field in place of the built-in.")] = None,
    name: Annotated[str | None, typer.Option("--object", metavar="NAME", help="The object, if IN has several.")] = None,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    start: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help="Skip the states before this date on the file's time scale, or this time."),
    ] = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Such as 6h. Default: to the end.")] = None,
    fit_srp: Annotated[
        bool | None,
        typer.Option("--fit-srp/--no-fit-srp", help="Fit the radiation coefficient. Default: on a far orbit's coast."),
    ] = None,
) -> None:
    """Propagate an OEM's first state to its epochs, and compare the result with the file's states.

    --set changes the forces, as in truth.tides=false, truth.spk=FILE or spacecraft.srp_m2pkg=0.01.
    """
    from groundsim.truth.discontinuities import in_words
    from groundsim.truth.prediction import predict

    found = predict(
        oem,
        degree=degree,
        out=out,
        gravity=gravity,
        name=name,
        overrides=settings or (),
        start=start,
        duration=duration,
        fit_srp=fit_srp,
    )
    if as_json:
        print(json.dumps(found, indent=2))
        return
    print(
        f"{found['states']} states over {found['duration_s']:.0f} s from {found['start']}, at degree {found['degree']}."
    )
    print(f"Distance from the file's: {found['position_max_m']:.3f} m at most, {found['position_rms_m']:.3f} m RMS.")
    origin = "--set spacecraft.srp_m2pkg=VALUE gives another, and --fit-srp fits it"
    origin = "fitted to these states" if found["srp_fitted"] else origin
    print(f"The radiation coefficient is {found['srp_m2pkg']:g} m2/kg ({origin}).")
    if words := in_words(found):
        print(f"In this time the file has {words}, which the propagation leaves out.")
    if out:
        print(f"The orbit is in {out}")
