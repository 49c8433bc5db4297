"""Who may join: other users, and second nodes of one name."""

import os
import subprocess
import sys

import pytest
import zmq

import groundsim
from groundsim.formats.log import read_log
from interfaces.codec import decode, encode
from interfaces.connection import Connection
from interfaces.messages import Hello
from interfaces.security import make_keys
from interfaces.service import GroundLostError, RefusedError
from tests.external import TINY, Gate, PlainSensor, counter, node_events, sensor, started, waiting
from tests.relay import Relay
from tests.support import ROOT, fly, frames_logged, kinds, wait_for

SENSOR = {"sensors.*.external": True, "watchdog.timeout": "1h", "duration": "40s"}
RESTARTS = SENSOR | {"watchdog.max_restarts": 2}
OTHER_USER = 54321
pytestmark = pytest.mark.filterwarnings("ignore:refused a node", "ignore:sensor 'crosslink'")
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can start a process as another user")

JOIN = """
from groundsim.sensors.node import FEATURES, SensorNode
from interfaces.security import load_keys
from interfaces.service import serve
keys = load_keys(Path(sys.argv[2]), "node") if sys.argv[2:] else None
import numpy.random, zmq.auth, pydantic.root_model
become_other_user()
serve("crosslink", "sensor", SensorNode, sys.argv[1], features=FEATURES, keys=keys)
"""
GREET = """
import zmq
become_other_user()
socket = zmq.Context().socket(zmq.DEALER)
socket.routing_id, socket.rcvtimeo, socket.linger = sys.argv[2].encode(), 60_000, 0
socket.connect(sys.argv[1])
socket.send(b"stray bytes")
socket.send(bytes.fromhex(sys.argv[3]))
print(socket.recv().hex())
"""


def as_other_user(program, *arguments):
    """The program imports first, since the other user may not be able to read this Python."""
    start = f"import os, sys\nfrom pathlib import Path\ndef become_other_user(): os.setuid({OTHER_USER})\n"
    command = [sys.executable, "-c", start + program, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)


def answer_to_other_user(address, hello, routing_id="stranger"):
    return decode(bytes.fromhex(as_other_user(GREET, address, routing_id, hello.hex()).stdout))


@needs_root
@pytest.mark.parametrize("listen", ["tcp://127.0.0.1:*", f"ipc://@navloop-test-{os.getpid()}"], ids=["tcp", "ipc"])
def test_another_user_is_refused_by_the_ground_and_by_a_navigator(listen, tmp_path):
    future, address = waiting(tmp_path, SENSOR | {"ground.listen": listen})
    refused = as_other_user(JOIN, address)
    assert f"another user, {OTHER_USER}; add that user to ground.allow_users" in refused.stderr
    with PlainSensor(address) as node:
        node.join().answer(5)
        assert "ground.allow_users" in answer_to_other_user(address, node.hello).reason
        assert "ground.allow_users" in answer_to_other_user(node.route.address, node.hello).reason
        node.answer()
        run = future.result(60)
    assert node_events(run) == ["node_refused"] * 2
    assert [counter(run, name, "malformed") for name in ("ground", "nav-a")] == [0, 0]


@needs_root
@pytest.mark.parametrize("allowed", [[OTHER_USER], ["*"], "keys"], ids=str)
def test_another_user_joins_if_the_scenario_allows_it_or_with_the_keys(allowed, tmp_path):
    make_keys(keys := tmp_path / "keys")
    changes = {"ground.keys": str(keys)} if allowed == "keys" else {"ground.allow_users": allowed}
    future, address = waiting(tmp_path / "run", SENSOR | changes)
    joined = as_other_user(JOIN, address, *[keys] * (allowed == "keys"))
    assert (joined.returncode, joined.stderr) == (0, "")
    assert future.result(60).summary["status"] == "completed"


@needs_root
def test_another_user_cannot_speak_under_the_routing_id_of_a_node_that_is_away(tmp_path):
    future, address = waiting(tmp_path, SENSOR | {"watchdog.max_restarts": 1, "ground.reconnect_timeout": "1s"})
    with PlainSensor(address, b"known") as node:
        node.join().answer(5)
    assert "ground.allow_users" in answer_to_other_user(address, node.hello, "known").reason
    sensor("crosslink", address)
    assert not any(record.data == b"stray bytes" for record in read_log(future.result(60).log))


def test_a_user_who_cannot_be_found_out_is_refused(tmp_path, monkeypatch):
    future, address = waiting(tmp_path, SENSOR)
    with monkeypatch.context() as patch:
        patch.setattr(Connection, "peer_user", lambda self: None)
        with pytest.raises(RefusedError, match=r"cannot be found out; set ground\.keys"):
            sensor("crosslink", address)
    sensor("crosslink", address)
    assert future.result(60).summary["status"] == "completed"


def test_a_user_name_that_does_not_exist_is_an_input_error(tmp_path):
    with pytest.raises(groundsim.InputError, match=r"ground\.allow_users: this machine has no user named 'no one'"):
        fly(tmp_path / "run", TINY | {"ground.allow_users": ["no one"]}, mode="lockstep")


def test_a_second_node_does_not_evict_a_healthy_one(tmp_path):
    future, address = waiting(tmp_path / "run", RESTARTS)
    first = started(sensor, "crosslink", address, gate := Gate())
    with gate.closed(), pytest.raises(RefusedError, match=r"still there.*ground\.allow_replacement"):
        sensor("crosslink", address)
    run = future.result(60)
    assert (first.result(60), kinds(run)) == (None, [("node_refused", "crosslink")])
    assert run.summary["digest"] == fly(tmp_path / "inline", TINY | {"duration": "40s"}).summary["digest"]


@pytest.mark.slow
def test_neither_a_known_routing_id_nor_the_run_id_evicts_a_healthy_node(tmp_path):
    future, address = waiting(tmp_path, RESTARTS)
    with PlainSensor(address, b"known") as node:
        node.join().answer(5)
        with PlainSensor(address, b"known") as twin, zmq.Context() as context, context.socket(zmq.DEALER) as second:
            twin.connect(node.route.address).send(encode(Hello(source="crosslink", role="sensor")))
            second.rcvtimeo, second.linger = 60_000, 0
            second.connect(node.route.address)
            second.send(node.hello)
            assert "is connected already" in decode(second.recv()).reason
            node.answer()
            assert not twin.ground.poll(0)
        assert node_events(future.result(60)) == []


def test_a_second_node_takes_over_if_the_scenario_allows_it(tmp_path):
    future, address = waiting(tmp_path, RESTARTS | {"ground.allow_replacement": True})
    first = started(sensor, "crosslink", address, gate := Gate())
    with gate.closed():
        sensor("crosslink", address)
    with pytest.raises(GroundLostError, match="dropped this node"):
        first.result(60)
    assert node_events(future.result(60)) == ["node_lost", "node_restarted"]


def test_a_node_that_died_gets_in_again_at_once_even_under_the_same_routing_id(tmp_path):
    future, address = waiting(tmp_path, RESTARTS | {"duration": "5m"})
    with PlainSensor(address, b"known") as node:
        node.join().answer(5)
        wait_for(lambda: frames_logged(tmp_path) == 5)
    with PlainSensor(address, b"known") as node:
        node.join().answer()
        assert node_events(future.result(60)) == ["node_lost", "node_restarted"]


@pytest.mark.slow
def test_a_node_that_died_behind_a_silent_link_gets_in_again(tmp_path, monkeypatch):
    monkeypatch.setattr("interfaces.transport.liveness.SILENCE_S", 1.0)
    future, address = waiting(tmp_path, RESTARTS | {"duration": "5m"})
    with Relay(address) as relay:
        started(sensor, "crosslink", relay.address, gate := Gate())
        with gate.closed():
            relay.mode = "swallow"
            sensor("crosslink", address)
        assert node_events(future.result(60)) == ["node_lost", "node_restarted"]
