"""navloop build"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from groundsim.cli.options import Data, ScenarioName, Settings


def build(
    scenario: ScenarioName,
    target: Annotated[
        str, typer.Option("--target", metavar="TARGET", help="host, aarch64, armv7, cortex-m7, or an LLVM triple.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write. No file that differs is overwritten.")],
    navigator: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the scenario's first.")] = None,
    cpu: Annotated[
        str | None, typer.Option(metavar="NAME", help="LLVM's name of the processor, such as leon3.")
    ] = None,
    features: Annotated[str | None, typer.Option(metavar="LIST", help="LLVM's features, such as +m,+d.")] = None,
    settings: Settings = None,
    data: Data = None,
) -> None:
    """Build a navigator as a C library for a flight processor, with its header, image and example."""
    from groundsim.target.scenario_build import build as write

    sizes = write(
        scenario,
        target=target,
        out=out,
        navigator=navigator,
        cpu=cpu,
        features=features,
        overrides=settings or (),
        data=data,
        tell=lambda text: print(text, file=sys.stderr),
    )
    rows = [
        ("code", sizes.code_bytes, "flash, without libm"),
        ("tables", sizes.table_bytes, f"flash, in an image of {sizes.image_bytes:,} bytes"),
        ("state", sizes.state_bytes, "RAM"),
        ("stack", sizes.stack_bytes, "RAM, at most, without libm"),
    ]
    for name, size, where in rows:
        print(f"{name:7}{size:>12,} bytes  {where}")
    print(f"The library is in {out}")
