"""Compiles one flight library. It is a process of its own, whose kernels have the target's widths.

`python -m groundsim.target.compiler FOLDER` reads the `Order` that `groundsim.target.build` has left there.
"""

import gc
import json
import os
import pickle
import sys
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba.core.registry import cpu_target

from fsw.estimation.model import Model
from fsw.kernel_cache import cache_folder, source_digest
from fsw.library.identity import digest_of, identity_of
from fsw.library.root import Library, ReadJob, new_library
from fsw.measurements.channel import Channel
from fsw.routines import Routine
from fsw.state.layout import ABSENT, SetupError
from fsw.structs import Struct
from groundsim.errors import InputError
from groundsim.target import codegen
from groundsim.target.archive import loaded_bytes, static_library
from groundsim.target.c_files import Sizes, c_files
from groundsim.target.entry_points import ENTRY_POINTS, define_entry_points
from groundsim.target.image import MemoryGraph
from groundsim.target.order import ORDER_FILE, REFUSED, SIZES_FILE, Order, own_sources_digest
from groundsim.target.readers import define_reader
from groundsim.target.targets import Target
from groundsim.target.tracing import trace_read
from interfaces.checkpoint import write_atomically
from interfaces.codec import decode
from interfaces.packets.layout import LayoutError
from interfaces.plugins import PluginError, load_plugins

_IMAGE_SYMBOL = "navloop_image"


def compile_library(order: Order, folder: Path) -> None:
    codegen.check_target(target := order.target)
    load_plugins(order.plugins)
    uplink: list[Any] = [decode(data) for data in order.uplink]
    setup, table, first = uplink[:3]
    model = Model(setup, table, first)
    for segment in uplink[3:]:
        model.load(segment)
    library = new_library(model, first.sample_ns, identity_of(setup, table, first), _link_read)
    graph = MemoryGraph(library)
    keys = [*map(_key_of, graph.routines)]
    routines = dict(zip(keys, graph.routines, strict=True))
    digest = digest_of(own_sources_digest(), target, [*routines], _interface(model, library))
    code = _machine_code([*routines.values()], digest, target)
    image = graph.image([[*routines].index(key) for key in keys], _tables(model), digest, target.is_big_endian)
    sizes = Sizes(
        loaded_bytes(code.object_file), image.table_bytes, len(image.data), image.state_bytes, code.stack_bytes
    )
    files = c_files(model, library, target, sizes, [*map(decode, order.samples)])
    for name, text in (files | {SIZES_FILE: json.dumps({"format": 1, **sizes._asdict()}, indent=1) + "\n"}).items():
        (folder / name).write_text(text, encoding="utf-8")
    objects = [
        ("navloop.o", code.object_file, [*ENTRY_POINTS]),
        ("image.o", codegen.constant_object(_IMAGE_SYMBOL, image.data, target), [_IMAGE_SYMBOL]),
    ]
    (folder / "libnavloop.a").write_bytes(static_library(objects))
    (folder / "navloop.img").write_bytes(image.data)


def _link_read(channel: Channel, job: ReadJob) -> Routine:
    routine = Routine(parameters=Struct(), context=job)
    vars(routine).update(model=channel, outcome=trace_read(channel))
    return routine


def _key_of(routine: Routine) -> int:
    """Return a digest of a routine's code."""
    if "outcome" in (known := vars(routine)):
        return digest_of(known["outcome"])
    if "compiled" not in known:
        function, parameters = known["model"]
        name = f"{type(parameters).__name__}.linearise" if isinstance(parameters, Channel) else function.__qualname__
        raise InputError(f"{name} is plain Python; only a model whose `bind` returns a kernel can be built")
    function, compiled = known["model"].function.py_func, known["compiled"]
    if compiled.library.has_dynamic_globals:
        raise InputError(f"the kernel {function.__name__} uses an address or a large global array; put it in a Struct")
    source = (not function.__closure__ and source_digest(function.__module__)) or compiled.library.get_llvm_str()
    return digest_of(source, function.__qualname__, function.__code__.co_firstlineno, str(compiled.signature))


def _interface(model: Model, library: Library) -> list[object]:
    """Return what the header tells a program, which another image must not change."""
    channels = [(channel.source.name, channel.NAME) for channel in model.channels]
    return [[state.name for state in model.layout.states], channels, [(r.source, r.apid) for r in library.routes]]


def _tables(model: Model) -> list[Any]:
    world = model.world
    is_corrected = world.corrections.mu != ABSENT or len(world.corrections.terms)
    fields = [*vars(world).get("slopes", ()), *([] if is_corrected else [world.gravity.field])]
    return [world.omitted.power, *fields, *world.constant_tables]


def _machine_code(routines: list[Routine], digest: int, target: Target) -> codegen.MachineCode:
    """It does not depend on the tuning or the degree, so it is kept beside the kernels."""
    path = cache_folder() / f"library-{digest:016x}.code"
    try:
        checksum, object_file, stack_bytes = pickle.loads(path.read_bytes())
        if checksum == digest_of(object_file, stack_bytes):
            return codegen.MachineCode(object_file, stack_bytes)
    except Exception:  # whatever is wrong with the file, it is made anew
        pass
    context, shell = cpu_target.target_context, ir.Module("navloop")
    functions = [
        define_reader(context, shell, f"read.{number}", known["outcome"])
        if "outcome" in known
        else context.declare_function(shell, known["compiled"].fndesc)
        for number, known in enumerate(map(vars, routines))
    ]
    kernels = define_entry_points(context, shell, functions, digest, target.pointer_bits)
    models = [known["compiled"] for known in map(vars, routines) if "compiled" in known]
    code = codegen.machine_code(codegen.link(shell, [*kernels, *models]), target)
    draft = path.with_suffix(f".{os.getpid()}")
    write_atomically(draft, pickle.dumps((digest_of(*code), *code)))
    draft.replace(path)
    return code


def _forget_addresses_of_kernels() -> None:
    """For each kernel that another calls, numba notes the address of its Python object, and never uses that.

    Only the optimiser would remove the note, and code that holds one cannot be cached.
    """
    context = cpu_target.target_context
    noted = type(context).add_dynamic_addr

    def add_dynamic_addr(self: Any, builder: Any, address: int, info: str) -> Any:
        return self.get_dummy_value() if info == "CPUDispatcher" else noted(self, builder, address, info)

    type(context).add_dynamic_addr = add_dynamic_addr


if __name__ == "__main__":
    gc.disable()
    _forget_addresses_of_kernels()
    _folder = Path(sys.argv[1])
    try:
        compile_library(pickle.loads((_folder / ORDER_FILE).read_bytes()), _folder)
    except (InputError, SetupError, PluginError, LayoutError) as error:
        print(error)
        sys.exit(REFUSED)
