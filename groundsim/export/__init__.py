"""A run's results in files for other tools."""

import warnings
from pathlib import Path

from groundsim.environment.bodies import title_of
from groundsim.environment.earth_axes import orientation_warning
from groundsim.environment.frames import BODY_FIXED, FRAMES
from groundsim.errors import InputError
from groundsim.export.orbits import oem_files
from groundsim.export.plotting_log import mcap_files
from groundsim.export.request import Request
from groundsim.export.tables import csv_files
from groundsim.export.tracking import tdm_files
from groundsim.formats.dates import SCALES
from groundsim.formats.output import write_new
from groundsim.formats.timescales import parse_epoch
from groundsim.records.results import Run, load
from interfaces.clock import NS_PER_S

_MAKERS = {"oem": oem_files, "tdm": tdm_files, "csv": csv_files, "mcap": mcap_files}
_CHOICES = {"--two-way": ("half", "round_trip"), "--band": ("S", "X", "Ka", "Ku", "L")}
_FORMS_OF = {"--frame": ("oem",), "--xml": ("oem", "tdm"), **dict.fromkeys((*_CHOICES, "--gmat"), ("tdm",))}


def export(
    run: Run | str | Path,
    form: str,
    *,
    out: str | Path | None = None,
    frame: str | None = None,
    time_system: str = "UTC",
    xml: bool = False,
    two_way: str | None = None,
    band: str | None = None,
    gmat: bool = False,
) -> list[Path]:
    """Write a run as `oem`, `tdm`, `csv` or `mcap` files, by default under RUN/export, and return their paths."""
    form, scale = form.lower(), time_system.upper()
    if form not in _MAKERS:
        raise InputError(f"--format {form}: choose from {', '.join(_MAKERS)}")
    if scale not in SCALES:
        raise InputError(f"--time-system {time_system}: choose from {', '.join(SCALES)}")
    given = {"--frame": frame, "--xml": xml, "--two-way": two_way, "--band": band, "--gmat": gmat}
    idle = [option for option, value in given.items() if value and form not in _FORMS_OF[option]]
    for option in idle + ["--time-system"] * (form == "mcap" and scale != "UTC"):
        raise InputError(f"{option}: it means nothing to --format {form}; remove it")
    if gmat and (xml or scale != "UTC"):
        raise InputError("--gmat: its converter reads only KVN in UTC; remove --xml and --time-system")
    two_way = _choice("--two-way", two_way or ("round_trip" if gmat else "half"))
    convention = two_way, _choice("--band", band or "X"), gmat
    result = run if isinstance(run, Run) else load(run)
    body, axes = result.scenario.body, (frame or "ICRF").upper()
    if axes not in (frames := [name for name in FRAMES if BODY_FIXED.get(name, body) == body]):
        raise InputError(f"--frame {frame}: about {title_of(body)}, choose from {', '.join(frames)}")
    span = parse_epoch(result.scenario.epoch), result.scenario.end_ns / NS_PER_S
    if axes == "ITRF" and (outside := orientation_warning(*span)):
        warnings.warn(outside, stacklevel=2)
    folder = Path(out) if out else result.folder / "export"
    if not (files := _MAKERS[form](Request(result, axes, scale, xml, *convention))):
        raise InputError(f"{result.folder}: it has no {'ranges or Doppler' if form == 'tdm' else 'orbits'} to export")
    return write_new({folder / name: lines for name, lines in files.items()})


def _choice(option: str, given: str) -> str:
    for choice in _CHOICES[option]:
        if choice.lower() == given.lower().replace("-", "_"):
            return choice
    raise InputError(f"{option} {given}: choose from {', '.join(_CHOICES[option])}")
