import random
from collections import Counter
from contextlib import closing

import pytest

import groundsim
from fsw import Navigator
from groundsim.bridge.link import PacketLink
from groundsim.bridge.navigator import DeviceNavigator, Patience
from groundsim.bridge.ports import DeviceError, ProgramPort, UdpPort
from groundsim.target.build import board_program
from interfaces.checkpoint import pack_state
from interfaces.codec import encode
from interfaces.messages import FirstEstimate, Sample
from interfaces.packets.navigator import FirstOrbit, InnovationRecord, OrbitEstimate, Start, Started, Step, StepEnd
from interfaces.security import RefusedError
from tests.checking import navloop
from tests.devices import Encoder, udp_device
from tests.external import TINY, counter, waiting
from tests.flight import largest_distance_m, require_target
from tests.support import fly, inputs_of, pair

EXTERNAL = {"navigators.nav-a.external": True, "duration": "100s"}


class PoorLine(ProgramPort):
    """It loses, repeats, cuts and changes packets both ways. It spares the samples, which are never sent again."""

    chance = random.Random(1)

    def _harm(self, packets):
        for data in packets:
            harm = [[], [data, data], [data[:-3]], [data[:8] + bytes([data[8] ^ 4]) + data[9:]]]
            is_sample = int.from_bytes(data[:2]) & 0x7FF < 0x100
            yield from [data] if is_sample or self.chance.random() > 0.1 else self.chance.choice(harm)

    def write(self, packets, counts):
        super().write([*self._harm(packets)], counts)

    def read(self, timeout_s, counts):
        return [*self._harm(super().read(timeout_s, counts))]


def board_for(uplink, port=ProgramPort):
    require_target("host")
    return closing(port(["./board"], board_program("host", uplink, ()), "the board"))


def test_over_a_poor_line_every_request_is_done_once_and_answered_whole(short_run):
    (uplink, frames), counts = inputs_of(short_run), Counter()
    python = Navigator(uplink)
    with board_for(uplink, PoorLine) as port:
        device = DeviceNavigator(uplink, PacketLink(port, counts), Patience(0.005, 60.0))
        for number, frame in enumerate(frames[:60]):
            ours, theirs = device.step(*frame), python.step(*frame)
            assert (encode(ours.estimate), len(ours.innovations)) == (encode(theirs.estimate), len(theirs.innovations))
            if number == 3:
                assert pack_state(device.save(whole=False)) == pack_state(python.save(whole=False))
    assert counts.keys() >= {"requests_repeated", "packets_lost", "packets_repeated", "packets_cut", "packets_corrupt"}


def test_a_board_that_was_built_for_other_settings_is_refused(short_run):
    other = groundsim.first_uplink("lunar-pair", overrides=pair({"navigators.*.gate_sigma": 4.0}))
    with board_for(inputs_of(short_run)[0]) as port, pytest.raises(RefusedError, match="built for other settings"):
        DeviceNavigator(other, PacketLink(port, Counter()), Patience(10.0, 10.0))


def test_a_silent_device_and_a_program_that_ends_are_named(short_run, tmp_path):
    uplink = inputs_of(short_run)[0]
    with (
        udp_device(lambda *_: []) as address,
        closing(UdpPort(address, None)) as port,
        pytest.raises(DeviceError, match="no answer to `start`"),
    ):
        DeviceNavigator(uplink, PacketLink(port, Counter()), Patience(0.01, 0.1))
    port = ProgramPort(["sh", "-c", "echo no power >&2; exit 4"], tmp_path, "the board")
    with pytest.raises(DeviceError, match=r"the board has ended with code 4 \(no power\)"):
        DeviceNavigator(uplink, PacketLink(port, Counter()), Patience(10.0, 10.0))


class OwnNavigator:
    """A device that is not the flight library. It has tables of its own, and answers one `step` in every so many."""

    def __init__(self, every=1, mode=0):
        self._encoder, self._samples, self._every, self._mode = Encoder(), [], every, mode
        self._uplink = groundsim.first_uplink("lunar-pair", overrides=pair(TINY))

    def __call__(self, data, _):
        return [*map(self._encoder.write, self._answer(self._encoder.read(data)))]

    def _answer(self, message):
        if isinstance(message, FirstOrbit):
            first = next(entry for entry in self._uplink if isinstance(entry, FirstEstimate))
            first.orbits.reshape(-1, 6)[message.spacecraft] = message.orbit
        elif isinstance(message, Start):
            self._navigator = Navigator(self._uplink)
            yield Started()
        elif isinstance(message, Sample):
            message.source = "crosslink"
            self._samples.append(message)
        elif isinstance(message, Step) and message.clock_ns // 10**9 % self._every == 0:
            estimate, self._samples = self._navigator.step(message.clock_ns, self._samples).estimate, []
            for craft, parts in enumerate(
                zip(estimate.orbits.reshape(-1, 6), estimate.covariances.reshape(-1, 36), strict=True)
            ):
                yield OrbitEstimate(
                    sample_ns=message.clock_ns, spacecraft=craft, mode=self._mode, orbit=parts[0], covariance=parts[1]
                )
            nothing = {"residual": estimate.orbits[:6] * 0, "sigma": estimate.orbits[:6] * 0, "rows": 0, "nis": 0.0}
            yield InnovationRecord(number=0, channel=1, sample_ns=message.clock_ns, verdict=0, **nothing)
            yield StepEnd(innovations=1)


def bridged(folder, device, *options, **keys):
    with udp_device(device) as peer:
        run, address = waiting(folder, EXTERNAL, **keys)
        return run, navloop("bridge", "nav-a", f"--connect={address}", f"--udp={peer}", "--timeout=5s", *options)


@pytest.mark.slow
def test_another_navigator_is_scored_and_an_emulated_line_delays_its_samples(tmp_path):
    python = fly(tmp_path / "python", TINY | {"duration": "100s"})
    run = bridged(tmp_path / "own", OwnNavigator())[0].result(60)
    assert largest_distance_m(run, python) == 0.0
    assert run.summary["navigators"]["nav-a"]["measurements"]["fused"] == 101
    slow = bridged(tmp_path / "slow", OwnNavigator(), "--emulate-baud", "--baud=9600")[0].result(60)
    assert [len(samples) for _, samples in inputs_of(slow)[1][:3]] == [0, 1, 1]


def test_a_navigator_on_its_own_clock_is_propagated_to_each_frame(tmp_path):
    python = fly(tmp_path / "python", TINY | {"duration": "100s"})
    run = bridged(tmp_path / "own", OwnNavigator(every=10), "--free-running", mode="realtime", speed=40)[0].result(60)
    ours, theirs = (entry.summary["navigators"]["nav-a"]["spacecraft"]["a"] for entry in (run, python))
    assert ours["position_rms_m"] == pytest.approx(theirs["position_rms_m"], rel=0.2)
    assert run.summary["estimates"]["nav-a"]["final_mode"] == "nominal"
    assert (run.summary["estimates"]["nav-a"]["missing"], counter(run, "nav-a", "requests_repeated")) == (0, 0)


def test_a_mode_that_does_not_exist_ends_the_run_by_name(tmp_path):
    run, result = bridged(tmp_path, OwnNavigator(mode=9))
    assert (result.exit_code, "the mode 9" in result.stderr) == (1, True)
    with pytest.raises(groundsim.RunError, match="the mode 9"):
        run.result(60)
