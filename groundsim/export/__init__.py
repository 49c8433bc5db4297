"""A run's results in files for other tools."""

from pathlib import Path

from groundsim.environment.bodies import BODIES
from groundsim.environment.frames import BODY_FIXED, FRAMES
from groundsim.errors import InputError
from groundsim.export.orbits import oem_files
from groundsim.export.request import Request
from groundsim.export.tables import csv_files
from groundsim.export.tracking import tdm_files
from groundsim.formats.dates import SCALES
from groundsim.formats.output import write_new
from groundsim.records.results import load

_MAKERS = {"oem": oem_files, "tdm": tdm_files, "csv": csv_files}


def export(
    run: str | Path,
    form: str,
    *,
    out: str | Path | None = None,
    frame: str | None = None,
    time_system: str = "UTC",
    xml: bool = False,
) -> list[Path]:
    """Write a run as `oem`, `tdm` or `csv` files, by default under RUN/export, and return their paths."""
    form, scale = form.lower(), time_system.upper()
    if form not in _MAKERS:
        raise InputError(f"--format {form}: choose from {', '.join(_MAKERS)}")
    if scale not in SCALES:
        raise InputError(f"--time-system {time_system}: choose from {', '.join(SCALES)}")
    if (frame and form != "oem") or (xml and form == "csv"):
        raise InputError(f"{'--frame' if frame else '--xml'}: it means nothing to --format {form}; remove it")
    result = load(run)
    body = result.scenario.body
    axes = (frame or BODIES[body].inertial_frame).upper()
    if axes not in (frames := [name for name in FRAMES if BODY_FIXED.get(name, body) == body]):
        raise InputError(f"--frame {frame}: about the {body.capitalize()}, choose from {', '.join(frames)}")
    folder = Path(out) if out else result.folder / "export"
    if not (files := _MAKERS[form](Request(result, axes, scale, xml))):
        raise InputError(f"{result.folder}: it has no {'ranges or Doppler' if form == 'tdm' else 'orbits'} to export")
    return write_new({folder / name: lines for name, lines in files.items()})
