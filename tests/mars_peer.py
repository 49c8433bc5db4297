"""Orekit's propagator about Mars, with SPICE's planets, brahe's axes of Mars, and its own reading of a field."""

import brahe
import numpy as np

from groundsim.environment.planets import PLANETS
from tests.orekit_tracking import date_of, earth, field_of, orbit_of
from tests.peers import ephemeris_time, spice

SUN_GM_M3PS2, EARTH_GM_M3PS2 = 1.32712440041279e20, 3.98600435507e14


def mars_axes(et):
    """Return brahe's matrix from ICRF to the IAU's axes of Mars, at seconds of TDB since J2000."""
    days, rest_s = divmod(et, 86_400.0)
    return brahe.rotation_mci_to_mcmf(brahe.Epoch.from_jd(2_451_545.0 + days, brahe.TimeSystem.TDB) + rest_s)


def orekit_orbits(world, orbit, times_s, folder):
    """Return the positions at `times_s`, under the field, the Sun, the planets and radiation pressure with shadow."""
    gcrf, start = earth()[1], date_of(world.scenario, 0.0)
    import jpype
    from org.hipparchus.geometry.euclidean.threed import Rotation, Vector3D
    from org.hipparchus.ode.nonstiff import DormandPrince853Integrator
    from org.orekit.bodies import OneAxisEllipsoid
    from org.orekit.forces.gravity import ThirdBodyAttraction
    from org.orekit.forces.radiation import IsotropicRadiationSingleCoefficient, SolarRadiationPressure
    from org.orekit.frames import Frame, StaticTransform, Transform
    from org.orekit.orbits import OrbitType
    from org.orekit.propagation import SpacecraftState
    from org.orekit.propagation.numerical import NumericalPropagator
    from org.orekit.utils import TimeStampedPVCoordinates

    def et_of(date):
        return ephemeris_time(world.ephemerides, date.durationFrom(start))

    def rotation(date):
        return Rotation(jpype.JDouble[:, :](mars_axes(et_of(date)).tolist()), 1e-10)

    def place(code):
        def position(date, _):
            return Vector3D(*1e3 * spice().spkgps(code, et_of(date), "J2000", 4)[0])

        def motion(date, frame):
            return TimeStampedPVCoordinates(date, position(date, frame), Vector3D.ZERO)

        return jpype.JProxy(
            "org.orekit.utils.ExtendedPositionProvider", {"getPosition": position, "getPVCoordinates": motion}
        )

    turning = {
        "getTransform": lambda date: Transform(date, rotation(date)),
        "getStaticTransform": lambda date: StaticTransform.of(date, rotation(date)),
    }
    fixed = Frame(gcrf, jpype.JProxy("org.orekit.frames.TransformProvider", turning), "Mars's axes", False)
    propagator = NumericalPropagator(DormandPrince853Integrator(1e-3, 30.0, 1e-7, 1e-14))
    propagator.setOrbitType(OrbitType.CARTESIAN)
    propagator.addForceModel(field_of(world.field, fixed, folder))
    masses = {planet.naif_id: planet.gm_m3ps2 for name, planet in PLANETS.items() if name not in ("earth", "mars")}
    for code, gm_m3ps2 in (masses | {10: SUN_GM_M3PS2, 399: EARTH_GM_M3PS2}).items():
        propagator.addForceModel(ThirdBodyAttraction(place(code), f"body {code}", gm_m3ps2))
    sphere = IsotropicRadiationSingleCoefficient(world.scenario.spacecraft["a"].srp_m2pkg, 1.0)
    shadow = OneAxisEllipsoid(world.body.radius_m, 0.0, gcrf)
    pressure = 149_597_870_700.0, 1361.0 / 299_792_458.0
    propagator.addForceModel(SolarRadiationPressure(*pressure, place(10), shadow, sphere))
    propagator.setInitialState(SpacecraftState(orbit_of(orbit, gcrf, start, world.field.gm_m3ps2)).withMass(1.0))
    return np.array(
        [propagator.propagate(start.shiftedBy(float(time_s))).getPosition().toArray() for time_s in times_s]
    )
