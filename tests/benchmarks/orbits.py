"""One thread. Each is timed in turn with its peer, on the processor's clock, and its best time is kept."""

import time
from dataclasses import replace

import numpy as np

import groundsim
from fsw import Navigator
from groundsim.environment.station_motion import StationTrack, place_of
from groundsim.environment.stations import STATIONS
from groundsim.scenario.loading import load_scenario
from groundsim.truth.elements import first_orbit
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from tests import orekit_tracking as peer
from tests.benchmarks import _nyx
from tests.figures import Figure
from tests.support import inputs_of

DEGREE, STEP_S, DAY_S, ROUNDS = 100, 10, 86_400, 5
_POSITION_SIGMA_M, _VELOCITY_SIGMA_MPS = 100.0, 0.1
_FIRST_SIGMAS = np.repeat([_POSITION_SIGMA_M, _VELOCITY_SIGMA_MPS], 3)
_AGREEMENT = {
    "Orekit": ("a fifth of a sigma; sigmas to 1%", lambda sigma_m: 0.2 * sigma_m, 0.01),
    # Nyx cannot come as close, for the reasons in `_nyx`. The first estimate is about 170 m off.
    "Nyx": ("2 m; sigmas to 5%", lambda _: 2.0, 0.05),
}
_SCENARIO = f"""
body = "earth"
duration = "12h"
step = "60s"
truth = {{ third_body = false, sun = false, radiation_pressure = false }}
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
            answer = work()
            times_s[name] = min(times_s[name], clock() - started_s)
            answers[name] = answer  # after the clock has stopped, because this frees the answer before it
    return times_s, answers


def race_figure(name, times_s, other, factor):
    ours_s, theirs_s = times_s["ours"], times_s[other]
    words = f"{theirs_s / ours_s:.1f} times as fast ({ours_s:.3f} s; {other} {theirs_s:.2f} s)"
    return Figure(name, words, f"{factor} times", theirs_s >= factor * ours_s) if factor else Figure(name, words)


def orekit_filter(world, orbit, ranges, folder):
    _, gcrf, ellipsoid = peer.earth()
    import jpype
    from java.util import ArrayList
    from org.hipparchus.linear import MatrixUtils
    from org.orekit.estimation.measurements import ObservableSatellite, Range
    from org.orekit.estimation.sequential import ConstantProcessNoise, KalmanEstimatorBuilder
    from org.orekit.orbits import PositionAngleType
    from org.orekit.propagation.conversion import ClassicalRungeKuttaIntegratorBuilder, NumericalPropagatorBuilder

    scenario, field = world.scenario, world.field
    force = peer.field_of(field, ellipsoid.getBodyFrame(), folder)

    def prepare():
        start = peer.orbit_of(orbit, gcrf, peer.date_of(scenario, 0.0), field.gm_m3ps2)
        integrator = ClassicalRungeKuttaIntegratorBuilder(float(STEP_S))
        builder = NumericalPropagatorBuilder(start, integrator, PositionAngleType.TRUE, 1.0)
        builder.addForceModel(force)
        prior = MatrixUtils.createRealDiagonalMatrix(jpype.JArray.of(_FIRST_SIGMAS**2))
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
            return np.array(state.getPosition().toArray()), np.sqrt(variance_m2)

        return work

    return prepare


def our_filter(world, uplink, frames):
    """Like its peers, it is given the ranges and the stations' places on the Earth, and must work out their motion."""
    scenario, no_motion = world.scenario, dict.fromkeys(["station_orbit", "station_change", "station_zenith"])
    places_m = {name: place_of(scenario.sites[table.station]) for name, table in scenario.passes.items()}

    def prepare():
        navigator, ephemerides = Navigator(uplink), World(scenario).ephemerides  # new, so that nothing is cached
        inputs = [
            (now_ns, [replace(m, **no_motion) if m.TYPE == "tracking" else m for m in messages])
            for now_ns, messages in frames
        ]

        def work():
            tracks = {name: StationTrack(ephemerides, place_m) for name, place_m in places_m.items()}
            for now_ns, messages in inputs:
                for point in messages:
                    if point.TYPE == "tracking":
                        motion = tracks[point.source].at(point.sample_ns)
                        point.station_orbit, point.station_change = motion[:6], motion[6:12]
                        point.station_zenith = motion[12:]
                estimate = navigator.step(now_ns, messages).estimate
            return estimate.orbits[:3], np.sqrt(estimate.covariances.reshape(6, 6)[:3, :3].trace())

        return work

    return prepare


def ranging(folder, degree, period_s):
    """Return the world, the uplink, and the frames up to the last one that ends with a range."""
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
    run = groundsim.run(path, out=folder / "run", mode="inline", overrides=passes | {"truth.degree": degree})
    uplink, frames = inputs_of(run, "nav")
    end_ns = max(point.sample_ns for point in ranges_in(frames) if point.sample_ns % run.scenario.step_ns == 0)
    return World(run.scenario), uplink, [frame for frame in frames if frame[0] <= end_ns]


def ranges_in(frames):
    return [message for _, messages in frames for message in messages if message.TYPE == "tracking"]


def agreement_figure(other, answers, true_m):
    (ours_m, our_sigma_m), (theirs_m, their_sigma_m) = answers["ours"], answers[other]
    apart_m, our_error_m, their_error_m = np.linalg.norm(
        [ours_m - theirs_m, ours_m - true_m, theirs_m - true_m], axis=1
    )
    words = f"{apart_m:.4f} m apart; errors {our_error_m:.4f} and {their_error_m:.4f} m"
    words += f"; sigmas {our_sigma_m:.4f} and {their_sigma_m:.4f} m"
    target, limit_m, share = _AGREEMENT[other]
    agrees = apart_m < limit_m(our_sigma_m) and abs(our_sigma_m / their_sigma_m - 1.0) < share
    return Figure(f"our last estimate and {other}'s", words, target, bool(agrees))


def determination_figures(folder, degree, period_s, orekit_factor=None):
    (folder := folder / f"ranging-{degree}-{period_s}").mkdir()
    world, uplink, frames = ranging(folder, degree, period_s)
    orbit, ranges = next(message for message in uplink if message.TYPE == "first_estimate").orbits, ranges_in(frames)
    contenders = {
        "ours": our_filter(world, uplink, frames),
        "Orekit": orekit_filter(world, orbit, ranges, folder),
        "Nyx": _nyx.nyx_filter(world, orbit, _FIRST_SIGMAS, ranges, STEP_S, folder / "nyx"),
    }
    times_s, answers = raced(contenders, ROUNDS, time.thread_time)  # Java's compiler and collector are not counted
    answers["Nyx"] = _nyx.last_estimate(answers["Nyx"], len(ranges), folder / "nyx")
    true_m = Propagator(world).orbits_at(frames[-1][0])[0, :3]
    what = f"Kalman orbit determination: 6 states, degree {degree}, {len(ranges)} two-way ranges at {period_s} s"
    yield race_figure(what, times_s, "Orekit", orekit_factor)
    yield agreement_figure("Orekit", answers, true_m)
    yield race_figure(f"The same against Nyx ({_nyx.DIFFERENCES})", times_s, "Nyx", None)
    yield agreement_figure("Nyx", answers, true_m)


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
    yield race_figure(f"A day's lunar orbit at degree {DEGREE}, Runge-Kutta 4 at {STEP_S} s", times_s, "Basilisk", 6)
    apart_m = np.linalg.norm(answers["ours"] - answers["Basilisk"])
    yield Figure("their last positions", f"{apart_m:.1e} m apart", "1 mm", bool(apart_m < 1e-3))


def figures(folder):
    yield from basilisk_figures()
    yield from determination_figures(folder, DEGREE, 10, orekit_factor=20)
    yield from determination_figures(folder, DEGREE, 60)  # here the field is nearly all of the peers' work
    yield from determination_figures(folder, 8, 10)  # and here it is little of it
