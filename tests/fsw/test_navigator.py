import copy
import pickle
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from queue import Empty, SimpleQueue
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsw import Navigator
from fsw.dynamics.ephemeris import MissingEphemerisError
from fsw.estimation.innovations import record
from fsw.estimation.model import SetupError
from fsw.kernel import kernel
from fsw.node import NavigatorNode
from interfaces.checkpoint import CheckpointError, pack_state, unpack_state
from interfaces.codec import Author, decode, encode
from interfaces.messages import GROUND, Bearing, Crosslink, Doppler, FrameEnd, Gradient, Truth
from interfaces.node import Context, Input
from tests.support import ROOT, fault, fly, inputs_of

WATCH = """
import sys, tracemalloc
import numba, numpy as np
from numba.core import event
import groundsim, fsw.navigator
from fsw.kernel import KERNELS
from fsw.measurements import crosslink
from fsw.routines import Bound
from tests.support import inputs_of

uplink, frames = inputs_of(groundsim.load(sys.argv[1]))
step, peaks = fsw.Navigator(uplink)._compiled_step, []

def watched(*arguments):
    tracemalloc.start()
    result = step(*arguments)
    peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    return result

def most_bytes():
    navigator = fsw.Navigator(uplink)
    navigator._compiled_step, peaks[:], loaded = watched, [], [len(k.signatures) for k in KERNELS]
    with event.install_recorder("numba:compile") as compiled:
        for now_ns, messages in frames:
            navigator.step(now_ns, messages)
    print(max(peaks), len(compiled.buffer), int(loaded != [len(k.signatures) for k in KERNELS]))

most_bytes()

@numba.njit
def allocating(parameters, measurement):
    measurement.rows.residual[0] = np.sort(np.full(len(measurement.state), np.nan))[0]

bind = crosslink.Code.bind
crosslink.Code.bind = lambda self: Bound(allocating, bind(self).parameters)
most_bytes()
"""
RETURNED_BYTES = 256
"""Python's own objects: the name `address`, and the tuple that the call returns."""


def test_the_compiled_step_allocates_nothing_and_compiles_nothing(tmp_path):
    """In a new process, so that no other test has warmed it up. The run has rewinds, a lag, a slip and Doppler.

    Python's, numpy's and numba's allocators are all traced. A model that allocates one small array is the control.
    """
    changes = {"links.slow.delay": "35s", "navigators.*.lag_frames": 1, "passes.goldstone.start": "3m"}
    run = fly(tmp_path, changes | fault("cycle_slip", "crosslink", slip_m=50.0))
    printed = subprocess.run([sys.executable, "-c", WATCH, run.folder], cwd=ROOT, capture_output=True, text=True)
    assert printed.returncode == 0, printed.stderr
    (most_bytes, *compiled), (control_bytes, *_) = (map(int, line.split()) for line in printed.stdout.splitlines())
    assert most_bytes <= RETURNED_BYTES < control_bytes
    assert compiled == [0, 0]


WATCH_GROUND = """
from fsw.kernel import KERNELS
from groundsim.truth.world import World
from groundsim.simulation.simulation import Simulation
from groundsim.scenario.loading import load_scenario
from tests.support import pair

simulation = Simulation(World(load_scenario("lunar-pair", pair({"passes.goldstone.start": "1m"}))))
simulation.open()
loaded = sum(len(k.signatures) for k in KERNELS)
for _ in range(20):
    simulation.open()
print(sum(len(k.signatures) for k in KERNELS) - loaded, loaded > 0)
"""


def test_the_ground_loads_no_kernel_after_the_first_frame():
    printed = subprocess.run([sys.executable, "-c", WATCH_GROUND], cwd=ROOT, capture_output=True, text=True)
    assert printed.stdout.split() == ["0", "True"], printed.stderr


def test_a_kernel_that_would_allocate_does_not_compile():
    def allocating():
        return np.zeros(3).sum()

    assert numba.njit(allocating)() == 0.0
    with pytest.raises(numba.TypingError, match="zeros"):
        kernel(allocating)()


def test_the_flight_side_imports_only_its_four_packages():
    script = """
import builtins, sys
real, seen = builtins.__import__, set()
def watching(name, globals=None, *rest, **keys):
    if (globals or {}).get("__name__", "").split(".")[0] in ("fsw", "interfaces"):
        seen.add(name.split(".")[0])
    return real(name, globals, *rest, **keys)
builtins.__import__ = watching
import fsw.node
print(*sorted(seen - set(sys.stdlib_module_names)))
"""
    found = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert found == ["fsw", "interfaces", "llvmlite", "msgpack", "numba", "numpy", "zmq"]  # llvmlite is part of numba


def test_the_navigator_is_never_sent_truth(short_run):
    uplink, frames = inputs_of(short_run)
    types = {message.TYPE for message in uplink} | {message.TYPE for _, messages in frames for message in messages}
    assert Truth.TYPE not in types
    assert "orbits" not in types
    assert {"crosslink", "bearing", "gradient", "doppler", "gravity_table", "ephemeris_segment"} <= types


def test_a_sensor_cannot_speak_for_another_or_for_the_ground(short_run):
    uplink, frames = inputs_of(short_run)
    now_ns, messages = frames[0]
    ranges = next(message for message in messages if isinstance(message, Crosslink))
    segment = next(message for message in uplink if message.TYPE == "ephemeris_segment")
    forged = replace(segment, source="camera", coefficients=0.0 * segment.coefficients)

    def step(*inputs):
        context = Context(Author("nav-a"), uplink[0], uplink, Counter())
        node = NavigatorNode(context)
        sent = node.step(FrameEnd(frame=0, sample_ns=now_ns), [Input(peer, m, encode(m)) for peer, m in inputs])
        consumed = decode(sent.packets[GROUND][0]).messages
        return len(consumed), context.counts["unexpected"], node.navigator.model.ephemeris.series[0].any()

    assert step(("crosslink", ranges)) == (1, 0, True)
    assert step(("camera", ranges), ("camera", forged)) == (0, 2, True)


@pytest.mark.parametrize("is_prompted", [True, False])
def test_a_real_time_checkpoint_waits_for_the_answer_and_has_the_state_of_its_frame(short_run, is_prompted):
    uplink, frames = inputs_of(short_run)
    written = SimpleQueue()
    next(message for message in uplink if message.TYPE == "navigator_setup").tuning.checkpoint_frames = 1
    context = Context(Author("nav-a"), replace(uplink[0], realtime=True), uplink, Counter())
    node = NavigatorNode(context, SimpleNamespace(write=written.put))
    node.step(FrameEnd(frame=0, sample_ns=frames[0][0]), [])
    state = pack_state(node.navigator.save(whole=False))
    with pytest.raises(Empty):
        written.get(timeout=0.1)
    if is_prompted:
        node.after_answer()
    else:
        node.step(FrameEnd(frame=1, sample_ns=frames[1][0]), [])
    saved = unpack_state(written.get(timeout=30))
    assert (saved["frame"], pack_state(saved["navigator"])) == (0, state)


def test_a_navigator_can_be_copied_and_pickled(short_run):
    uplink, frames = inputs_of(short_run)
    navigator = Navigator(uplink)
    for now_ns, messages in frames[:20]:
        navigator.step(now_ns, messages)
    copies = [copy.deepcopy(navigator), pickle.loads(pickle.dumps(navigator)), navigator]
    assert len({encode(each.step(*frames[20]).estimate) for each in copies}) == 1


def test_a_saved_navigator_goes_on_exactly_in_the_middle_of_a_rewind(short_run):
    uplink, frames = inputs_of(short_run)
    first, second = Navigator(uplink), Navigator(uplink)
    for now_ns, _ in frames[:40]:
        first.step(now_ns)
    first.step(frames[40][0], [message for _, messages in frames[:41] for message in messages])
    assert not first.is_settled
    second.restore(unpack_state(pack_state(first.save())))
    for now_ns, messages in frames[41:60]:
        one, other = first.step(now_ns, messages), second.step(now_ns, messages)
        assert encode(one.estimate) == encode(other.estimate)
        assert len(one.innovations) == len(other.innovations)


def test_it_says_what_it_lacks(short_run):
    uplink, _ = inputs_of(short_run)
    with pytest.raises(SetupError, match="gravity_table"):
        Navigator(message for message in uplink if message.TYPE != "gravity_table")
    with pytest.raises(MissingEphemerisError, match="uplinked"):
        Navigator(uplink).step(3 * 3600 * 10**9)
    with pytest.raises(CheckpointError, match="other states"):
        Navigator(uplink).restore(Navigator(uplink).save() | {"names": ["x"]})


def arrays(size):
    return st.none() | st.lists(numbers, min_size=size, max_size=size).map(np.array)


numbers = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-1.0, 1.0)
times = st.integers(-(2**63), 2**63 - 1) | st.integers(0, 4 * 10**11)
wild_samples = st.one_of(
    st.builds(Crosslink, source=st.just("crosslink"), carrier_m=numbers, code_m=numbers, lock=times),
    st.builds(Bearing, source=st.sampled_from(["camera", "crosslink"]), direction=arrays(3)),
    st.builds(Gradient, source=st.just("gradiometer"), gradient_ps2=arrays(6), attitude=arrays(4)),
    st.builds(Doppler, source=st.just("goldstone"), range_rate_mps=numbers, station_orbit=arrays(6)),
)


@given(st.lists(st.tuples(times, wild_samples), max_size=12))
def test_well_formed_nonsense_leaves_the_estimate_sound(short_inputs, wild):
    uplink, frames = short_inputs
    navigator = Navigator(uplink)
    for now_ns, messages in frames[:12]:
        extra = [replace(sample, sample_ns=time_ns) for time_ns, sample in wild] if now_ns == frames[6][0] else []
        estimate = navigator.step(now_ns, messages + extra).estimate
    assert np.linalg.norm(decode(encode(estimate)).orbits[:3] - uplink[3].orbits[:3]) < 250e3


@pytest.fixture(scope="module")
def short_inputs(short_run):
    return inputs_of(short_run)


@pytest.mark.parametrize(("nis", "sigma"), [(np.inf, 1.0), (0.0, np.inf)])
def test_an_innovation_that_is_not_finite_is_recorded_as_never_compared(nis, sigma, tmp_path):
    navigator = Navigator(inputs_of(fly(tmp_path, {"duration": "10s"}))[0])
    records, rows = navigator.core.timeline.records, navigator.filter.tables.measurement.rows
    records.count, rows.residual[0], rows.sigma[0] = 0, 1.0, sigma
    record(records, (0, 0, 0), nis, rows, 1)
    [entry] = records.to_messages(navigator.model.channels)
    assert (entry.nis, entry.residual, entry.sigma) == (None, None, None)
