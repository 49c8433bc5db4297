"""Orekit's propagation about the Moon, in its own force models, with the bodies and the Moon's axes from SPICE."""

import numpy as np

from groundsim.environment.planets import PLANETS
from interfaces.constants import ASTRONOMICAL_UNIT_M, LIGHT_SPEED_MPS, SOLAR_IRRADIANCE_WPM2, SUN_GM_M3PS2
from tests import orekit_tracking
from tests.peers import ephemeris_time, spice


def flown(world, orbit, srp_m2pkg, times_s, folder):
    """Return the positions at some times, in the Moon's field, the Earth as a point, the Sun, planets and sunlight."""
    inertial = orekit_tracking.earth()[1]  # only its axes count: every place below is from the Moon
    import jpype
    from org.hipparchus.geometry.euclidean.threed import Rotation, Vector3D
    from org.hipparchus.ode.nonstiff import DormandPrince853Integrator
    from org.orekit.bodies import OneAxisEllipsoid
    from org.orekit.forces.gravity import ThirdBodyAttraction
    from org.orekit.forces.radiation import IsotropicRadiationSingleCoefficient, SolarRadiationPressure
    from org.orekit.frames import Frame, Transform
    from org.orekit.orbits import OrbitType
    from org.orekit.propagation import SpacecraftState
    from org.orekit.propagation.numerical import NumericalPropagator

    start = orekit_tracking.date_of(world.scenario, 0)

    knots_s = np.linspace(-1e3, times_s[-1] + 1e3, 100)
    first_s = ephemeris_time(world.ephemerides, 0.0)
    leads_s = [ephemeris_time(world.ephemerides, time_s) - first_s - time_s for time_s in knots_s]

    def time_of(date):
        return first_s + ((time_s := date.durationFrom(start)) + float(np.interp(time_s, knots_s, leads_s)))

    def body(naif_id):
        def position(date, frame):
            place = Vector3D(*1e3 * spice().spkgps(naif_id, time_of(date), "J2000", 301)[0])
            return place if frame == inertial else inertial.getStaticTransformTo(frame, date).transformPosition(place)

        return jpype.JProxy("org.orekit.utils.ExtendedPositionProvider", {"getPosition": position})

    def turned(date):
        return Transform(
            date, Rotation(jpype.JDouble[:, :](spice().pxform("J2000", "MOON_PA", time_of(date)).tolist()), 1e-12)
        )

    fixed = Frame(
        inertial, jpype.JProxy("org.orekit.frames.TransformProvider", {"getTransform": turned}), "Moon", False
    )
    integrator = DormandPrince853Integrator(1e-3, 300.0, [1e-6] * 3 + [1e-9] * 3 + [1.0], [1e-14] * 7)
    propagator = NumericalPropagator(integrator)
    propagator.setOrbitType(OrbitType.CARTESIAN)
    propagator.addForceModel(orekit_tracking.field_of(world.field, fixed, folder))
    masses = {399: world.third_body.gm_m3ps2, 10: SUN_GM_M3PS2} | dict(p for p in PLANETS.values() if p.naif_id != 3)
    for naif_id, gm_m3ps2 in masses.items():
        propagator.addForceModel(ThirdBodyAttraction(body(naif_id), str(naif_id), gm_m3ps2))
    sunlight = SolarRadiationPressure(
        ASTRONOMICAL_UNIT_M,
        SOLAR_IRRADIANCE_WPM2 / LIGHT_SPEED_MPS,
        body(10),
        OneAxisEllipsoid(world.body.radius_m, 0.0, inertial),
        IsotropicRadiationSingleCoefficient(srp_m2pkg, 1.0),
    )
    sunlight.addOccultingBody(body(399), world.third_body.radius_m)
    propagator.addForceModel(sunlight)
    first = orekit_tracking.orbit_of(orbit, inertial, start, world.field.gm_m3ps2)
    propagator.setInitialState(SpacecraftState(first).withMass(1.0))
    return np.array([propagator.propagate(start.shiftedBy(float(t))).getPosition().toArray() for t in times_s])
