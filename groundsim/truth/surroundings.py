"""The planets, and the third body's field, shadow and air, for a run that needs them or asks for them."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import erfa
import numpy as np

from groundsim.environment.bodies import BODIES
from groundsim.environment.chebyshev import fit_span
from groundsim.environment.gravity import MAX_DEGREE, GravityField, builtin_field
from groundsim.environment.own_field import field_from
from groundsim.environment.planets import PLANETS
from groundsim.errors import InputError, suggest
from groundsim.formats.timescales import DAY_S
from groundsim.scenario.body import known_bodies
from groundsim.scenario.files import under_key
from groundsim.scenario.truth_forces import TruthForces
from groundsim.truth.reach import goes_far, meets_third_body
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages.uplink import Perturber, Surroundings, ThirdBodyField

_PREDICTION_S = 8 * DAY_S
"""The tables reach at least this far beyond the run."""
_PLACE_TOLERANCE, _AXES_TOLERANCE = 1e-7, 1e-8


@lru_cache(maxsize=2)
def true_surroundings(world: World) -> Surroundings | None:
    """Return None if the central body, the Sun and a point mass for the third body are all that there is."""
    truth, is_far = world.scenario.truth, goes_far(world)
    has_planets = bool(truth.perturbers or (is_far and truth.sun)) if truth.planets is None else truth.planets
    has_shadow = is_far if truth.third_body_shadow is None else truth.third_body_shadow
    perturbers, field = _perturbers(world) if has_planets else [], _third_body_field(world, is_far)
    if truth.drag and not (world.body.atmosphere or (field and field.atmosphere)):
        raise InputError(f"truth.drag: {world.body.title} has no atmosphere here; set it to false")
    if not (is_far or perturbers or field or has_shadow):
        return None
    radius_m = world.third_body.radius_m * has_shadow
    return Surroundings(perturbers=perturbers, third_body_radius_m=radius_m, third_body_field=field)


def onboard_surroundings(world: World, navigator: str) -> Surroundings | None:
    """A navigator's `degree` cuts the third body's field as it does the central body's."""
    true, table = true_surroundings(world), world.scenario.navigators[navigator]
    if not (true and (field := true.third_body_field)) or table.degree is None or table.degree >= field.degree:
        return true
    kept, degrees = (table.degree + 1) * (table.degree + 2) // 2, np.tril_indices(field.degree + 1)[0]
    power = np.asarray(np.bincount(degrees, field.cosine**2 + field.sine**2), float)[table.degree + 1 :]
    omitted = power if table.omitted_gravity_noise else np.zeros(0)
    cut = replace(field, degree=table.degree, cosine=field.cosine[:kept], sine=field.sine[:kept], omitted_power=omitted)
    return replace(true, third_body_field=cut)


def _span_s(world: World) -> float:
    return world.scenario.end_ns / NS_PER_S + _PREDICTION_S


def _perturbers(world: World) -> list[Perturber]:
    listed, pair = world.scenario.truth.perturbers, (world.body, world.third_body)
    names = world.body.perturbers if listed is None else listed
    found, known = [], known_bodies(world.scenario.bodies)
    for name in PLANETS if names is None else dict.fromkeys(names):
        planet = None if name in known and BODIES[name].is_from_scenario else PLANETS.get(name)
        if not planet and name not in known:
            mend = suggest(name, dict.fromkeys([*PLANETS, *known]))
            raise InputError(f"truth.perturbers: there is no planet or body named {name!r}; {mend}")
        if any(name == body.name or (planet and planet.is_body(body.naif_id)) for body in pair):
            continue
        place_m = partial(world.ephemerides.planet_m, planet.naif_id) if planet else partial(_place_m, world, name)
        series, gm_m3ps2 = fit_span(place_m, _span_s(world), _PLACE_TOLERANCE), (planet or BODIES[name]).gm_m3ps2
        found.append(Perturber(name=name, gm_m3ps2=gm_m3ps2, is_heliocentric=bool(planet), position_m=series))
    return found


def _place_m(world: World, name: str, times_s: Array) -> Array:
    return world.ephemerides.orbit_of(name, times_s)[:, :3]


def _third_body_field(world: World, is_far: bool) -> ThirdBodyField | None:
    truth, third = world.scenario.truth, world.third_body
    is_asked = truth.third_body_degree or truth.third_body_gravity
    if not truth.third_body or truth.third_body_degree == 0 or not (is_asked or (is_far and meets_third_body(world))):
        return None
    field = _read_field(world)
    if not field.degree:
        return None
    first, second = world.ephemerides.axes_of(third.name, np.array([0.0, 60.0]))
    spin_radps, triangle = (
        math.atan2(second[0] @ first[1], second[0] @ first[0]) / 60.0,
        np.tril_indices(field.degree + 1),
    )

    def despun(times_s: Array) -> Array:
        return np.asarray(erfa.rz(-spin_radps * times_s, world.ephemerides.axes_of(third.name, times_s)).reshape(-1, 9))

    return ThirdBodyField(
        gm_m3ps2=field.gm_m3ps2,
        radius_m=field.radius_m,
        degree=field.degree,
        cosine=field.cosine[triangle],
        sine=field.sine[triangle],
        omitted_power=np.zeros(0),
        spin_radps=spin_radps,
        axes=fit_span(despun, _span_s(world), _AXES_TOLERANCE),
        love_number=third.love_number * truth.tides,
        atmosphere=third.atmosphere if truth.drag else None,
    )


def _read_field(world: World) -> GravityField:
    truth, third = world.scenario.truth, world.third_body
    usual = truth.degree if world.body.near_m else max(truth.degree, TruthForces().degree)
    if (degree := truth.third_body_degree or usual) > MAX_DEGREE:
        raise InputError(f"truth.third_body_degree: {degree} is above the limit; use at most {MAX_DEGREE}")
    if path := truth.third_body_gravity or third.gravity_file:
        with under_key("truth.third_body_gravity" if truth.third_body_gravity else f"bodies.{third.name}.gravity"):
            field = field_from(Path(path), degree, third, world.ephemerides.epoch, truth.tides)
    else:
        field = builtin_field(third.name, min(degree, third.field.degree if third.field else 0))
    if (truth.third_body_degree or 0) > field.degree:
        top = f"the field of {third.title} ends at degree {field.degree}"
        raise InputError(f"truth.third_body_degree: {degree} is above the file's; {top}")
    return field
