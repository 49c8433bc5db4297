import ctypes
import math
from math import radians
from types import SimpleNamespace

import llvmlite.binding as llvm
import numpy as np
import pytest
from llvmlite import ir
from numba.core.registry import cpu_target

from fsw.library.root import ReadJob
from fsw.measurements.channel import Channel, InvalidSampleError
from fsw.state.layout import SetupError
from fsw.step import INVALID_VALUES, NO_VALUES, VALUES
from groundsim.target.readers import define_reader
from groundsim.target.tracing import trace_read
from interfaces.messages import Gradient
from interfaces.packets.dictionary import layout_of


def channel_with(read):
    kind = type("Mine", (Channel,), {"MESSAGE": Gradient, "VALUES": 2, "read": read, "__module__": __name__})
    channel = object.__new__(kind)
    channel.source = SimpleNamespace(name="mine")
    return channel


def with_numpy_and_math(self, message):
    if message.attitude is None:
        return None
    scaled = 2.0 * message.attitude[1:] - np.array([1.0, 0.0, 3.0])
    if abs(scaled[0]) > 4 or not math.isfinite(scaled[1]):
        raise InvalidSampleError
    return [
        math.atan2(np.sqrt(scaled @ scaled), -scaled[2]) ** 3,
        max(radians(float(scaled[1])), message.sample_ns % 7 / 9),
    ]


def test_a_compiled_read_returns_what_python_does():
    channel, module, layout = channel_with(with_numpy_and_math), ir.Module(), layout_of(Gradient)
    define_reader(cpu_target.target_context, module, "read", trace_read(channel))
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(str(module)), llvm.Target.from_default_triple().create_target_machine()
    )
    engine.finalize_object()
    read, chance, contents = (
        ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)(engine.get_function_address("read")),
        np.random.default_rng(1),
        set(),
    )
    for number in range(-30, 30):
        # Few bits, so that `@` is exact: numpy leaves it to BLAS, whose rounding depends on the processor.
        attitude = np.round(chance.normal(0.0, 2.0, 4) * 1024) / 1024
        sample = Gradient(sample_ns=number, attitude=attitude if number % 5 else None)
        words = np.frombuffer(layout.pack(sample), ">i8").astype(np.int64)
        read(0, 0, 0, (job := ReadJob(sample=words.ctypes.data, values=np.zeros(2))).address)
        try:
            wanted = channel.read(sample)
        except InvalidSampleError:
            wanted = INVALID_VALUES
        assert (job.values.tolist() if job.content == VALUES else job.content) == (wanted or NO_VALUES)
        contents.add(job.content)
    assert len(contents) == 3


def counting(self, message):
    self.count = getattr(self, "count", 0) + 1


def looping(self, message):
    value = message.sample_ns
    while value > 0:
        value -= 1


@pytest.mark.parametrize(
    ("read", "words"),
    [
        (counting, "keeps something from one sample for the next"),
        (looping, "loops on a field's value"),
        (lambda self, message: [math.erf(message.sample_ns), 0.0], r"cannot be compiled \(.*test_tracing.py, line"),
        (lambda self, message: [message.seq, 0.0], "no number or text named 'seq'"),
        (lambda self, message: [1.0], "returns 1 values, and VALUES is 2"),
    ],
)
def test_a_read_that_cannot_be_compiled_is_named(read, words):
    with pytest.raises(SetupError, match=f"Mine.read cannot be compiled: .*{words}"):
        trace_read(channel_with(read))
    assert (math.sqrt.__name__, "float" in globals()) == ("sqrt", False)
