import os
import socket
from collections import Counter

import numpy as np
import pytest

import groundsim
from groundsim.bridge import sensor as sensor_bridge
from groundsim.bridge.line_delay import LineDelay
from groundsim.bridge.link import PacketLink
from groundsim.bridge.ports import SerialPort, UdpPort
from groundsim.bridge.serving import serve_device
from groundsim.bridge.settings import BridgeSettings
from interfaces.messages import Bearing, Crosslink
from interfaces.packets.framing import slip
from tests.checking import navloop
from tests.devices import CAMERA, Encoder, build_camera, free_udp_port, udp_device
from tests.external import counter, started, waiting
from tests.support import NAVLOOP, fault, kinds, pair, running, wait_for

EXTERNAL = {"sensors.crosslink.external": True, "duration": "100s"}


def ranging(encoder, data, chance=np.random.default_rng(1)):  # noqa: B008
    truth = encoder.read(data)
    range_m = np.linalg.norm(truth.target_orbit[:3] - truth.orbit[:3])
    return encoder.write(Crosslink(sample_ns=truth.clock_ns, code_m=range_m + chance.normal()))


def bridged(folder, answer, changes=None, *options):
    with udp_device(answer) as device:
        run, address = waiting(folder, EXTERNAL | (changes or {}))
        result = navloop("bridge", "crosslink", f"--connect={address}", f"--udp={device}", *options)
        assert result.exit_code == 0, result.stderr
        return run.result(60)


@pytest.mark.slow
def test_the_c_camera_flies_hil_bench_on_a_pseudo_terminal_with_damaged_packets(tmp_path):
    """A walk-through flies it over UDP."""
    assert len(CAMERA.read_text().splitlines()) < 60
    place = tmp_path / "line"
    keys = pair({"duration": "6s", "sensors.camera.external": True, "passes.goldstone.enabled": False})
    with running([build_camera(tmp_path), place]):
        run = started(groundsim.run, "hil-bench", out=tmp_path / "run", overrides=keys)
        wait_for((tmp_path / "run/address.txt").exists)
        device = f"--serial={place}"
        with running(
            [*NAVLOOP, "bridge", "camera", "--connect", (tmp_path / "run/address.txt").read_text().strip(), device]
        ) as bridge:
            assert bridge.wait(120) == 0, bridge.stderr.read()
    run = run.result(60)
    assert counter(run, "camera", "packets_corrupt") + counter(run, "camera", "packets_cut") == 1
    assert run.summary["sources"]["camera"]["ok"] in (58, 59)  # the last may be on its way at the end
    assert 0.5 < np.nanmean(run.residuals["nav-a"]["camera.bearing"].nis) / 2 < 2.0
    assert "node_refused" not in run.summary["event_counts"]


@pytest.mark.slow
def test_what_the_line_does_is_counted_and_the_link_recovers(tmp_path):
    encoder, numbers = Encoder(), iter(range(1000))

    def answer(data, sender):
        packet, number = ranging(encoder, data), next(numbers)
        if number == 60:
            with socket.socket(type=socket.SOCK_DGRAM) as stranger:
                stranger.sendto(packet, sender)
        harm = {
            10: [],
            20: [packet] * 3,
            30: [packet[:-5]],
            40: [packet[:20] + b"\xff" + packet[21:]],
            50: [data, packet],
        }
        return harm.get(number, [packet])

    run = bridged(tmp_path, answer, None, "--timeout=1s")
    wanted = {"lost": 1, "repeated": 2, "cut": 1, "corrupt": 1, "unknown": 1, "foreign": 1}
    assert run.summary["timing"]["nodes"]["crosslink"]["counters"] == {f"packets_{k}": n for k, n in wanted.items()} | {
        "unanswered": 3
    }
    assert run.summary["navigators"]["nav-a"]["measurements"]["fused"] == 98


def test_faults_links_and_an_emulated_baud_rate_act_on_a_device(tmp_path):
    encoder, keys = Encoder(), fault("off", "crosslink", "20s", length="20s") | {"links.far": {"delay": "3s"}}
    keys["sensors.crosslink.period"] = "2s"
    run = bridged(
        tmp_path, lambda data, _: [ranging(encoder, data)], keys, "--emulate-baud", "--baud=500", "--timeout=5s"
    )
    assert ("sensor_silent", "crosslink") in kinds(run)
    [path] = [path for path in run.summary["timing"]["paths"] if path["source"] == "crosslink"]
    assert path["latency_ms"]["min"] == 5000  # 78 bytes take 1.6 s


@pytest.mark.slow
def test_a_device_on_its_own_clock_sends_when_it_likes(tmp_path):
    encoder, held = Encoder(), []

    def answer(data, _):
        held.append(ranging(encoder, data))
        return [held.pop(0) for _ in range(len(held))] if len(held) == 7 else []

    with udp_device(answer) as device:
        run, address = waiting(tmp_path, EXTERNAL | {"duration": "60s"}, mode="realtime", speed=40)
        assert (
            navloop("bridge", "crosslink", f"--connect={address}", f"--udp={device}", "--free-running").exit_code == 0
        )
    run = run.result(60)
    assert run.summary["navigators"]["nav-a"]["measurements"]["fused"] >= 42
    assert counter(run, "crosslink", "unanswered") == 0


def test_a_device_that_never_answers_ends_the_run_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sensor_bridge, "SILENCE_LIMIT_S", 0.1)
    with udp_device(lambda *_: []) as device:
        run, address = waiting(tmp_path, EXTERNAL)
        with pytest.raises(groundsim.RunError, match="has answered no truth"):
            serve_device("crosslink", address, UdpPort(device, None), BridgeSettings(0.02))
    with pytest.raises(groundsim.RunError, match="has answered no truth"):
        run.result(60)


def test_a_wrong_name_and_a_cycle_slip_are_refused(tmp_path):
    run, address = waiting(tmp_path, EXTERNAL | fault("cycle_slip", "crosslink", "20s", slip_m=1.0))
    arguments = f"--connect={address}", f"--udp=127.0.0.1:{free_udp_port()}"
    assert "did you mean 'crosslink'" in navloop("bridge", "croslink", *arguments).stderr
    assert "is started by the run itself" in navloop("bridge", "nav-a", *arguments).stderr
    assert "cycle_slip fault acts inside the emulator" in navloop("bridge", "crosslink", *arguments).stderr
    with pytest.raises(groundsim.RunError):
        run.result(60)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "either --udp"),
        (["--udp=127.0.0.1:1", "--serial=x"], "either --udp"),
        (["--udp=5600"], "is not HOST:PORT"),
        (["--udp=127.0.0.1:70000"], "is not HOST:PORT"),
        (["--serial=no-such-line"], "No such file"),
        (["--serial=x", "--bind=127.0.0.1:1"], "--bind goes with --udp"),
        (["--serial=x", "--timeout=0"], "above zero"),
        (["--serial=x", "--timeout=soon"], "is not a duration"),
    ],
)
def test_bad_options_are_refused_before_anything_is_opened(options, words):
    result = navloop("bridge", "camera", "--connect=ipc://@none", *options)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


def test_a_serial_line_that_vanishes_is_opened_again_and_a_restarted_device_is_heard(tmp_path):
    def plug():
        device, own = os.openpty()
        (tmp_path / "line").unlink(missing_ok=True)
        (tmp_path / "line").symlink_to(os.ttyname(own))
        os.close(own)
        return device

    def heard(device, encoder, time_ns):
        os.write(device, slip(encoder.write(Bearing(sample_ns=time_ns))))
        return [entry.message.sample_ns for entry in link.receive(5.0)]

    device, counts, encoder = plug(), Counter(), Encoder()
    link = PacketLink(port := SerialPort(str(tmp_path / "line"), 9600), counts)
    assert [heard(device, encoder, time_ns) for time_ns in (1, 2)] == [[1], [2]]
    os.close(device)
    assert link.receive(1.0) == []
    device, encoder = plug(), Encoder()
    assert link.receive(0.0) == []
    assert [heard(device, encoder, time_ns) for time_ns in (3, 4)] == [[3], [4]]
    assert counts == {"line_lost": 1, "packets_out_of_order": 1}
    port.close()
    os.close(device)


def test_a_line_that_is_too_slow_falls_behind_and_then_drops():
    line, counts = LineDelay(1000), Counter()
    for number in range(5000):
        line.post(0, b"\1" * 8, number, counts)
    assert (line.release(250_000_000), counts) == ([(100_000_000, 0), (200_000_000, 1)], {"line_overflow": 904})
