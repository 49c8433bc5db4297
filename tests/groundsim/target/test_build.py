import json
import re
import shutil

import pytest

import groundsim
from fsw.kernel_cache import CPU_FEATURES
from groundsim.target.targets import TARGETS, target_named
from groundsim.target.toolchain import TOOLCHAINS, board_command
from interfaces.packets.navigator import STATUSES
from tests.checking import navloop
from tests.flight import FOREIGN, SMALL_WINDOW, STRICT, board_bytes, call, forbidden_symbols, require_target
from tests.support import ROOT, pair, require

KEYS = pair(SMALL_WINDOW | {"navigators.*.degree": 20, "duration": "1d"})
FOR_VALGRIND = {"cpu": "x86-64-v3"} if "+avx512f" in CPU_FEATURES else {}


def built(folder, target="host", changes=None, **options):
    return groundsim.build("lunar-pair", target=target, out=folder, overrides=KEYS | (changes or {}), **options)


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    require_target("host")
    built(folder := tmp_path_factory.mktemp("host"), **FOR_VALGRIND)
    return folder


def compile_strictly(folder):
    require(shutil.which("c++"), "a C++ compiler")
    for compiler in (["cc", "-std=c99"], ["c++", "-xc++", "-std=c++11"]):
        call(*compiler, *STRICT, "-fsyntax-only", "board.c", cwd=folder)
        call(*compiler, *STRICT, "-o", "example", "example.c", "-xnone", "libnavloop.a", "-lm", cwd=folder)
        assert "estimate is the same" in call("./example", cwd=folder)


@pytest.mark.slow
def test_the_header_and_the_example_compile_as_c_and_as_c_plus_plus(host):
    compile_strictly(host)
    assert forbidden_symbols(host) == []
    assert "3 innovations" in call("./example", cwd=host)


@pytest.mark.slow
def test_the_example_and_bad_inputs_run_clean_under_valgrind(host):
    require(shutil.which("valgrind"), "Valgrind")
    source = ROOT / "tests/groundsim/target/bad_inputs.c"
    call("cc", "-O1", "-I.", "-o", "bad_inputs", source, "libnavloop.a", "-lm", cwd=host)
    call("make", "-B", "example", cwd=host)
    for program in (["./example"], ["./bad_inputs", 1000]):
        call("valgrind", "--quiet", "--error-exitcode=9", *program, cwd=host)
    seen = dict(zip(STATUSES, map(int, call("./bad_inputs", 20_000, 2, cwd=host).split()), strict=True))
    assert [status for status, count in seen.items() if not count] == ["acquiring", "model_failed"]


@pytest.mark.slow
def test_an_image_fits_the_library_unless_its_states_differ(host, tmp_path):
    program = (host / "example.c").read_text().replace("navloop_image", "other")
    statuses = []
    for name, keys in {"retuned": {"navigators.*.degree": 8}, "other": {"navigators.*.srp_sigma_m2pkg": 0}}.items():
        built(tmp_path / name, changes=keys | {"navigators.*.rewind_frames": 0}, **FOR_VALGRIND)
        data = (tmp_path / name / "navloop.img").read_bytes()
        image = f"_Alignas(8) static const unsigned char other[] = {{{', '.join(map(str, data))}}};\n"
        (tmp_path / "main.c").write_text(image + program.replace("exit(1)", "exit(0)"))
        call("cc", f"-I{host}", "-o", "main", "main.c", host / "libnavloop.a", "-lm", cwd=tmp_path)
        statuses.append(call("./main", cwd=tmp_path).split()[-1])
    assert statuses == ["same", str([*STATUSES].index("mismatch"))]


@pytest.mark.parametrize("name", FOREIGN)
@pytest.mark.slow
def test_a_foreign_library_needs_only_libm_and_its_example_runs(name, host, tmp_path):
    require_target(name)
    sizes, toolchain = built(tmp_path, name), TOOLCHAINS[name]
    assert forbidden_symbols(tmp_path) == []
    small = ["LDFLAGS=-Wl,--defsym=RAM_BYTES=512000,--defsym=FLASH_BYTES=1000000"] * toolchain.is_bare
    call("make", "board", *small, cwd=tmp_path)
    call("make", "example", f"CFLAGS=-std=c99 -Wall -Wextra -Werror {' '.join(toolchain.flags)}", cwd=tmp_path)
    call("make", "example", cwd=host)
    command = [word for word in board_command(TARGETS[name], "example") if "plugin" not in word and ".so" not in word]
    assert call(*command, cwd=tmp_path, input="") == call("./example", cwd=host)
    if toolchain.is_bare:
        flash, ram = board_bytes(tmp_path)
        assert sizes.code_bytes + sizes.image_bytes < flash
        assert sizes.state_bytes + sizes.stack_bytes < ram


def test_the_stack_stays_within_its_stated_size(host):
    (host / "stack.c").write_text(
        '#define main example\n#include "example.c"\n#undef main\n#include <pthread.h>\n#include <string.h>\n'
        "static unsigned char stack[1 << 18], *top;\n"
        "static void *fly(void *unused) { navloop_step_end report; top = (unsigned char *)&report;\n"
        "  navloop_init(&nav, sizeof nav, navloop_image, sizeof navloop_image);\n"
        "  for (int k = 0; k < 2; k++) { give_samples(k); navloop_run_step(&nav, k * NAVLOOP_STEP_NS, &report); }\n"
        "  return unused; }\n"
        "int main(void) { pthread_t thread; pthread_attr_t own; unsigned char *low = memset(stack, 7, sizeof stack);\n"
        "  pthread_attr_init(&own); pthread_attr_setstack(&own, stack, sizeof stack);\n"
        "  pthread_create(&thread, &own, fly, 0); pthread_join(thread, 0);\n"
        '  while (*low == 7) low++; printf("%d", (int)(top - low)); }\n'
    )
    call("cc", "-pthread", "-Wl,-z,now", "-o", "stack", "stack.c", "libnavloop.a", "-lm", cwd=host)
    stated = json.loads((host / "sizes.json").read_text())["stack_bytes"]
    assert stated / 2 < int(call("./stack", cwd=host)) <= stated + 512  # libm's own frames


@pytest.mark.slow
def test_the_command_prints_sizes_keeps_names_as_text_and_overwrites_nothing(tmp_path):
    require_target("host")
    names = ["*/ #error é ??/", "*/ #error è ??/", "class"]
    sensors = {name: {"kind": "camera", "spacecraft": "a", "target": "b"} for name in names}
    text = "".join(
        f"[sensors.{json.dumps(n)}]\n" + "".join(f'{k} = "{v}"\n' for k, v in t.items()) for n, t in sensors.items()
    )
    (tmp_path / "odd.toml").write_text(f'extends = "lunar-pair"\n[truth]\ndegree = 150\n{text}')
    arguments = "build", tmp_path / "odd.toml", "--navigator=nav-b", "--target=host", f"--out={tmp_path / 'out'}"
    result = navloop(*arguments)
    assert re.findall(r"^(\w+) +[\d,]+ bytes", result.stdout, re.MULTILINE) == ["code", "tables", "state", "stack"]
    compile_strictly(tmp_path / "out")
    (tmp_path / "out/example.c").write_text("mine")
    assert "example.c: it exists" in navloop(*arguments).stderr
    assert (tmp_path / "out/example.c").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--target=cortex-m8"], "did you mean 'cortex-m7'"),
        (["--target=z80-unknown-none-elf"], "'z80-unknown-none-elf' is no triple"),
        (["--target=avr-none-elf"], "pointers have 16 bits"),
        (["--target=wasm32-unknown-unknown"], "its objects are Wasm"),
        (["--target=nvptx64-nvidia-cuda"], "nvptx64 runs no ordinary C program"),
        (["--target=armv7", "--cpu=leon3"], "knows no processor 'leon3'"),
        (["--target=riscv32-none-elf", "--features=+warp"], "knows no feature '+warp'"),
        (["--target=a\nb"], "is no name that LLVM knows"),
        (["--target=host", "--navigator=nav-c"], "none named 'nav-c'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(tmp_path, options, words):
    result = navloop("build", "lunar-pair", f"--out={tmp_path / 'out'}", *options)
    assert (result.exit_code, words in result.stderr, (tmp_path / "out").exists()) == (2, True, False), result.stderr


def test_a_triple_without_its_vendor_keeps_its_float_convention():
    assert target_named("thumbv7em-none-eabihf").triple == TARGETS["cortex-m7"].triple


@pytest.mark.slow
def test_a_big_endian_processor_gives_the_same_orbits(host, tmp_path):
    require(shutil.which("mips-linux-gnu-gcc") and shutil.which("qemu-mips"), "gcc-mips-linux-gnu")
    built(tmp_path, "mips-linux-gnu", cpu="mips32r2", features="+fpxx,+nooddspreg")
    call("make", "example", "LDFLAGS=-static", cwd=tmp_path)
    call("make", "example", cwd=host)
    assert call("qemu-mips", "example", cwd=tmp_path) == call("./example", cwd=host)
