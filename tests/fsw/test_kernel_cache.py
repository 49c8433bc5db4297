"""The cache on disk, tried with a small package of kernels in processes of their own."""

import os
import shutil
import subprocess
import sys

import pytest

from fsw.core_kernels import CORE_KERNELS
from fsw.kernel import inner_kernel, kernel
from fsw.routines import Bound, link, run
from fsw.structs import Struct
from tests.support import ROOT, fly

CALLER = """
from fsw.kernel import kernel
from .inner import double

@kernel
def quadruple(value):
    return double(double(value))
"""
CALLEE = "from fsw.kernel import kernel\n\n@kernel\ndef double(value):\n    return 2 * value\n"
SCRIPT = """
from fsw.kernel_cache import when_compiling
from mine.outer import quadruple
with when_compiling(lambda: print("compiled", end=" ")):
    print(quadruple(3))
"""


@pytest.fixture
def call(tmp_path):
    (package := tmp_path / "first/mine").mkdir(parents=True)
    for name, text in (("__init__", ""), ("outer", CALLER), ("inner", CALLEE)):
        (package / f"{name}.py").write_text(text)

    def call(install="first"):
        paths = {"PYTHONPATH": f"{ROOT}:{tmp_path / install}", "NAVLOOP_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-Bc", SCRIPT], env=os.environ | paths, text=True).strip()

    assert call() == "compiled 12"
    return call


@pytest.mark.slow
def test_installs_share_kernels_until_a_called_function_changes(call, tmp_path):
    shutil.copytree(tmp_path / "first", tmp_path / "second", copy_function=shutil.copy)
    assert call("second") == "12"
    (tmp_path / "second/mine/inner.py").write_text(CALLEE.replace("2 *", "5 *"))
    assert (call("second"), call("first")) == ("compiled 75", "12")


@pytest.mark.slow
def test_a_cut_or_damaged_file_is_compiled_and_written_again(call, tmp_path):
    cut, flipped = sorted(tmp_path.glob("cache/*/*.kernel"))
    cut.write_bytes(cut.read_bytes()[:500])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    assert (call(), call()) == ("compiled 12", "12")


def test_the_kernels_that_helpers_compile_are_those_that_a_navigator_calls(tmp_path):
    fly(tmp_path, {"duration": "20s"})
    assert [function.signatures for function, _ in CORE_KERNELS.values()] == [[a] for _, a in CORE_KERNELS.values()]
    assert subprocess.run([sys.executable, "-m", "fsw.core_kernels", "step"], cwd=ROOT).returncode == 0


class Pair(Struct):
    given: float
    doubled: float


@inner_kernel
def _double(pair, out):
    out.doubled = 2.0 * pair.given


@kernel
def _double_within(pair):
    _double(pair, pair)


def test_an_inner_kernel_can_still_be_called_from_python_and_be_a_model():
    first, second, third = (Pair(given=value) for value in (1.0, 2.0, 3.0))
    _double_within(first)
    _double(second, second)
    routine = link(Bound(_double, third), third)
    kernel(lambda routine: run(routine))(routine)
    assert [pair.doubled for pair in (first, second, third)] == [2.0, 4.0, 6.0]


def test_an_inner_kernels_loop_of_unknown_length_is_not_unrolled():
    @inner_kernel
    def power(base, count):
        product = 1.0
        for _ in range(count):
            product *= base
        return product

    caller = kernel(lambda base, count: power(base, count))
    assert caller(2.0, 11) == 2048.0
    assert caller.inspect_llvm(caller.signatures[0]).count(" fmul ") in (1, 2)  # its wrapper may hold a copy
