"""Orekit's GPS pseudoranges, from its own reading and interpolation of SP3 files, and ours beside them."""

import functools
import math
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np
import tomli_w

from fsw.estimation.model import Model
from fsw.measurements.channel import UNUSABLE
from groundsim.scenario.loading import load_scenario
from groundsim.scenario.patterns import files_matching
from groundsim.simulation.uplink import Uplink
from groundsim.tracking.gnss.errors import SatelliteErrors
from groundsim.tracking.gnss.service import GnssService
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.constants import EARTH_GM_M3PS2, LIGHT_SPEED_MPS
from interfaces.messages import Truth
from interfaces.messages.gnss import PRN, PSEUDORANGE, SATELLITES, SIGNAL_VALUES, SUNWARD_SHARE
from tests.orekit_tracking import orbit_of
from tests.peers import ephemeris_time, orekit, spice

ANTENNA_M, DRIFT = [0.3, 0.2, -1.0], 2e-5
_MANOEUVRE_REACH_S = 7200.0
_RECEIVER = {"kind": "gnss", "spacecraft": "leo", "antenna_m": ANTENNA_M, "satellite_antenna_sigma_m": 2.0}
_RECEIVER |= {"orbit_error_m": 0, "clock_error_m": 0, "cone_deg": 180}


def world_of(folder, sp3, epoch, duration, spacecraft):
    """Return the world that `differences` needs: a receiver that sees all round, and satellites that are as given."""
    tree = {"body": "earth", "epoch": epoch, "duration": duration, "truth": {"degree": 2}, "navigators": {"nav": {}}}
    tree |= {"spacecraft": {"leo": spacecraft}, "sensors": {"gps": _RECEIVER | {"sp3": str(sp3)}}}
    (path := folder / "receiver.toml").write_text(tomli_w.dumps(tree))
    return World(load_scenario(path))


@functools.cache
def earth_about(day):
    """Return the time scales, GCRF and ITRF for some days about a modified Julian date, on our columns of the table."""
    orekit()
    import jpype
    from astropy.utils.iers import IERS_A
    from java.util import ArrayList
    from org.orekit.frames import EOPEntry, Frames, FramesFactory, ITRFVersion
    from org.orekit.time import AbsoluteDate, DateComponents, OffsetModel, TimeScales
    from org.orekit.utils import IERSConventions

    table = IERS_A.read(astropy_iers_data.IERS_A_FILE)

    def entry(row, utc):
        mjd, ut1_s = int(row["MJD"].value), row["UT1_UTC_A"].value
        x, y, dx, dy = (row[name].to_value("rad") for name in ("PM_x_A", "PM_y_A", "dX_2000A_A", "dY_2000A_A"))
        date = AbsoluteDate.createMJDDate(mjd, 0.0, utc)
        return EOPEntry(mjd, ut1_s, np.nan, x, y, np.nan, np.nan, 0.0, 0.0, dx, dy, ITRFVersion.ITRF_2020, date)

    rows = table[np.abs(table["MJD"].value - day) < 10]
    leaps = [OffsetModel(DateComponents(y, m, 1), int(s)) for y, m, s in erfa.leap_seconds.get().tolist() if y > 1971]
    scales = TimeScales.of(ArrayList(leaps), lambda _, own: ArrayList([entry(row, own.getUTC()) for row in rows]))
    frames = Frames.of(scales, jpype.JProxy("java.util.function.Supplier", {"get": lambda: None}))
    return scales, FramesFactory.getGCRF(), frames.getITRF(IERSConventions.IERS_2010, True)


class Gps:
    """The satellites of a scenario's SP3 files. Each orbit is a polynomial through so many `points`, in GCRF."""

    def __init__(self, scenario, points):
        day = (np.datetime64(scenario.epoch, "D") - np.datetime64("1858-11-17")).astype(int)
        self.scales, self.gcrf, self.itrf = earth_about(day)
        from java.util import ArrayList
        from org.orekit.attitudes import FrameAlignedProvider, LofOffset
        from org.orekit.data import DataSource
        from org.orekit.files.sp3 import SP3, SP3Parser
        from org.orekit.frames import LOFType
        from org.orekit.time import AbsoluteDate

        self._epoch = AbsoluteDate(scenario.epoch, self.scales.getUTC())
        self.nadir = LofOffset(self.gcrf, LOFType.LVLH_CCSDS)
        parser = SP3Parser(EARTH_GM_M3PS2, points, lambda _: self.itrf, self.scales)
        files = [parser.parse(DataSource(str(path))) for path in files_matching(scenario.sensors["gps"].sp3)]
        whole = SP3.changeFrame(SP3.splice(ArrayList(files)), self.gcrf)
        self.orbits, self._clocks, self._manoeuvres_s = {}, {}, {}
        for prn in range(1, SATELLITES + 1):
            if whole.containsSatellite(name := f"G{prn:02}"):
                [segment] = whole.getEphemeris(name).getSegments()
                self.orbits[prn] = segment.getPropagator(FrameAlignedProvider(self.gcrf))
                nodes = segment.getCoordinates()
                times_s = [node.getDate().durationFrom(self._epoch) for node in nodes]
                self._clocks[prn] = np.array([times_s, [node.getClockCorrection() for node in nodes]])
                self._manoeuvres_s[prn] = np.compress([node.hasOrbitManeuverEvent() for node in nodes], times_s)

    def date(self, time_ns):
        return self._epoch.shiftedBy(float(time_ns // 10**9)).shiftedBy(time_ns % 10**9 / 1e9)

    def clock(self, prn, time_ns):
        """Return the line between the two values about a time, or None if the files lack one."""
        from org.orekit.estimation.measurements import QuadraticClockModel

        times_s, offsets_s = self._clocks[prn]
        node = min(max(0, times_s.searchsorted(time_ns / 1e9) - 1), len(times_s) - 2)
        rate = (offsets_s[node + 1] - offsets_s[node]) / (times_s[node + 1] - times_s[node])
        start = self._epoch.shiftedBy(times_s[node])
        return QuadraticClockModel(start, offsets_s[node], rate, 0.0) if math.isfinite(rate) else None

    def is_smooth(self, prn, time_ns):
        """Orekit interpolates straight through a manoeuvre that a file flags, so it is no reference near one."""
        return not (np.abs(self._manoeuvres_s[prn] - time_ns / 1e9) < _MANOEUVRE_REACH_S).any()

    def modifiers(self, antenna_m, satellite_antenna_m=(0.0, 0.0, 0.0), steering=None):
        from org.hipparchus.geometry.euclidean.threed import Vector3D
        from org.orekit.estimation.measurements import modifiers

        centres = Vector3D(*antenna_m), Vector3D(*satellite_antenna_m)
        return [
            modifiers.RelativisticClockOneWayGNSSRangeModifier(),
            modifiers.ShapiroOneWayGNSSRangeModifier(EARTH_GM_M3PS2),
            modifiers.OnBoardAntennaOneWayGNSSRangeModifier(*centres, steering or self.nadir),
        ]

    def steering(self, sun_m):
        """Return the attitude of a satellite that keeps z to the Earth and x on the Sun's side."""
        from org.hipparchus.geometry.euclidean.threed import Vector3D
        from org.orekit.attitudes import CelestialBodyPointed
        from org.orekit.utils import FrameAdapter

        centre = FrameAdapter(self.gcrf)
        return CelestialBodyPointed(self.gcrf, centre, Vector3D(*sun_m), Vector3D.PLUS_K, Vector3D.PLUS_I)

    def pseudorange_m(self, prn, time_ns, ahead_ns, orbit, modifiers):
        """Return what a receiver in `orbit` measures at a true time, when its clock is so far ahead.

        Orekit adds the periodic relativistic term of the receiver's clock too. That is part of our clock's bias, so it
        is taken out again.
        """
        from org.orekit.estimation.measurements import ObservableSatellite
        from org.orekit.estimation.measurements.gnss import OneWayGNSSRange
        from org.orekit.propagation import SpacecraftState

        date, receiver = self.date(time_ns), ObservableSatellite(0)
        receiver.getClockOffsetDriver().setValue(ahead_ns / 1e9)
        tag, true = self.date(time_ns + ahead_ns), orbit_of(orbit, self.gcrf, date, EARTH_GM_M3PS2)
        code = OneWayGNSSRange(self.orbits[prn], self.clock(prn, time_ns), tag, 0.0, 1.0, 1.0, receiver)
        for modifier in modifiers:
            code.addModifier(modifier)
        state = SpacecraftState(true, self.nadir.getAttitude(true, date, self.gcrf))
        value_m = code.estimateWithoutDerivatives(0, 0, [state]).getEstimatedValue()[0]
        return value_m + 2.0 * orbit[:3] @ orbit[3:] / LIGHT_SPEED_MPS

    def turned(self, orbit, to_fixed, time_ns):
        """Return the orbit that is, by Orekit's rotation, where this one is over the Earth by ours."""
        rotation = self.itrf.getStaticTransformTo(self.gcrf, self.date(time_ns)).getRotation()
        return (orbit.reshape(2, 3) @ (np.array(rotation.getMatrix()) @ to_fixed).T).ravel()


class Differences(NamedTuple):
    """Ours less Orekit's, with an entry for each satellite that the emulator shows at each time."""

    times_s: np.ndarray
    prns: np.ndarray
    code_m: np.ndarray
    carrier_m: np.ndarray
    emulator_m: np.ndarray
    rotation_m: np.ndarray
    """The part of each that goes if the receiver is at the same place over the Earth, and not in GCRF."""
    disputed: int
    """How often only one of the two has an orbit and a clock for a satellite, in view or not."""

    @property
    def all_m(self):
        return np.array([self.code_m, self.carrier_m, self.emulator_m])


def differences(world, times_s, points=12):
    """The receiver's clock is 1 ms ahead and behind in turn, so a time and its tag may lie on two sides of an edge."""
    times_ns, truth = [round(1e9 * time_s) for time_s in times_s], Propagator(world)
    tags_ns = [time_ns + (-1) ** count * 10**6 for count, time_ns in enumerate(times_ns)]
    orbits = {time_ns: truth.orbits_at(time_ns)[0].copy() for time_ns in sorted(times_ns + tags_ns)}
    scenario, uplink, service = world.scenario, Uplink(world, "nav"), GnssService(world, "gps")
    gps, found, disputed = Gps(scenario, points), [], 0
    model = Model(uplink.setup, uplink.gravity, uplink.estimate_of(0, orbits[times_ns[0]]))
    names, state = [s.name for s in model.layout.states], np.array([s.value for s in model.layout.states])
    offsets_m = _RECEIVER["satellite_antenna_sigma_m"] * SatelliteErrors(scenario.seed).antennas * [1.0, SUNWARD_SHARE]
    first, bias = names.index("gps.G01.down_m"), model.channels[0].pool.clock.bias.index
    state[first : first + offsets_m.size] = offsets_m.ravel()

    def modelled_m(channel, tag_ns, prn):
        model.linearise(channel, tag_ns, np.array([0.0, prn]), state, None)
        return -model.rows.residual[0] if model.rows.noise[0, 0] < UNUSABLE else np.nan

    for segment in uplink.segments_at(times_ns[0]):
        model.load(segment)
    for time_ns, tag_ns in zip(times_ns, tags_ns, strict=True):
        ahead_ns = tag_ns - time_ns
        for segment in [] if model.ephemeris.covers(time_ns, time_ns + 10**9) else uplink.segments_at(time_ns):
            model.load(segment)
        state[:6], state[bias : bias + 2] = orbits[tag_ns], (ahead_ns / 1e9 * (1.0 + DRIFT), DRIFT)
        has_clock = {prn: bool(gps.clock(prn, tag_ns)) for prn in gps.orbits if gps.is_smooth(prn, time_ns)}
        disputed += sum(np.isfinite(modelled_m(0, tag_ns, prn)) != has for prn, has in has_clock.items())

        orbit, et = orbits[time_ns], ephemeris_time(world.ephemerides, time_ns / 1e9)
        sun_m, moon_m = (1e3 * spice().spkgps(body, et, "J2000", 399)[0] for body in (10, 301))
        shown = Truth(sample_ns=time_ns, clock_ns=tag_ns, orbit=orbit, sun_m=sun_m, third_body_m=moon_m)
        turned = gps.turned(orbit, world.ephemerides.to_body(np.array([time_ns / 1e9]))[0], time_ns)
        steering = gps.steering(sun_m)
        for signal in service.stimulus(shown, ahead_ns / 1e9)[3:].reshape(-1, SIGNAL_VALUES):
            if not has_clock.get(prn := int(signal[PRN])):  # it manoeuvres, or is lost between the time and its tag
                continue
            ours_m = modelled_m(0, tag_ns, prn), modelled_m(len(model.channels) - 1, tag_ns, prn), signal[PSEUDORANGE]
            modifiers = gps.modifiers(ANTENNA_M, (offsets_m[prn - 1, 1], 0.0, offsets_m[prn - 1, 0]), steering)
            theirs_m, turned_m = (gps.pseudorange_m(prn, time_ns, ahead_ns, at, modifiers) for at in (orbit, turned))
            found.append([time_ns / 1e9, prn, *np.subtract(ours_m, theirs_m), turned_m - theirs_m])
    return Differences(*np.array(found).T, disputed)
