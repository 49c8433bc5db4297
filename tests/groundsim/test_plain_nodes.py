"""Nodes without the feature `reconnect`, when their connection breaks."""

import pytest

import groundsim
from groundsim.formats.log import read_log
from tests.external import PlainSensor, node_events, started, waiting
from tests.relay import Relay
from tests.support import frames_logged, wait_for

SENSOR = {"sensors.*.external": True, "watchdog.timeout": "1h", "duration": "40s"}


def frames_closed(folder):
    return sum(record.route.sender == "crosslink" for record in read_log(folder / "log.mcap", ["frame_end"]))


def test_one_survives_a_reconnect_in_which_nothing_is_lost(tmp_path):
    future, address = waiting(tmp_path, SENSOR)
    with Relay(address) as relay, PlainSensor(relay.address, b"crosslink") as node:
        node.join().answer(41, to=["ground"])  # the navigator, and so the stop, waits meanwhile
        wait_for(lambda: frames_closed(tmp_path) == 41)
        relay.cut()
        wait_for(lambda: relay.accepted == 2)
        node.close_frames(range(41), to=["navigator"])
        node.answer()
        run = future.result(60)
    assert (run.summary["status"], node_events(run)) == ("completed", [])


def test_a_frame_that_was_lost_on_the_way_to_the_ground_fails_the_run(tmp_path):
    future, address = waiting(tmp_path, SENSOR)
    with Relay(address) as relay, PlainSensor(relay.address) as node:
        node.join().answer(5)
        wait_for(lambda: frames_closed(tmp_path) == 5)
        relay.cut()
        wait_for(lambda: relay.accepted == 2)
        node.close_frames([6])
        with pytest.raises(
            groundsim.RunError, match=r"'crosslink' lost frame 5 when its connection broke.*'reconnect'"
        ):
            future.result(60)


@pytest.mark.slow
def test_a_frame_that_was_lost_on_the_way_to_the_navigator_fails_the_run(tmp_path):
    future, address = waiting(tmp_path, SENSOR)
    with Relay("") as relay, PlainSensor(address, navigator_relay=relay) as node:
        node.join().answer(5)
        wait_for(lambda: frames_logged(tmp_path) == 5)
        relay.cut()
        wait_for(lambda: relay.accepted == 2)
        node.answer(1, to=["ground"])
        started(node.answer).result(60)
        with pytest.raises(groundsim.RunError, match=r"sensor 'crosslink' lost frame 5 when its connection broke"):
            future.result(60)


def test_one_that_does_not_come_back_is_named_with_the_cause(tmp_path):
    future, address = waiting(tmp_path, SENSOR | {"ground.reconnect_timeout": "300ms"})
    with PlainSensor(address) as node:
        node.join().answer(5)
    with pytest.raises(groundsim.RunError, match=r"'crosslink' went away: its connection closed.*'reconnect'"):
        future.result(60)
