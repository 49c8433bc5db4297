"""GRACE-B's flown GPS codes, filtered by both. One thread, timed in turn on the processor's clock; the best is kept."""

import copy
import time
from functools import cache

import numpy as np

import groundsim
from fsw.navigator import Navigator, find
from groundsim.environment.gps_orbits import read_gps_orbits
from groundsim.scenario.patterns import files_matching
from groundsim.tracking.gnss.constellation import PreciseConstellation
from groundsim.truth.world import World
from interfaces.messages import FirstEstimate, NavigatorSetup
from interfaces.messages.gnss import HORIZON_GAIN, L2_DELAY, GnssObservations
from interfaces.messages.tables import TableSegment
from tests.benchmarks.orbits import race_figure, raced
from tests.figures import Figure
from tests.orekit_gnss import Gps
from tests.orekit_tracking import field_of, orbit_of
from tests.samples import DATA, absence
from tests.support import inputs_of

DEGREE, STEP_S, HOURS, ROUNDS, FACTOR = 120, 10, 3, 8, 20
"""The degree and the step are those of `recorded-gnss`."""
_MOST_APART_SIGMAS, _SIGMA_SHARE = 0.2, 0.01
_POINTS = 9
"""For Orekit's interpolation of the satellites' orbits."""
_WEIGHTS = np.array([L2_DELAY, -1.0]) / (L2_DELAY - 1.0)
# Both estimate only the orbit and the clock, and reject nothing. White noise stands for all forces but the field. The
# satellites' antenna offsets are left out, so both are off by metres, which is several of their sigmas.
_SCENARIO = f"""
body = "earth"
epoch = "auto"
duration = "{HOURS}h"
step = {STEP_S}
truth = {{ third_body = false, sun = false, radiation_pressure = false }}
[spacecraft.satellite]
oem = "truth.oem"
clock = {{ allan_deviation_1s = 1e-9, allan_deviation_1d = 3.4e-12 }}
[sensors.gps]
kind = "recorded_gnss"
spacecraft = "satellite"
rinex = "receiver.crx"
sp3 = "*.sp3"
antenna_m = [0.0, 0.0, -0.45]
use_carrier = false
code_sigma_m = 0.3
multipath_m = 0
orbit_error_m = 0
clock_error_m = 0
satellite_antenna_sigma_m = 0
[navigators.nav]
position_error_m = 10
velocity_error_mps = 0.01
markov_sigma_mps2 = 0
white_noise_mps_rts = 5e-5
gate_sigma = 1e6
integrator_step = {STEP_S}
"""


def recording(folder, degree):
    (path := folder / "codes.toml").write_text(_SCENARIO)
    options = {"data": DATA / "grace-gps", "mode": "inline", "overrides": {"truth.degree": degree}}
    run = groundsim.run(path, out=folder / "run", **options)
    return World(run.scenario), *inputs_of(run, "nav")


def our_filter(world, uplink, frames, watch=None):
    """It is given the SP3 files as read, and its time includes the ground's work of fitting them."""
    orbits = read_gps_orbits(files_matching(world.scenario.sensors["gps"].sp3))
    opening, tables = ([m for m in uplink if isinstance(m, TableSegment) == wanted] for wanted in (False, True))

    def prepare():
        navigator, ephemerides = Navigator(opening), World(world.scenario).ephemerides  # new, so that nothing is cached
        inputs = copy.deepcopy([(frames[0][0], tables + frames[0][1]), *frames[1:]])

        def work():
            rows = cache(PreciseConstellation(orbits, ephemerides).rows)
            for now_ns, messages in inputs:
                for message in messages:
                    if isinstance(message, TableSegment):
                        message.values = rows(message.index)[message.row]
                report = navigator.step(now_ns, messages)
                if watch:
                    watch(report)
            return report.estimate.orbits[:3]

        return work

    return prepare


def codes_in(world, frames, gps):
    """Return for each epoch its time, and the PRN, ionosphere-free code and sigma of each satellite with a clock."""
    epochs, boresight_m = [], np.linalg.norm(_WEIGHTS) * world.scenario.sensors["gps"].code_sigma_m
    for sample in (m for _, messages in frames for m in messages if isinstance(m, GnssObservations)):
        time_ns, codes = sample.sample_ns, []
        own_m = world.trajectories["satellite"].orbit_at(time_ns)[:3]
        for prn, code_m in zip(sample.prns.astype(int).tolist(), sample.code_m.reshape(-1, 2) @ _WEIGHTS, strict=True):
            if prn and gps.clock(prn, time_ns):
                line_m = np.array(gps.orbits[prn].getPosition(gps.date(time_ns), gps.gcrf).toArray()) - own_m
                sine = max(0.0, line_m @ own_m / np.linalg.norm(line_m) / np.linalg.norm(own_m))
                codes.append((prn, code_m, boresight_m / (HORIZON_GAIN + (1.0 - HORIZON_GAIN) * sine)))
        epochs.append((time_ns, codes))
    return epochs


class OrekitFilter:
    """Each epoch is one multiplexed measurement, and the satellites' orbits have been turned into GCRF beforehand."""

    def __init__(self, world, uplink, frames, folder):
        self._world, self._setup, self._gps = world, find(uplink, NavigatorSetup), Gps(world.scenario, _POINTS)
        self._orbit = find(uplink, FirstEstimate).orbits
        self._force = field_of(world.field, self._gps.itrf, folder)
        self.epochs = codes_in(world, frames, self._gps)

    def _estimator(self, receiver):
        """Its clock is an offset that walks plus a steady drift since the epoch, which is ours in other terms."""
        import jpype
        from org.hipparchus.linear import MatrixUtils
        from org.orekit.estimation.sequential import ConstantProcessNoise, KalmanEstimatorBuilder
        from org.orekit.orbits import PositionAngleType
        from org.orekit.propagation.conversion import ClassicalRungeKuttaIntegratorBuilder, NumericalPropagatorBuilder
        from org.orekit.utils import ParameterDriversList

        def noise(first_sigmas, each_step):
            matrices = np.diag(np.square(first_sigmas)), each_step
            return ConstantProcessNoise(*(MatrixUtils.createRealMatrix(jpype.JArray.of(m)) for m in matrices))

        gps, tuning, [clock] = self._gps, self._setup.tuning, self._setup.clocks
        start = orbit_of(self._orbit, gps.gcrf, gps.date(0), self._world.field.gm_m3ps2)
        integrator = ClassicalRungeKuttaIntegratorBuilder(float(STEP_S))
        builder = NumericalPropagatorBuilder(start, integrator, PositionAngleType.TRUE, 1.0, gps.nadir)
        builder.addForceModel(self._force)
        drivers = ParameterDriversList()
        for driver in (receiver.getClockOffsetDriver(), receiver.getClockDriftDriver()):
            driver.setSelected(True)
            drivers.add(driver)
        impulse = tuning.white_noise_mps_rts * np.sqrt(STEP_S) * np.array([STEP_S / 2.0, 1.0])
        sigmas = np.repeat([tuning.position_sigma_m, tuning.velocity_sigma_mps], 3)
        orbit_noise = noise(sigmas, np.kron(np.outer(impulse, impulse), np.eye(3)))
        clock_noise = noise([clock.bias_sigma_s, clock.drift_sigma], np.diag([clock.white_s * STEP_S, 0.0]))
        kalman = KalmanEstimatorBuilder().addPropagationConfiguration(builder, orbit_noise)
        return kalman.estimatedMeasurementsParameters(drivers, clock_noise).build()

    def _built(self, is_interpolating):
        from java.util import ArrayList
        from org.orekit.estimation.measurements import MultiplexedMeasurement, ObservableSatellite
        from org.orekit.estimation.measurements.gnss import OneWayGNSSRange
        from org.orekit.utils import AbsolutePVCoordinates

        gps, receiver, measurements = self._gps, ObservableSatellite(0), ArrayList()
        modifiers = gps.modifiers(self._world.scenario.sensors["gps"].antenna_m)
        for time_ns, codes in self.epochs:
            date, epoch = gps.date(time_ns), ArrayList()
            for prn, code_m, sigma_m in codes:
                orbit = gps.orbits[prn]
                if not is_interpolating:
                    orbit = AbsolutePVCoordinates(gps.gcrf, orbit.getPVCoordinates(date, gps.gcrf))
                epoch.add(code := OneWayGNSSRange(orbit, gps.clock(prn, time_ns), date, code_m, sigma_m, 1.0, receiver))
                for modifier in modifiers:
                    code.addModifier(modifier)
            measurements.add(MultiplexedMeasurement(epoch))
        return self._estimator(receiver), measurements

    def contender(self, is_interpolating):
        def prepare():
            kalman, measurements = self._built(is_interpolating)
            return lambda: _position_m(kalman.processMeasurements(measurements))

        return prepare

    def history(self):
        """Return the position and its sigma at each epoch."""
        (kalman, measurements), rows = self._built(True), []
        for measurement in measurements:
            position_m = _position_m(kalman.estimationStep(measurement))
            variance_m2 = kalman.getPhysicalEstimatedCovarianceMatrix().getSubMatrix(0, 2, 0, 2).getTrace()
            rows.append([*position_m, np.sqrt(variance_m2)])
        return np.array(rows)


def _position_m(propagators):
    return np.array(propagators[0].getInitialState().getPosition().toArray())


def agreement_figures(world, reports, peer, answers):
    estimates = {report.estimate.sample_ns: report.estimate for report in reports}
    estimates, theirs = [estimates[time_ns] for time_ns, _ in peer.epochs], peer.history()
    ours_m = np.array([estimate.orbits[:3] for estimate in estimates])
    covariances_m2 = np.array([estimate.covariances.reshape(6, 6)[:3, :3] for estimate in estimates])
    sigmas_m = np.sqrt(covariances_m2.trace(axis1=1, axis2=2))
    fused = [record for report in reports for record in report.innovations if record.verdict == "fused"]
    count = sum(len(codes) for _, codes in peer.epochs)
    yield Figure("codes fused by us and by Orekit", f"{len(fused):,} and {count:,}", "the same", len(fused) == count)

    apart_m, last_m = np.linalg.norm(ours_m - theirs[:, :3], axis=1), np.array(list(answers.values()))
    worst = max((apart_m / sigmas_m).max(), np.linalg.norm(last_m - ours_m[-1], axis=1).max() / sigmas_m[-1])
    words = f"at most {apart_m.max():.4f} m apart, and {worst:.3f} sigmas"
    yield Figure("the two positions, at every epoch", words, "a fifth of a sigma", bool(worst < _MOST_APART_SIGMAS))
    share = np.abs(sigmas_m / theirs[:, 3] - 1.0).max()
    yield Figure("their sigmas", f"at most {share:.3%} apart", "1%", bool(share < _SIGMA_SHARE))

    true_m = np.array([world.trajectories["satellite"].orbit_at(time_ns)[:3] for time_ns, _ in peer.epochs])
    late, errors_m = slice(len(true_m) // 2, None), np.array([ours_m, theirs[:, :3]]) - true_m
    our_m, their_m = np.sqrt(np.mean(np.sum(errors_m[:, late] ** 2, axis=2), axis=1))
    nees = np.einsum("ti,tij,tj->t", errors_m[0], np.linalg.inv(covariances_m2), errors_m[0])[late].mean()
    words = f"{our_m:.3f} and {their_m:.3f} m; our sigma {sigmas_m[late].mean():.3f} m, position NEES {nees:.1f}"
    yield Figure("their errors over the second half", f"{words}, NIS {np.mean([record.nis for record in fused]):.2f}")


def determination_figures(folder, degree, factor=None):
    (folder := folder / f"codes-{degree}").mkdir()
    (world, uplink, frames), reports = recording(folder, degree), []
    peer = OrekitFilter(world, uplink, frames, folder)
    contenders = {"ours": our_filter(world, uplink, frames), "Orekit": peer.contender(True)}
    contenders["Orekit, spared"] = peer.contender(False)
    times_s, answers = raced(contenders, ROUNDS, time.thread_time)  # Java's compiler and collector are not counted
    what = f"Kalman filter on GPS codes: 8 states, degree {degree}, {len(peer.epochs):,} epochs at {STEP_S} s"
    yield race_figure(what, times_s, "Orekit", factor)
    yield race_figure("if Orekit is spared the interpolation of the GPS orbits", times_s, "Orekit, spared", None)
    our_filter(world, uplink, frames, reports.append)()()
    yield from agreement_figures(world, reports, peer, answers)


def figures(folder):
    if reason := absence("grace-gps"):
        yield Figure("GPS codes", f"not run: {reason}")
        return
    yield from determination_figures(folder, DEGREE, FACTOR)
    yield from determination_figures(folder, 8)  # here the field is little of the work
