import subprocess
import sys
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsw import Navigator
from fsw.dynamics.ephemeris import MissingEphemerisError
from fsw.estimation.model import SetupError
from fsw.kernel import kernel
from interfaces.checkpoint import CheckpointError, pack_state, unpack_state
from interfaces.codec import decode, encode
from interfaces.messages import Bearing, Crosslink, Doppler, Gradient, Truth
from tests.support import ROOT, fault, fly, inputs_of

WATCH = """
import sys
import numba, numpy as np
from numba.core import event
from numba.core.runtime import rtsys, _nrt_python
import groundsim, fsw
from fsw.kernel import KERNELS
from tests.support import inputs_of

uplink, frames = inputs_of(groundsim.load(sys.argv[1]))
navigator = fsw.Navigator(uplink)
control = numba.njit(lambda: np.ones(3))
control()
_nrt_python.memsys_enable_stats()
loaded, before = [len(k.signatures) for k in KERNELS], rtsys.get_allocation_stats()
with event.install_recorder("numba:compile") as compiled:
    for now_ns, messages in frames:
        navigator.step(now_ns, messages)
after = rtsys.get_allocation_stats()
control()
print(after.alloc - before.alloc, len(compiled.buffer), loaded == [len(k.signatures) for k in KERNELS])
print(rtsys.get_allocation_stats().alloc > after.alloc)
"""


def test_a_step_allocates_nothing_and_compiles_nothing(tmp_path):
    """In a new process, so that no other test has warmed it up. The run has rewinds, a lag, a slip and Doppler."""
    changes = {"links.slow.delay": "35s", "navigators.*.lag_frames": 1, "passes.goldstone.start": "3m"}
    run = fly(tmp_path, changes | fault("cycle_slip", "crosslink", slip_m=50.0))
    printed = subprocess.run([sys.executable, "-c", WATCH, run.folder], cwd=ROOT, capture_output=True, text=True)
    assert printed.stdout.split() == ["0", "0", "True", "True"], printed.stderr


WATCH_GROUND = """
from fsw.kernel import KERNELS
from groundsim.environment.world import World
from groundsim.runtime.simulation import Simulation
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
