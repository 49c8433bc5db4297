"""Nodes that the run does not start: ours, a user's in Python and in C, and ones that must be refused."""

import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

import groundsim
from groundsim.records.histories import messages_of
from interfaces.codec import decode, encode
from interfaces.messages import Crosslink, FrameEnd, Hello, Ready
from interfaces.security import load_keys, make_keys
from interfaces.service import RefusedError
from tests.external import ALL_EXTERNAL, navigator, sensor
from tests.support import NAVLOOP, ONLY_CROSSLINK, ROOT, command, fly, kinds, running, wait_for

pytestmark = pytest.mark.filterwarnings("ignore:refused a node")


@contextmanager
def waiting_run(folder, changes):
    """Start a run in a thread. Yield the threads, the run's future, and the address that it waits at."""
    with ThreadPoolExecutor(8) as pool:
        run = pool.submit(fly, folder, {"ground.join_timeout": "60s"} | changes, mode="lockstep")
        wait_for(lambda: (folder / "address.txt").exists() or (run.done() and run.result()))
        yield pool, run, (folder / "address.txt").read_text().strip()


@pytest.mark.slow
def test_a_hundred_random_start_orders_lose_no_message(tmp_path):
    tiny = {"duration": "30s", "truth.degree": 2, "navigators.*.degree": 2, "navigators.nav-b.enabled": True}
    tiny |= {"sensors.gradiometer.enabled": False, "navigators.*.rewind_frames": 0}
    expected, chance = fly(tmp_path / "inline", tiny).summary["digest"], random.Random(1)
    with tempfile.TemporaryDirectory(dir="/tmp") as sockets, ThreadPoolExecutor(5) as pool:
        for trial in range(100):
            address, changes = f"ipc://{sockets}/{trial}", tiny | ALL_EXTERNAL
            starts = [(fly, tmp_path / str(trial), changes | {"ground.listen": address}, "lockstep")]
            starts += [(sensor, "crosslink", address), (sensor, "camera", address)]
            starts += [(navigator, "nav-a", address), (navigator, "nav-b", address)]
            started = {}
            for start in chance.sample(starts, len(starts)):
                started[start[1]] = pool.submit(*start)
                time.sleep(chance.uniform(0.0, 0.02))
            summary = {key: future.result(timeout=120) for key, future in started.items()}[starts[0][1]].summary
            assert summary["digest"] == expected
            assert [path["received"] for path in summary["timing"]["paths"] if path["source"] != "goldstone"] == [4] * 4


def garbage(chance):
    good = msgpack.unpackb(encode(Crosslink(source="crosslink", code_m=1.0)))
    odd = [None, -1, 2**63, float("nan"), float("inf"), "x", b"\0" * 7, [], {"a": 1}, True]
    return chance.choice(
        [
            chance.randbytes(chance.randrange(40)),
            msgpack.packb(good)[: chance.randrange(60)],
            msgpack.packb(good | {chance.choice(list(good)): chance.choice(odd)}),
            msgpack.packb(good | {"code_m": float("nan")}),
            msgpack.packb(good | {"type": chance.choice(["stop", "ephemeris_segment", "hello", "frame_end"])}),
            b"\x91" * 2000,
            b"\xdd\xff\xff\xff\xff",
            bytes(200_000) if chance.random() < 0.2 else b"",
        ]
    )


def test_garbage_on_a_navigators_socket_is_counted_and_never_stops_it(tmp_path):
    """It comes from a stranger, and from a sensor that has been welcomed."""
    chance, frames = random.Random(2), 61
    with waiting_run(tmp_path, ONLY_CROSSLINK | ALL_EXTERNAL) as (pool, future, address), zmq.Context() as context:
        ours = pool.submit(navigator, "nav-a", address)
        ground, member, stranger = (context.socket(zmq.DEALER) for _ in range(3))
        for socket in (ground, member, stranger):
            socket.rcvtimeo, socket.linger = 60_000, 0
        ground.connect(address)
        ground.send(encode(Hello(source="crosslink", role="sensor")))
        welcome, _, route = map(decode, ground.recv_multipart())
        member.connect(route.address)
        stranger.connect(route.address)
        for wrong, words in (
            ({"v": 9}, "protocol version 9"),
            ({"scenario": "other"}, "not 'other'"),
            ({}, "another run"),
        ):
            hello = msgpack.unpackb(encode(Hello(source="crosslink", role="sensor", scenario="lunar-pair")))
            stranger.send(msgpack.packb(hello | wrong))
            assert words in decode(stranger.recv()).reason
        member.send(encode(Hello(source="crosslink", role="sensor", scenario="lunar-pair", run_id=welcome.run_id)))
        assert decode(member.recv()).TYPE == "welcome"
        ground.send(encode(Ready()))
        for frame in range(frames):
            ground.recv_multipart()
            for _ in range(8):
                stranger.send_multipart([garbage(chance) for _ in range(chance.randint(1, 3))])
                member.send_multipart(
                    [garbage(chance), chance.choice([garbage(chance), encode(FrameEnd(frame=frame - 1))])]
                )
            for socket in (member, ground):
                socket.send(encode(FrameEnd(frame=frame)))
        assert decode(ground.recv()).TYPE == "stop"
        ground.send(msgpack.packb(hello | {"type": "goodbye"}))
        run = future.result(timeout=120)
        ours.result(timeout=120)
        for socket in (ground, member, stranger):
            socket.close()
    counters = run.summary["timing"]["nodes"]["nav-a"]["counters"]
    assert (run.summary["status"], len(run.navigators["nav-a"].frame)) == ("completed", frames)
    assert min(counters[name] for name in ("malformed", "non_finite", "oversized", "refused")) > 0


def test_the_ground_refuses_by_name_and_goes_on_waiting(tmp_path):
    changes = ONLY_CROSSLINK | ALL_EXTERNAL | {"links.slow.delay": "1s", "duration": "1m"}
    with waiting_run(tmp_path, changes) as (pool, future, address):
        for start, name, options, words in [
            (sensor, "crosslink", {"scenario": "other"}, "this is scenario 'lunar-pair', not 'other'"),
            (sensor, "croslink", {}, "did you mean 'crosslink'"),
            (navigator, "crosslink", {}, "is a sensor"),
            (sensor, "crosslink", {"features": ()}, "does not have the feature 'links'"),
        ]:
            with pytest.raises(RefusedError, match=words):
                start(name, address, **options)
        with zmq.Context() as context, context.socket(zmq.DEALER) as old:
            old.connect(address)
            old.send(msgpack.packb({"v": 0}))
            assert "protocol version 0 is not 1" in decode(old.recv()).reason
        pool.submit(navigator, "nav-a", address)
        sensor("crosslink", address)
        assert future.result(timeout=120).summary["event_counts"]["node_refused"] == 5


def test_a_node_without_the_key_is_refused(tmp_path):
    for name in ("ours", "theirs"):
        make_keys(tmp_path / name)
    changes = ONLY_CROSSLINK | ALL_EXTERNAL | {"ground.keys": str(tmp_path / "ours"), "duration": "1m"}
    with waiting_run(tmp_path / "run", changes) as (pool, future, address):
        for keys in (None, load_keys(tmp_path / "theirs", "node")):
            with pytest.raises(RefusedError, match="keys do not match"):
                sensor("crosslink", address, keys=keys)
        pool.submit(navigator, "nav-a", address, keys=load_keys(tmp_path / "ours", "node"))
        sensor("crosslink", address, keys=load_keys(tmp_path / "ours", "node"))
        assert future.result(timeout=120).summary["status"] == "completed"


def test_a_node_that_never_comes_is_named(tmp_path):
    with pytest.raises(groundsim.RunError, match="external sensor 'crosslink' did not join within 200ms"):
        fly(tmp_path, ONLY_CROSSLINK | ALL_EXTERNAL | {"ground.join_timeout": "200ms"}, mode="lockstep")


def test_the_example_navigator_in_python(tmp_path):
    point_mass = {"truth": {"degree": 0, "third_body": False, "sun": False, "radiation_pressure": False}}
    changes = point_mass | {
        "navigators.*.degree": 0,
        "sensors.gradiometer.enabled": False,
        "duration": "3h",
        "step": "30s",
    }
    with waiting_run(tmp_path, changes | ALL_EXTERNAL) as (pool, future, address):
        for name in ("crosslink", "camera"):
            pool.submit(sensor, name, address)
        subprocess.run([sys.executable, ROOT / "docs/examples/navigator.py", "nav-a", address], check=True, timeout=120)
        score = future.result(timeout=120).summary["navigators"]["nav-a"]["spacecraft"]["a"]
    assert score["position_sigma_m"] < 173.0, "it must know more than at the start"
    assert score["nees"] < 20.0


def test_the_example_sensor_in_c(tmp_path):
    build = ["cc", "-Wall", "-Werror", "-o", tmp_path / "sensor", ROOT / "docs/examples/sensor.c", "-lzmq", "-lm"]
    headers = "#include <zmq.h>\n#include <msgpack.h>\n"
    if (
        not shutil.which("cc")
        or subprocess.run(["cc", "-E", "-"], input=headers, text=True, capture_output=True).returncode
    ):
        assert not os.environ.get("NAVLOOP_REQUIRE_ALL"), "the C example cannot be built"
        pytest.skip("needs a C compiler, libzmq3-dev and libmsgpack-dev")
    assert any(not subprocess.run([*build, library]).returncode for library in ("-lmsgpackc", "-lmsgpack-c"))
    with waiting_run(tmp_path / "run", ONLY_CROSSLINK | ALL_EXTERNAL | {"navigators.nav-b.enabled": True}) as (
        pool,
        future,
        address,
    ):
        for name in ("nav-a", "nav-b"):
            pool.submit(navigator, name, address)
        subprocess.run([tmp_path / "sensor", "crosslink", address], check=True, timeout=120)
        run = future.result(timeout=120)
    assert len(list(messages_of(run.log, Crosslink))) == 61
    for name in ("nav-a", "nav-b"):
        assert run.summary["navigators"][name]["measurements"]["fused"] == 122
        assert 0.6 < np.mean(run.residuals[name]["crosslink.code"].nis) < 1.5
    assert kinds(run) == []


@pytest.mark.slow
def test_a_navigator_in_a_network_namespace_of_its_own_over_curve(tmp_path):
    """The ground has one too, so that the machine's own network is left alone."""
    spaces = [f"navloop-{os.getpid()}-{side}" for side in ("ground", "flight")]
    steps = [f"netns add {space}" for space in spaces]
    steps.append(f"-n {spaces[0]} link add wire type veth peer name wire netns {spaces[1]}")
    for host, space in enumerate(spaces, 1):
        steps += [
            f"-n {space} {step}"
            for step in (f"addr add 192.0.2.{host}/24 dev wire", "link set wire up", "link set lo up")
        ]
    with ExitStack() as stack:
        if not shutil.which("ip"):
            pytest.skip("needs iproute2")
        for space in spaces:
            stack.callback(subprocess.run, ["ip", "netns", "delete", space], capture_output=True)
        if any(subprocess.run(["ip", *step.split()], capture_output=True).returncode for step in steps):
            pytest.skip("needs the right to make network namespaces")
        subprocess.run([*NAVLOOP, "keys", tmp_path / "keys"], check=True)
        shutil.copytree(tmp_path / "keys", tmp_path / "flight", ignore=shutil.ignore_patterns("ground.key_secret"))
        address = "tcp://192.0.2.1:5570"
        changes = ONLY_CROSSLINK | {
            "navigators.*.external": True,
            "ground.listen": address,
            "ground.keys": str(tmp_path / "keys"),
        }
        node = [*NAVLOOP, "node", "navigator", "nav-a", "--connect", address, "--keys", tmp_path / "flight"]
        commands = command(tmp_path / "run", changes), node
        both = [
            stack.enter_context(running(["ip", "netns", "exec", s, *c])) for s, c in zip(spaces, commands, strict=True)
        ]
        assert [(process.communicate(timeout=120)[1], process.returncode)[1] for process in both] == [0, 0]
    run = groundsim.load(Path(tmp_path, "run"))
    assert next(hello.address for _, hello in messages_of(run.log, Hello, "nav-a")).startswith("tcp://192.0.2.2:")
    assert run.summary["digest"] == fly(tmp_path / "inline", ONLY_CROSSLINK).summary["digest"]
