"""A user's gravity file as the field of a run: of the right body, at the epoch, and in the run's tide system."""

import math
import re
from functools import lru_cache
from pathlib import Path

from groundsim.environment.bodies import Body
from groundsim.environment.gravity import GravityField
from groundsim.errors import InputError
from groundsim.formats.coefficients import GravityFile
from groundsim.formats.dates import instant_of
from groundsim.formats.gravity import read_gravity
from groundsim.formats.source import stamp
from groundsim.formats.timescales import DAY_S, Epoch
from interfaces.clock import NS_PER_S


@lru_cache(maxsize=2)
def _read(path: Path, degree: int, _: object) -> GravityFile:
    return read_gravity(path, degree)


def file_degree(path: Path, degree: int) -> int:
    """Return `degree`, or that at which the file ends if that is lower."""
    return _read(path, degree, stamp(path)).kept


def field_from(path: Path, degree: int, body: Body, epoch: Epoch, has_tides: bool) -> GravityField:
    """Return the field up to `degree`, or as far as the file goes."""
    model = _read(path, degree, stamp(path))
    # A SHADR header does not state its unit, and a radius under 100,000 is read as km. A small body's may be in m.
    unit = 1e-3 if model.format.startswith("SHADR") and model.radius_m > 100.0 * body.radius_m else 1.0
    gm_m3ps2, radius_m = model.gm_m3ps2 * unit**3, model.radius_m * unit
    leeway = 0.01 if body.field else 1.0  # an irregular body has no one radius
    if abs(gm_m3ps2 / body.gm_m3ps2 - 1.0) > 0.01 or abs(math.log(radius_m / body.radius_m)) > leeway:
        sizes = f"GM = {model.gm_m3ps2:.6g} m3/s2 and radius {model.radius_m:.0f} m"
        raise InputError(f"{path}: with {sizes}, it is not a field of {body.title}; check 'body'")
    refuse_axes(model, body)
    cosine, sine = model.coefficients(instant_of(epoch) / NS_PER_S / DAY_S)
    if model.kept >= 2:
        cosine[2, 0] -= _counted_twice(model, body, has_tides)
    return GravityField(gm_m3ps2, radius_m, cosine, sine)


def refuse_axes(model: GravityFile, body: Body) -> None:
    if body.has_mean_earth_axes and "mean" in (axes := model.axes or "") and "principal" not in axes:
        raise InputError(f"{model.path}: it says that it is in mean-Earth axes; a field must be in the principal axes")


def stated_ephemerides(path: Path, degree: int) -> set[str]:
    """Return the names, such as DE421, of those that a field's header mentions."""
    return set(re.findall(r"DE4\d\d", (_read(path, degree, stamp(path)).axes or "").replace(" ", "")))


def _counted_twice(model: GravityFile, body: Body, has_tides: bool) -> float:
    """Return the part of C20 that the third bodies' gravity or the solid tides would add a second time."""
    direct, bulge = model.tide_system == "mean_tide", has_tides and model.tide_system in ("mean_tide", "zero_tide")
    if (direct or bulge) and not body.permanent_tide:
        wanted = f"a field of {body.title} must be tide_free here"
        raise InputError(f"{model.path}: its tide_system is {model.tide_system}; {wanted}")
    return body.permanent_tide * (direct + bulge * body.love_number)
