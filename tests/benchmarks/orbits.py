"""One thread. Each is timed in turn with its peer, on the processor's clock, and its best time is kept."""

import time

import numpy as np

import groundsim
from fsw import Navigator
from groundsim.environment.stations import STATIONS
from groundsim.scenario.loading import load_scenario
from groundsim.truth.elements import first_orbit
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from tests import orekit_tracking as peer
from tests.figures import Figure
from tests.support import inputs_of

DEGREE, STEP_S, DAY_S = 100, 10, 86_400
_POSITION_SIGMA_M, _VELOCITY_SIGMA_MPS = 100.0, 0.1
_SCENARIO = f"""
body = "earth"
duration = "12h"
step = "60s"
truth = {{ degree = {DEGREE}, third_body = false, sun = false, radiation_pressure = false }}
spacecraft.a = {{ periapsis_km = 1300, apoapsis_km = 1350, inclination_deg = 66 }}
[navigators.nav]
position_error_m = {_POSITION_SIGMA_M}
velocity_error_mps = {_VELOCITY_SIGMA_MPS}
markov_sigma_mps2 = 0
integrator_step = {STEP_S}
"""


def raced(contenders, rounds, clock):
    """Each contender sets itself up, and returns what is to be timed. Return each one's best time and its answer."""
    times_s, answers = dict.fromkeys(contenders, np.inf), {}
    for _ in range(rounds):
        for name, prepare in contenders.items():
            work, started_s = prepare(), clock()
            answers[name] = np.array(work())
            times_s[name] = min(times_s[name], clock() - started_s)
    return times_s, answers


def race_figure(name, times_s, factor):
    (_, ours_s), (other, theirs_s) = times_s.items()
    words = f"{theirs_s / ours_s:.1f} times as fast ({ours_s:.3f} s; {other} {theirs_s:.2f} s)"
    return Figure(name, words, f"{factor} times", theirs_s >= factor * ours_s) if factor else Figure(name, words)


def orekit_filter(run, first, ranges, folder):
    _, gcrf, ellipsoid = peer.earth()
    import jpype
    from java.util import ArrayList
    from org.hipparchus.linear import MatrixUtils
    from org.orekit.estimation.measurements import ObservableSatellite, Range
    from org.orekit.estimation.sequential import ConstantProcessNoise, KalmanEstimatorBuilder
    from org.orekit.orbits import PositionAngleType
    from org.orekit.propagation.conversion import ClassicalRungeKuttaIntegratorBuilder, NumericalPropagatorBuilder

    scenario, field = run.scenario, World(run.scenario).field
    force = peer.field_of(field, ellipsoid.getBodyFrame(), folder)
    variances = np.repeat([_POSITION_SIGMA_M, _VELOCITY_SIGMA_MPS], 3) ** 2

    def prepare():
        start = peer.orbit_of(first.orbits, gcrf, peer.date_of(scenario, 0.0), field.gm_m3ps2)
        integrator = ClassicalRungeKuttaIntegratorBuilder(float(STEP_S))
        builder = NumericalPropagatorBuilder(start, integrator, PositionAngleType.TRUE, 1.0)
        builder.addForceModel(force)
        prior = MatrixUtils.createRealDiagonalMatrix(jpype.JArray.of(variances))
        noise = ConstantProcessNoise(prior, MatrixUtils.createRealMatrix(6, 6))
        kalman = KalmanEstimatorBuilder().addPropagationConfiguration(builder, noise).build()
        stations = {name: peer.station_of(scenario.sites[name], name) for name in scenario.passes}
        measurements, craft = ArrayList(), ObservableSatellite(0)
        for point in ranges:
            date = peer.date_of(scenario, point.sample_ns / 1e9)
            measurements.add(Range(stations[point.source], True, date, point.value, 1.0, 1.0, craft))

        def work():
            state = kalman.processMeasurements(measurements)[0].getInitialState()
            variance_m2 = sum(kalman.getPhysicalEstimatedCovarianceMatrix().getEntry(k, k) for k in range(3))
            return [*state.getPosition().toArray(), np.sqrt(variance_m2)]

        return work

    return prepare


def orekit_figures(folder, period_s, factor):
    service = {
        "spacecraft": "a",
        "observables": ["range"],
        "start": 0,
        "length": "12h",
        "period": period_s,
        "zenith_delay_m": 0,
    }
    passes = {f"passes.{name}": service | {"station": name} for name in STATIONS if name != "GEOCENTRE"}
    (path := folder / "ranging.toml").write_text(_SCENARIO)
    run = groundsim.run(path, out=folder / f"ranging-{period_s}", mode="inline", overrides=passes)
    uplink, frames = inputs_of(run, "nav")
    ranges = [message for _, messages in frames for message in messages if message.TYPE == "tracking"]
    end_ns = max(point.sample_ns for point in ranges if point.sample_ns % run.scenario.step_ns == 0)
    ranges, frames = [p for p in ranges if p.sample_ns <= end_ns], [frame for frame in frames if frame[0] <= end_ns]

    def ours():
        navigator = Navigator(uplink)

        def work():
            for now_ns, messages in frames:
                estimate = navigator.step(now_ns, messages).estimate
            return [*estimate.orbits[:3], np.sqrt(estimate.covariances.reshape(6, 6)[:3, :3].trace())]

        return work

    first = next(message for message in uplink if message.TYPE == "first_estimate")
    contenders = {"ours": ours, "Orekit": orekit_filter(run, first, ranges, folder)}
    times_s, answers = raced(contenders, 5, time.thread_time)  # Java's compiler and collector are not counted
    what = f"Kalman orbit determination: 6 states, degree {DEGREE}, {len(ranges)} two-way ranges at {period_s} s"
    yield race_figure(what, times_s, factor)
    (*ours_m, our_sigma_m), (*theirs_m, their_sigma_m) = answers.values()
    apart_m = np.linalg.norm(np.subtract(ours_m, theirs_m))
    agrees = apart_m < 0.2 * our_sigma_m and abs(our_sigma_m / their_sigma_m - 1.0) < 0.01
    words = f"{apart_m:.4f} m apart; sigmas {our_sigma_m:.4f} and {their_sigma_m:.4f} m"
    yield Figure("their last estimates", words, "a fifth of a sigma; sigmas to 1%", bool(agrees))


def basilisk_day(field, orbit):
    from Basilisk.architecture import messaging
    from Basilisk.simulation import gravityEffector, spacecraft
    from Basilisk.utilities import SimulationBaseClass, simIncludeGravBody

    def prepare():
        simulation, craft, bodies = (
            SimulationBaseClass.SimBaseClass(),
            spacecraft.Spacecraft(),
            simIncludeGravBody.gravBodyFactory(),
        )
        simulation.CreateNewProcess("process").addTask(simulation.CreateNewTask("task", STEP_S * 10**9))
        simulation.AddModelToTask("task", craft)
        moon, model = bodies.createMoon(), gravityEffector.SphericalHarmonicsGravityModel()
        model.cBar, model.sBar = (
            [row[: n + 1].tolist() for n, row in enumerate(c)] for c in (field.cosine, field.sine)
        )
        model.maxDeg, model.muBody, model.radEquator = field.degree, field.gm_m3ps2, field.radius_m
        moon.gravityModel, moon.isCentralBody, moon.mu, moon.radEquator = model, True, field.gm_m3ps2, field.radius_m
        still = messaging.SpicePlanetStateMsg().write(
            messaging.SpicePlanetStateMsgPayload(J20002Pfix=np.eye(3).tolist())
        )
        moon.planetBodyInMsg.subscribeTo(still)
        bodies.addBodiesTo(craft)
        craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = orbit[:3].tolist(), orbit[3:].tolist()
        simulation.InitializeSimulation()
        simulation.ConfigureStopTime(DAY_S * 10**9)

        def work(held=(moon, model, bodies, still)):
            simulation.ExecuteSimulation()
            return craft.scStateOutMsg.read().r_BN_N

        return work

    return prepare


def basilisk_figures():
    changes = {"truth.degree": DEGREE, "truth.integrator_step": STEP_S, "navigators.*.degree": 2}
    scenario = load_scenario("lunar-pair", peer.ONLY_THE_FIELD | changes)
    scenario = scenario.model_copy(update={"spacecraft": {"a": scenario.spacecraft["a"]}, "sensors": {}, "passes": {}})
    world = World(scenario)
    # Basilisk's Moon stands still unless it is also made to run SPICE, so ours is held too, at no saving.
    turning = world.ephemerides.to_body
    world.ephemerides.to_body = lambda times_s: 0.0 * turning(times_s) + np.eye(3)

    def ours():
        truth = Propagator(world)
        world.segment.cache_clear()
        return lambda: truth.orbits_at(DAY_S * 10**9)[0, :3]

    contenders = {"ours": ours, "Basilisk": basilisk_day(world.field, first_orbit(world, "a"))}
    times_s, answers = raced(contenders, 8, time.process_time)  # Basilisk works in a thread of its own
    yield race_figure(f"A day's lunar orbit at degree {DEGREE}, Runge-Kutta 4 at {STEP_S} s", times_s, 6)
    apart_m = np.linalg.norm(answers["ours"] - answers["Basilisk"])
    yield Figure("their last positions", f"{apart_m:.1e} m apart", "1 mm", bool(apart_m < 1e-3))


def figures(folder):
    yield from basilisk_figures()
    yield from orekit_figures(folder, 10, 20)
    yield from orekit_figures(folder, 60, None)  # here the field is nearly all of the work
