"""Links that break, come late or go silent."""

import random
import signal
import threading

import pytest

import groundsim
from groundsim.formats.log import read_log
from groundsim.sensors.node import SensorNode
from interfaces.security import load_keys, make_keys
from interfaces.service import GroundLostError, RefusedError
from interfaces.spacecraft_bus import NavigatorPaths, PeerLostError
from interfaces.transport import client, liveness
from tests.external import ALL_EXTERNAL, TINY, Gate, counter, navigator, sensor, started, waiting
from tests.relay import Relay, free_address
from tests.support import NAVLOOP, command, fly, frames_logged, kinds, running, wait_for

SENSOR = {"sensors.*.external": True}
IMPATIENT = {"ground.reconnect_timeout": "500ms", "watchdog.timeout": "1h"}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return fly(tmp_path_factory.mktemp("unbroken"), TINY)


@pytest.fixture
def short_silence(monkeypatch):
    for module in (client, liveness):
        monkeypatch.setattr(module, "SILENCE_S", 1.0)
    monkeypatch.setattr("interfaces.transport.dialer.HEARTBEAT_MS", 50)


def lead_sensors_through(relay, monkeypatch):
    follow = NavigatorPaths.follow

    def diverted(self, route, welcome):
        relay.target, route.address = route.address, relay.address
        follow(self, route, welcome)

    monkeypatch.setattr(NavigatorPaths, "follow", diverted)


def pause(seconds):
    threading.Event().wait(seconds)


@pytest.mark.parametrize("seed", [1, 2])
def test_cuts_at_any_byte_on_both_buses_leave_the_record_unbroken(seed, unbroken, tmp_path, monkeypatch):
    chance, keys, changes = random.Random(seed), None, {}
    if seed == 2:
        make_keys(tmp_path / "keys")
        keys, changes = load_keys(tmp_path / "keys", "node"), {"ground.keys": str(tmp_path / "keys")}

    def budget(most):
        return lambda: chance.choice([chance.randrange(1, 1500), chance.randrange(1, most)])

    future, address = waiting(tmp_path / "run", ALL_EXTERNAL | changes | {"watchdog.timeout": "60s"})
    with Relay(address, budget(120_000)) as ground_bus, Relay("", budget(20_000)) as spacecraft_bus:
        lead_sensors_through(spacecraft_bus, monkeypatch)
        nodes = [started(start, name, ground_bus.address, keys=keys) for start, name in NODES]
        run = future.result(120)
        assert [node.result(60) for node in nodes] == [None, None]
    assert min(ground_bus.cuts, spacecraft_bus.cuts) > 3
    assert run.summary["digest"] == unbroken.summary["digest"]
    assert kinds(run) == kinds(unbroken)
    assert counter(run, "crosslink", "reconnects") > 0
    for kind in ("hello", "truth", "crosslink", "estimate", "ready", "stop", "goodbye"):
        assert len(list(read_log(run.log, [kind]))) == len(list(read_log(unbroken.log, [kind]))), kind
    assert not any(b"token" in record.data for record in read_log(run.log, ["hello"]))


NODES = [(sensor, "crosslink"), (navigator, "nav-a")]


@pytest.mark.slow
def test_a_node_that_is_busy_for_longer_than_the_limit_reconnects_meanwhile(unbroken, tmp_path):
    future, address = waiting(tmp_path, SENSOR | IMPATIENT | {"ground.reconnect_timeout": "2s"})
    with Relay(address) as relay:
        node = started(sensor, "crosslink", relay.address, gate := Gate())
        with gate.closed():
            relay.cut()
            pause(2.5)
        assert (future.result(60).summary["digest"], node.result(60)) == (unbroken.summary["digest"], None)


@pytest.mark.slow
def test_a_link_may_be_down_for_longer_than_the_watchdog_waits(unbroken, tmp_path):
    future, address = waiting(tmp_path, SENSOR | {"watchdog.timeout": "2s"})
    with Relay(address) as relay:
        node = started(sensor, "crosslink", relay.address, gate := Gate())
        with gate.closed():
            relay.cut(then="down")
        pause(2.5)
        relay.mode = "pass"
        assert (future.result(60).summary["digest"], node.result(60)) == (unbroken.summary["digest"], None)


def test_a_connection_that_swallows_everything_is_replaced(unbroken, tmp_path, short_silence):
    future, address = waiting(tmp_path, SENSOR)
    with Relay(address) as relay:
        node = started(sensor, "crosslink", relay.address, gate := Gate())
        with gate.closed():
            relay.mode = "swallow"
        wait_for(lambda: relay.swallowed > 1000)
        relay.mode = "pass"
        assert (future.result(60).summary["digest"], node.result(60)) == (unbroken.summary["digest"], None)


@pytest.mark.parametrize("saves", [False, True], ids=["at the end", "to be resumed"])
def test_a_goodbye_that_is_lost_is_sent_again(saves, unbroken, tmp_path, monkeypatch):
    future, address = waiting(tmp_path, SENSOR, stop_after="1m" if saves else None)
    with Relay(address) as relay:

        def swallow():
            relay.mode, relay.swallowed = "swallow", 0
            started(lambda: (wait_for(lambda: relay.swallowed > 60), relay.cut()))
            return 0.0

        monkeypatch.setattr("interfaces.service.peak_rss_mb", swallow)
        sensor("crosslink", relay.address)
        run = future.result(60)
    assert [record.route.sender for record in read_log(run.log, ["goodbye"])].count("crosslink") == 1
    if saves:
        monkeypatch.undo()
        future = started(groundsim.resume, tmp_path)
        wait_for((tmp_path / "address.txt").exists)
        sensor("crosslink", (tmp_path / "address.txt").read_text().strip())
        assert future.result(60).summary["digest"] == unbroken.summary["digest"]


def test_in_real_time_the_frames_go_on_while_a_link_is_down(tmp_path):
    future, address = waiting(tmp_path, SENSOR, mode="realtime", speed=150)
    with Relay(address) as relay:
        node = started(sensor, "crosslink", relay.address, gate := Gate())
        with gate.closed():
            relay.cut(then="down")
        wait_for(lambda: frames_logged(tmp_path) > 60 or future.done())
        assert not future.done()
        relay.mode = "pass"
        run = future.result(60)
    assert (run.summary["status"], counter(run, "crosslink", "reconnects"), node.result(60)) == ("completed", 1, None)


def test_a_node_behind_a_relay_waits_for_a_ground_that_starts_later(unbroken, tmp_path):
    make_keys(tmp_path / "keys")
    keys, address = load_keys(tmp_path / "keys", "node"), free_address()
    with Relay(address) as relay:
        node = started(sensor, "crosslink", relay.address, keys=keys)
        wait_for(lambda: relay.accepted > 25 or node.done())
        changes = SENSOR | {"ground.listen": address, "ground.keys": str(tmp_path / "keys")}
        assert not node.done()
        assert fly(tmp_path / "run", TINY | changes, mode="lockstep").summary["digest"] == unbroken.summary["digest"]
        assert node.result(60) is None


def test_wrong_keys_are_refused_through_a_relay_too(tmp_path):
    for name in ("ours", "theirs"):
        make_keys(tmp_path / name)
    ours, theirs = (load_keys(tmp_path / name, "node") for name in ("ours", "theirs"))
    future, address = waiting(tmp_path / "run", SENSOR | {"ground.keys": str(tmp_path / "ours"), "duration": "5s"})
    with Relay(address) as relay:
        for keys in (None, theirs, ours._replace(public=theirs.public, secret=theirs.secret)):
            with pytest.raises(RefusedError, match=r"keys do not match: .*--keys"):
                started(sensor, "crosslink", relay.address, keys=keys).result(60)
        sensor("crosslink", relay.address, keys=ours)
    assert future.result(60).summary["status"] == "completed"


@pytest.mark.parametrize("mode", ["swallow", "hold"])
def test_both_ends_notice_a_silent_link_while_the_run_waits(mode, tmp_path, short_silence):
    future, address = waiting(tmp_path, SENSOR | IMPATIENT | {"sensors.camera.enabled": True})
    with Relay(address) as relay:
        built = threading.Event()
        node = started(sensor, "crosslink", relay.address, lambda context: built.set() or SensorNode(context))
        assert built.wait(60)
        relay.mode = mode
        with pytest.raises(groundsim.RunError, match=r"'crosslink' vanished: .*ground\.reconnect_timeout"):
            future.result(60)
        with pytest.raises(GroundLostError, match="out of reach"):
            node.result(60)


def test_a_sensor_notices_that_its_navigator_is_out_of_reach(tmp_path, monkeypatch):
    monkeypatch.setattr("interfaces.spacecraft_bus._GROUND_FIRST_S", 0.0)
    future, address = waiting(tmp_path, SENSOR | IMPATIENT)
    with Relay("") as relay:
        lead_sensors_through(relay, monkeypatch)
        node = started(sensor, "crosslink", address, gate := Gate())
        with gate.closed():
            relay.cut(then="down")
        with pytest.raises(PeerLostError, match=r"navigator 'nav-a' at .* vanished"):
            node.result(60)
    with pytest.raises(groundsim.RunError, match=r"'crosslink' left: .*navigator 'nav-a'"):
        future.result(60)


@pytest.mark.slow
def test_a_stopped_node_is_waited_for_and_a_killed_one_is_not(tmp_path, short_silence):
    future, address = waiting(tmp_path, SENSOR | IMPATIENT | {"duration": "100d"})
    with running([*NAVLOOP, "node", "sensor", "crosslink", "--connect", address]) as node:
        wait_for(lambda: frames_logged(tmp_path))
        node.send_signal(signal.SIGSTOP)
        pause(2.5)
        assert not future.done()
    with pytest.raises(groundsim.RunError, match=f"'crosslink' went away: its process, {node.pid}, has ended"):
        future.result(60)


@pytest.mark.slow
def test_a_node_waits_for_a_stopped_ground_and_not_for_a_killed_one(tmp_path, short_silence):
    with running(command(tmp_path, TINY | SENSOR | IMPATIENT | {"duration": "100d"})) as ground:
        wait_for((tmp_path / "address.txt").exists)
        node = started(sensor, "crosslink", (tmp_path / "address.txt").read_text().strip())
        wait_for(lambda: frames_logged(tmp_path))
        ground.send_signal(signal.SIGSTOP)
        pause(2.0)
        assert not node.done()
    with pytest.raises(GroundLostError, match=f"its process, {ground.pid}, has ended"):
        node.result(60)
