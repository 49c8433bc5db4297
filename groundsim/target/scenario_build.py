"""`navloop build`: one navigator of a scenario as a folder for a firmware's build."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from groundsim.environment.chebyshev import SEGMENT_NS
from groundsim.errors import InputError
from groundsim.formats.output import write_new
from groundsim.scenario.loading import Overrides, load_scenario
from groundsim.simulation.nominal import NominalFlight
from groundsim.simulation.simulation import Simulation
from groundsim.target.build import BUILDING, compile_into
from groundsim.target.c_files import Sizes
from groundsim.target.codegen import check_target
from groundsim.target.targets import Target, target_named
from groundsim.truth.world import World
from interfaces.messages import OK, EphemerisSegment, Sample
from interfaces.messages.tables import Segment, TableSegment
from interfaces.packets.dictionary import layout_of

_MOST_EXAMPLE_SAMPLES = 12


def build(
    scenario: str | Path,
    *,
    target: str,
    out: str | Path,
    navigator: str | None = None,
    cpu: str | None = None,
    features: str | None = None,
    overrides: Overrides = (),
    data: str | Path | None = None,
    tell: Callable[[str], None] = lambda _: None,
) -> Sizes:
    """Write the flight library of a scenario's first navigator, or of the one that is named, and return its sizes.

    `target` is `host`, `aarch64`, `armv7`, `cortex-m7` or an LLVM triple. No file that differs is overwritten.
    """
    check_target(processor := target_named(target, cpu, features))
    resolved = load_scenario(scenario, overrides, data)
    name, out = resolved.navigator_named(navigator), Path(out)
    if out.exists() and not out.is_dir():
        raise InputError(f"--out: {out} is not a folder")
    tell(BUILDING.format(target))
    simulation = Simulation(World(resolved))
    flight = NominalFlight(resolved, name)
    samples: list[Sample] = [s for _ in range(2) for s in flight.next_samples() if flight.model.channels_of(s)]
    samples = sorted(samples, key=lambda sample: sample.status != OK)[:_MOST_EXAMPLE_SAMPLES]
    with tempfile.TemporaryDirectory() as scratch:
        sizes = compile_into(Path(scratch), processor, simulation.setup_of(name), resolved.plugins or (), samples)
        files = {out / path.name: path.read_bytes() for path in sorted(Path(scratch).iterdir())}
    segments = simulation.uplinks[name].segments(range(resolved.end_ns // SEGMENT_NS + 1))
    for kind, file in ((EphemerisSegment, "ephemeris.bin"), (TableSegment, "tables.bin")):
        if structs := _as_structs(segments, kind, processor):
            files[out / file] = structs
    write_new(files)
    return sizes


def _as_structs(segments: list[Segment], kind: type, target: Target) -> bytes:
    words = np.frombuffer(b"".join(layout_of(kind).pack(entry) for entry in segments if type(entry) is kind), ">i8")
    return words.astype(">i8" if target.is_big_endian else "<i8").tobytes()
