import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fsw
import groundsim
from fsw.node import NavigatorNode
from groundsim.display.live.watch import Watch
from groundsim.scenario.loading import load_scenario
from groundsim.sensors.node import SensorNode
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.messages import GROUND, BurnCommand, Thrust
from tests.control import SMALL, UNGUIDED, burn, details, fly, last_truth, steer, use, worst_nees
from tests.external import navigator, sensor, started
from tests.support import fault, wait_for

EXACT = {"sensors.engine": {"size_sigma": 0, "pointing_sigma_deg": 0}}
TWO_BODY = {"truth": {"degree": 0, "third_body": False, "sun": False, "radiation_pressure": False}}
TWO_BODY |= {"navigators.*.degree": 0}
EXHAUST_MPS = 220 * 9.80665


def with_mass(gm_m3ps2, orbit, start_s, thrust_n, length_s, end_s):
    """An independent propagator, with the mass as a state: 150 kg, pushed along the track."""

    def rates(time_s, values, force_n):
        position, velocity, mass_kg = values[:3], values[3:6], values[6]
        along = np.cross(np.cross(position, velocity), position)
        push = force_n / mass_kg * along / np.linalg.norm(along)
        return [*velocity, *(push - gm_m3ps2 * position / np.linalg.norm(position) ** 3), -force_n / EXHAUST_MPS]

    values, stops = [*orbit, 150.0], [0.0, start_s, start_s + length_s, end_s]
    for span, force_n in zip(pairwise(stops), (0.0, thrust_n, 0.0), strict=True):
        values = solve_ivp(rates, span, values, "DOP853", args=(force_n,), rtol=1e-13, atol=1e-9).y[:, -1]
    return values


@pytest.mark.parametrize("height", [{}, {"spacecraft.b.apoapsis_km": 20_000}], ids=["grid", "controlled"])
def test_a_finite_burn_agrees_with_the_rocket_equation_and_another_propagator(tmp_path, height):
    keys = EXACT | TWO_BODY | height | {"sensors.engine.thrust_n": 8}
    run = steer(tmp_path, {5: [burn(60.0, start="611s")]}, keys)
    used_kg = 150.0 * -math.expm1(-60.0 / EXHAUST_MPS)
    assert (use(run)["delta_v_mps"], use(run)["propellant_kg"]) == pytest.approx((60.0, used_kg), rel=1e-9)
    truth, world = run.navigators["nav-b"].spacecraft["b"].truth, World(run.scenario)
    other = with_mass(world.field.gm_m3ps2, truth[0], 611.0, 8.0, length_s := used_kg * EXHAUST_MPS / 8.0, 4800.0)
    assert np.linalg.norm(truth[-1, :3] - other[:3]) < 0.01
    assert (worst_nees(run) < 30.0, use(run)["burns"]) == (True, 1)

    listed = {"spacecraft": "b", "time": "611s", "delta_v_rtn_mps": [0, 60, 0], "length": f"{length_s:.9f}s"}
    keys = [*SMALL.items(), *(UNGUIDED | keys | {"manoeuvres.long": listed | {"specific_impulse_s": 220}}).items()]
    orbits = Propagator(World(load_scenario("formation-keeping", keys))).orbits_at(4800 * 10**9)
    assert np.linalg.norm(orbits[1, :3] - other[:3]) < 0.01


def test_a_listed_finite_burn_is_followed_and_has_the_right_partials(tmp_path):
    listed = {"spacecraft": "b", "time": "10m", "delta_v_rtn_mps": [3, 20, -9], "length": "15m", "size_sigma": 0.01}
    keys = UNGUIDED | {"manoeuvres.long": listed | {"specific_impulse_s": 60, "pointing_sigma_deg": 0.5}}
    run = fly(tmp_path, keys)
    assert (worst_nees(run) < 30.0, details(run, "manoeuvre_detected")) == (True, [])
    model = fsw.Navigator(groundsim.first_uplink("formation-keeping", overrides=[*SMALL.items(), *keys.items()])).model

    def stepped(change):
        model.propagate(state := model.tables.prior_values + change, 660 * 10**9, 720 * 10**9)
        return state[6:12]

    steps = np.eye(model.states)[6:12] * np.repeat([10.0, 0.01], 3)[:, None]
    differenced = np.array([(stepped(step) - stepped(-step)) / (2.0 * step.max()) for step in steps]).T
    stepped(0.0)
    assert model.transition.partials[9:12, 9:12] == pytest.approx(differenced[3:, 3:], abs=2e-5)


@pytest.mark.parametrize("thrust", [{}, {"sensors.engine.thrust_n": None}], ids=["finite", "impulse"])
def test_every_navigator_follows_a_burn_even_if_it_hears_late(tmp_path, thrust):
    keys = {"navigators.nav-a.enabled": True, "links.slow": {"source": "engine", "navigator": "nav-a", "delay": "6m"}}
    keys |= {"sensors.engine.accelerometer_sigma_mps": None, "navigators.nav-a.gate_sigma": 5}
    run = steer(tmp_path, {20: [burn()]}, keys | thrust)
    assert use(run)["delta_v_mps"] == pytest.approx(0.2, rel=0.06)
    assert (worst_nees(run) < 30.0, worst_nees(run, "nav-a", 2400.0) < 30.0) == (True, True)
    late, prompt = (run.navigators[name].spacecraft["b"].sigma_rtn_m[-1] for name in ("nav-a", "nav-b"))
    assert late == pytest.approx(prompt, rel=0.01)


def test_a_burn_that_is_heard_of_too_late_is_said_to_be(tmp_path):
    keys = {"links.slow": {"source": "engine", "delay": "20m"}, "navigators.nav-b.rewind_frames": 5}
    assert "burn 1 was heard of too late" in details(steer(tmp_path, {20: [burn()]}, keys), "burn_too_late")[0]


@pytest.mark.parametrize(
    ("script", "changes", "words"),
    [
        ({20: [burn(start="22m")]}, {}, "it is late"),
        ({20: [burn(), burn()]}, {}, "is a repeat"),
        ({20: [burn(1.0)], 22: [burn()]}, {}, "busy with burn 1"),
        ({20: [burn(100.0)]}, {}, "beyond the tank: it needs 6.79 kg, and 5 kg are left"),
        ({20: [burn(1e-4)]}, {}, "below the smallest impulse"),
        ({20: [burn()]}, {"sensors.engine.commanders": ["nav-b"]}, "from ground: it is not among"),
    ],
)
def test_a_bad_command_is_refused_with_an_event(tmp_path, script, changes, words):
    run = steer(tmp_path, script, changes | {"duration": "40m"})
    [refusal] = details(run, "command_refused")
    assert words in refusal
    assert (use(run)["commands_refused"], use(run)["burns"]) == (1, sum(map(len, script.values())) - 1)


@pytest.mark.parametrize(
    ("kind", "keys", "delivered_mps"),
    [("no_fire", {}, 0.0), ("weak", {"share": 0.4}, 0.08), ("stuck_on", {"length": "12m"}, 0.64)],
)
def test_a_fault_acts_on_the_truth_and_the_accelerometer_shows_it(tmp_path, kind, keys, delivered_mps):
    run = steer(tmp_path, {20: [burn()]}, EXACT | fault(kind, "engine", "20m", **keys))
    assert use(run)["delta_v_mps"] == pytest.approx(delivered_mps, rel=1e-3)
    assert details(run, "burn_anomaly") == [f"it delivered {delivered_mps / 0.2:.0%} of the burn that was commanded"]
    assert worst_nees(run, since_s=2400.0) < 30.0


def test_a_thruster_that_is_stuck_on_empties_its_tank_and_a_restart_does_not_fill_it(tmp_path):
    keys = {"sensors.engine.propellant_kg": 0.05} | fault("stuck_on", "engine") | fault("kill", "engine", "50m")
    run = steer(tmp_path, {20: [burn()], 60: [burn()]}, keys)
    assert (use(run)["propellant_kg"], details(run, "tank_empty")) == (pytest.approx(0.05), ["in burn 1"])
    assert "beyond the tank" in details(run, "command_refused")[0]


def outside(folder, changes, serve):
    run = started(fly, folder, UNGUIDED | {"duration": "30m", "log.resume_interval": "1h"} | changes, "lockstep")
    wait_for(lambda: (folder / "address.txt").exists() or (run.done() and run.result()))
    serve((folder / "address.txt").read_text().strip())
    return run.result(60)


def adding(kind, messages):
    """Return a node that adds messages to its answers to some frames."""

    def build(context):
        node = kind(context)
        step = node.step

        def stepped(tick, inputs):
            output = step(tick, inputs)
            output.packets[GROUND] += map(context.author.write, messages.get(tick.frame, ()))
            return output

        node.step = stepped
        return node

    return build


def test_an_external_navigator_commands_and_cannot_pose_as_another(tmp_path):
    def command(number, start_s, **keys):
        keys = {"thruster": "engine", "source": GROUND} | keys
        return BurnCommand(number=number, start_ns=start_s * 10**9, delta_v_mps=np.array([0.1, 0, 0]), **keys)

    thrust = Thrust(burn=1, start_ns=10**12, end_ns=10**12, delta_v_mps=np.ones(3))
    messages = {5: [command(1, 600)], 6: [command(2, 900, thruster="sail"), thrust], 15: [command(3, 1200, after=0)]}
    keys = {"navigators.nav-b.external": True, "sensors.engine.commanders": ["nav-b"]}
    run = outside(tmp_path, keys, lambda address: navigator("nav-b", address, adding(NavigatorNode, messages)))
    assert details(run, "command_accepted") == ["burn 1 from nav-b: 0.1 m/s at 600 s, for 75 s"]
    unknown, stale = details(run, "command_refused")
    assert ("no thruster named 'sail'" in unknown, "has not heard of burn 1" in stale) == (True, True)
    assert (details(run, "thrust_refused"), use(run)["burns"]) == (["its sender is no thruster"], 1)


@pytest.mark.slow
def test_an_external_thruster_acts_on_the_truth_unless_it_is_late_or_absurd(tmp_path):
    def thrust(start_s, end_s, size_mps=0.5, **keys):
        change = np.array([0.0, size_mps, 0.0])
        return Thrust(burn=1, start_ns=start_s * 10**9, end_ns=end_s * 10**9, delta_v_mps=change, is_rtn=True, **keys)

    good, light = thrust(600, 900), thrust(1000, 1000, propellant_kg=2.0, mass_kg=1.0)
    messages = {5: [thrust(240, 240), good, thrust(800, 950), thrust(1000, 1000, 1e5), light]}
    keys = {"sensors.engine.external": True}
    run = outside(tmp_path / "own", keys, lambda address: sensor("engine", address, adding(SensorNode, messages)))
    assert [words.split()[2] for words in details(run, "thrust_refused")] == ["has", "before", "be", "be"]
    listed = {"spacecraft": "b", "time": "10m", "delta_v_rtn_mps": [0, 0.5, 0], "length": "5m"}
    same = fly(tmp_path / "listed", UNGUIDED | {"duration": "30m", "manoeuvres.same": listed})
    assert last_truth(run) == pytest.approx(last_truth(same), abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensors.engine.latency": "1m"}, "at least 2 frames"),
        ({"sensors.engine.latency": "3m", "mode": "realtime"}, "at least 4 frames"),
        ({"sensors.engine.propellant_kg": 200}, "must be above 'propellant_kg'"),
        ({"sensors.engine.period": "2m"}, "acts in every frame"),
        ({"sensors.engine.commanders": ["nav-c"]}, "no navigator named 'nav-c'"),
        ({"guidance.keeper.thruster": "camera"}, "no thruster named 'camera'"),
        ({"guidance.keeper.navigator": "nav-a"}, "among its sources"),
        ({"guidance.keeper.target": "b"}, "another spacecraft"),
        ({"guidance.keeper.period": "2m"}, "at least the latency"),
        ({"guidance.other": {"kind": "separation", "thruster": "engine", "target": "a", "separation_m": 1}}, "already"),
        ({"guidance.other": {"kind": "halo", "thruster": "engine"}}, "has no 'halo'"),
        (fault("no_fire", "camera"), "does not apply"),
        (fault("bias_step", "engine", sigmas=3), "does not apply"),
        (fault("stuck_on", "engine") | {"sensors.engine.thrust_n": None}, "an impulse cannot stick on"),
        ({"manoeuvres.m": {"spacecraft": "b", "time": 1, "sigma_mps": 1, "specific_impulse_s": 9}}, "needs a 'length'"),
    ],
)
def test_what_cannot_be_flown_is_refused(changes, words):
    with pytest.raises(groundsim.InputError, match=words):
        load_scenario("formation-keeping", [*SMALL.items(), *changes.items()])


@pytest.mark.parametrize(("stop", "state"), [("30m", "firing"), ("70m", "ready")])
def test_the_live_page_says_whether_the_thruster_fires(stop, state, tmp_path):
    run = steer(tmp_path, {10: [burn(0.2)]}, {"sensors.engine.thrust_n": 0.015}, stop_after=stop)
    page = next(shown for shown in iter(Watch(run.log, run.scenario).look, None) if shown["is_over"])
    assert [cells[1] for _, cells in page["sensors"] if cells[0] == "engine"] == [state]
    assert page["control"]["firing"] == ("engine" if state == "firing" else "")
