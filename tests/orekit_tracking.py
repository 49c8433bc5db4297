"""Orekit's Earth, stations, propagator and two-way range, with its own reading of the IERS table and SPICE's Moon."""

import functools

import astropy_iers_data
import numpy as np

from groundsim.scenario.loading import load_scenario
from groundsim.tracking.tracker import Tracker
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from tests.peers import ephemeris_time, orekit, spice, write_icgem

ONLY_THE_FIELD = {f"truth.{key}": False for key in ("third_body", "sun", "radiation_pressure", "tides")}
_FIRST_DAY, _LAST_DAY = 60_300, 60_500  # the first half of 2024


@functools.cache
def earth():
    """Return the time scales, GCRF, and the WGS 84 ellipsoid in ITRF."""
    orekit()
    import jpype
    from astropy.utils.iers import IERS_A
    from java.util import ArrayList
    from org.orekit.bodies import OneAxisEllipsoid
    from org.orekit.frames import EOPEntry, Frames, FramesFactory, ITRFVersion
    from org.orekit.time import AbsoluteDate, DateComponents, OffsetModel, TimeComponents, TimeScales
    from org.orekit.utils import IERSConventions

    table = IERS_A.read(astropy_iers_data.IERS_A_FILE)
    table = table[(table["MJD"].value >= _FIRST_DAY) & (table["MJD"].value <= _LAST_DAY)]
    angles = np.array([table[name].to_value("rad") for name in ("PM_x_A", "PM_y_A", "dX_2000A_A", "dY_2000A_A")]).T
    rows = list(zip(table["MJD"].value.astype(int).tolist(), table["UT1_UTC_A"].value, angles, strict=True))

    def entries(_, scales):
        found = ArrayList()
        for day, ut1_s, (x, y, dx, dy) in rows:
            date = AbsoluteDate(
                DateComponents(DateComponents.MODIFIED_JULIAN_EPOCH, day), TimeComponents.H00, scales.getUTC()
            )
            found.add(EOPEntry(day, ut1_s, np.nan, x, y, np.nan, np.nan, 0.0, 0.0, dx, dy, ITRFVersion.ITRF_2020, date))
        return found

    scales = TimeScales.of(ArrayList([OffsetModel(DateComponents(2017, 1, 1), 37)]), entries)
    frames = Frames.of(scales, jpype.JProxy("java.util.function.Supplier", {"get": lambda: None}))
    itrf = frames.getITRF(IERSConventions.IERS_2010, True)
    return scales, FramesFactory.getGCRF(), OneAxisEllipsoid(6_378_137.0, 1.0 / 298.257223563, itrf)


def date_of(scenario, time_s):
    scales = earth()[0]
    from org.orekit.time import AbsoluteDate

    return AbsoluteDate(scenario.epoch, scales.getUTC()).shiftedBy(float(time_s))


def station_of(site, name="station"):
    ellipsoid = earth()[2]
    from org.orekit.bodies import GeodeticPoint
    from org.orekit.estimation.measurements import GroundStation
    from org.orekit.frames import TopocentricFrame

    point = GeodeticPoint(*np.radians([site.latitude_deg, site.longitude_deg]), site.height_m)
    return GroundStation(TopocentricFrame(ellipsoid, point, name))


def field_of(field, frame, folder):
    """Return the force of a field, without its central term."""
    scales = earth()[0]
    from java.io import File
    from org.orekit.data import DataProvidersManager, DirectoryCrawler
    from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel
    from org.orekit.forces.gravity.potential import ICGEMFormatReader, LazyLoadedGravityFields

    manager = DataProvidersManager()
    manager.addProvider(DirectoryCrawler(File(str(folder))))
    fields = LazyLoadedGravityFields(manager, scales.getTT())
    name = write_icgem(field, folder / f"orekit-{field.radius_m:.0f}-{field.degree}.gfc").name
    fields.addPotentialCoefficientsReader(ICGEMFormatReader(name, True, scales.getTT()))
    return HolmesFeatherstoneAttractionModel(frame, fields.getNormalizedProvider(field.degree, field.degree))


def orbit_of(orbit, frame, date, gm_m3ps2):
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.orekit.orbits import CartesianOrbit
    from org.orekit.utils import PVCoordinates

    return CartesianOrbit(PVCoordinates(Vector3D(*orbit[:3]), Vector3D(*orbit[3:])), frame, date, gm_m3ps2)


def _lunar_frames(world, time_s):
    """Return the Moon's inertial and turning frames, for a minute or so about one time."""
    import jpype
    from org.hipparchus.geometry.euclidean.threed import Rotation, Vector3D
    from org.orekit.frames import Frame, Transform

    def frame(parent, transform, name, is_inertial):
        def at(date):
            return transform.shiftedBy(date.durationFrom(transform.getDate()))

        return Frame(
            parent, jpype.JProxy("org.orekit.frames.TransformProvider", {"getTransform": at}), name, is_inertial
        )

    date, et = date_of(world.scenario, time_s), ephemeris_time(world.ephemerides, time_s)
    before, now, after = (-1e3 * spice().spkgeo(301, et + dt, "J2000", 399)[0] for dt in (-10.0, 0.0, 10.0))
    motion = Vector3D(*now[:3]), Vector3D(*now[3:]), Vector3D(*(after - before)[3:] / 20.0)
    inertial = frame(earth()[1], Transform(date, *motion), "Moon", True)
    matrix, spin = spice().xf2rav(spice().sxform("J2000", "MOON_PA", et))
    turn = Transform(date, Rotation(jpype.JDouble[:, :](matrix.tolist()), 1e-12), Vector3D(*matrix @ spin))
    return inertial, frame(inertial, turn, "Moon's axes", False)


def two_way(world, table, time_s, orbit, folder):
    """Return Orekit's range and counted Doppler for a pass's point, from the true orbit at its tag."""
    scenario, (_, gcrf, ellipsoid) = world.scenario, earth()
    from org.hipparchus.geometry.euclidean.threed import Vector3D
    from org.hipparchus.ode.nonstiff import ClassicalRungeKuttaIntegrator
    from org.orekit.attitudes import LofOffset
    from org.orekit.estimation.measurements import ObservableSatellite, Range
    from org.orekit.estimation.measurements.modifiers import PhaseCentersRangeModifier
    from org.orekit.frames import LOFType
    from org.orekit.gnss.antenna import FrequencyPattern
    from org.orekit.models.earth.troposphere import ChaoMappingFunction
    from org.orekit.orbits import OrbitType
    from org.orekit.propagation import SpacecraftState
    from org.orekit.propagation.numerical import NumericalPropagator
    from org.orekit.utils import Constants

    inertial, fixed = _lunar_frames(world, time_s) if scenario.body == "moon" else (gcrf, ellipsoid.getBodyFrame())
    station, craft = station_of(scenario.sites[table.station]), scenario.spacecraft[table.spacecraft]
    tag, force, base = date_of(scenario, time_s), field_of(world.field, fixed, folder), station.getBaseFrame()
    for driver in (
        station.getPrimeMeridianOffsetDriver(),
        station.getPolarOffsetXDriver(),
        station.getPolarOffsetYDriver(),
    ):
        driver.setReferenceDate(tag)
    first = SpacecraftState(orbit_of(orbit, inertial, tag, world.field.gm_m3ps2))
    flight_s = base.getTrackingCoordinates(first.getPosition(), inertial, tag).getRange() / Constants.SPEED_OF_LIGHT

    def range_m(offset_s):
        received = tag.shiftedBy(offset_s - table.time_bias_s)
        propagator = NumericalPropagator(ClassicalRungeKuttaIntegrator(1.0), LofOffset(inertial, LOFType.LVLH_CCSDS))
        propagator.setOrbitType(OrbitType.CARTESIAN)
        propagator.addForceModel(force)
        propagator.setInitialState(first)
        measurement = Range(station, True, received, 0.0, 1.0, 1.0, ObservableSatellite(0))
        antenna = FrequencyPattern(Vector3D(*craft.antenna_m), None)
        measurement.addModifier(PhaseCentersRangeModifier(FrequencyPattern.ZERO_CORRECTION, antenna))
        found = measurement.estimateWithoutDerivatives(0, 0, [propagator.propagate(received.shiftedBy(-flight_s))])
        sent, met, heard = found.getParticipants()
        views = (base.getTrackingCoordinates(met.getPosition(), inertial, end.getDate()) for end in (sent, heard))
        slant = np.mean([ChaoMappingFunction().mappingFactors(view, base.getPoint(), tag)[0] for view in views])
        delay_m = slant * table.zenith_delay_m + Constants.SPEED_OF_LIGHT * craft.transponder_delay_s / 2.0
        return found.getEstimatedValue()[0] + delay_m

    count_s = table.counted_ns / 1e9
    rate_mps = (range_m(count_s / 2.0) - range_m(-count_s / 2.0)) / count_s
    return range_m(0.0) + table.range_bias_m, rate_mps + table.rate_bias_mps


def differences(body, day, count_s, folder, stations, span_s=1800):
    """Return our range and Doppler less Orekit's, for each point in view in the first half hour of a day in 2024.

    The two interpolate the daily table of Earth orientation differently, by up to 2 cm at noon, but meet at midnight.
    """
    service = {"spacecraft": "lro", "observables": ["range", "doppler"], "start": 0, "length": span_s, "period": 300}
    service |= {"count": count_s, "sigma_mps": 1e-15, "range_sigma_m": 1e-15, "zenith_delay_m": 2.3}
    service |= {"range_bias_m": 12.0, "rate_bias_mps": -0.01, "time_bias_s": 0.006, "elevation_mask_deg": 5}
    orbit = {"periapsis_km": 700, "apoapsis_km": 4000, "mean_anomaly_deg": 60} if body == "earth" else {}
    changes = ONLY_THE_FIELD | {
        "body": body,
        "epoch": f"{day}T00:00:00",
        "truth.degree": 60,
        "navigators.nav.degree": 2,
    }
    changes |= {"spacecraft.lro": orbit | {"antenna_m": [0.5, -1.0, -2.7], "transponder_delay_s": 1.4e-6}}
    changes |= {f"passes.{name}": service | {"station": name} for name in stations}
    world, found = World(load_scenario("lro", changes)), []
    truth = Propagator(world)
    trackers = {name: Tracker(world, name, truth) for name in stations}
    for time_ns in world.scenario.passes[stations[0]].times_between(-1, span_s * 10**9):
        orbit = truth.orbits_at(time_ns)[0]
        for name, tracker in trackers.items():
            if (points := tracker.measure(time_ns, orbit))[0].status == "ok":
                theirs = two_way(world, world.scenario.passes[name], time_ns / 1e9, orbit, folder)
                found.append(np.subtract([point.value for point in points], theirs))
    return np.array(found).reshape(-1, 2)
