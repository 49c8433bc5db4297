"""The header, the example and the board's program that go with a flight library."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from fsw.estimation.editing import VERDICTS
from fsw.estimation.model import Model
from fsw.fdir.events import FAULTS, KINDS, MODES
from fsw.library.root import Library
from fsw.library.saving import HEADER_BYTES
from groundsim.formats.c_header import comment, icd_header, identifier, literal, macro_of, structs, type_of
from groundsim.target.targets import Target
from groundsim.target.toolchain import C_FOLDER, makefile, sources_for
from interfaces.clock import frame_of
from interfaces.messages import EphemerisSegment, Message
from interfaces.messages.tables import TableSegment
from interfaces.packets import navigator
from interfaces.packets.dictionary import dictionary, layout_of
from interfaces.packets.layout import TEXT_BYTES, PacketField

_RECORDS = (
    *(EphemerisSegment, TableSegment, navigator.StepEnd, navigator.OrbitEstimate, navigator.Parameters),
    *(navigator.InnovationRecord, navigator.EventRecord, navigator.CommandRecord, navigator.Started),
)
_EVENT_SUBJECTS = {
    "outlier": "of a channel; the detail is the NIS",
    "sensor_isolated": "of a channel; the detail is a NAVLOOP_FAULT_",
    "sensor_silent": "of a source",
    "sensor_heard": "of a source",
    "divergence": "the detail is how many times the first ones the sigmas were widened to",
    "manoeuvre_detected": "by a channel; the detail is its least size in m/s",
    "noise_increased": "of a channel; the detail is its sigma over the assumed one",
    "cycle_slip": "of a channel; the detail is the PRN, or 0",
    "satellite_excluded": "of a channel; the detail is the PRN",
    "satellite_readmitted": "of a channel; the detail is the PRN",
    "clock_jump": "the detail is its size in seconds",
    "burn_commanded": "the subject is the law, for navloop_get_command, and the detail the size in m/s",
    "burn_withheld": "the subject is the law; the detail is 1 if unsure, 2 if unheard, 3 if busy and 4 if not finite",
    "burn_anomaly": "of a channel; the detail is the measured size over the commanded one",
    "mode": "the subject is the new mode, and the detail the one before",
}


class Sizes(NamedTuple):
    code_bytes: int
    table_bytes: int
    """The part of the image that is used where it lies."""
    image_bytes: int
    state_bytes: int
    stack_bytes: int


def c_files(model: Model, library: Library, target: Target, sizes: Sizes, samples: list[Message]) -> dict[str, str]:
    kind = "NAVLOOP_WHOLE" if model.tuning.acquisition_frames or model.tuning.lag_frames else "NAVLOOP_CHECKPOINT"
    return {
        "navloop.h": _header(model, library, target, sizes),
        "example.c": _template("example.c").substitute(samples=_sample_calls(model, samples), kind=kind),
        "navloop_icd.h": icd_header(dictionary().values()),
        "Makefile": makefile(target, sizes.stack_bytes),
        **{name: (C_FOLDER / name).read_text(encoding="utf-8") for name in sources_for(target)},
    }


def _template(name: str) -> Template:
    return Template(Path(C_FOLDER, name).read_text(encoding="utf-8"))


def _header(model: Model, library: Library, target: Target, sizes: Sizes) -> str:
    setup, orbit_states = model.setup, 6 * len(model.setup.spacecraft)
    whole, checkpoint = (HEADER_BYTES + form.size for form in library.forms)
    constants = [
        ("STEP_NS", f"INT64_C({setup.step_ns})", "the length of a frame"),
        ("SEGMENT_NS", f"INT64_C({setup.segment_ns})", "the length of an ephemeris segment"),
        ("SEGMENTS", setup.segments, "how many of them are kept"),
        ("SPACECRAFT", len(setup.spacecraft), "how many orbits are estimated"),
        ("INBOX_ROWS", library.inbox_rows, "the readings that can wait for a step; a sample has one for each channel"),
        ("STATE_BYTES", sizes.state_bytes, "the memory of one navigator"),
        ("IMAGE_BYTES", sizes.image_bytes, "the image, which may stay in flash"),
        ("STACK_BYTES", sizes.stack_bytes, "the most that any call needs, without libm's own frames"),
        ("WHOLE_BYTES", whole, "a whole saved state"),
        ("CHECKPOINT_BYTES", checkpoint, "a checkpoint"),
        ("SAVED_HEADER_BYTES", HEADER_BYTES, "the start of both"),
    ]
    channels = [f"{channel.source.name} {channel.NAME}" for channel in model.channels]
    parameters = [state.name for state in model.layout.states[orbit_states : model.published]]
    sources = [
        f"{source.kind}; sends {', '.join(dict.fromkeys(c.MESSAGE.TYPE for c in model.channels if c.source is source))}"
        for source in setup.sources
    ]
    enums = [
        "typedef int navloop_status;\n" + _enum("", [*navigator.STATUSES], [*navigator.STATUSES.values()]),
        _enum("", ["whole", "checkpoint"]),
        _enum("SPACECRAFT_", setup.spacecraft),
        _enum("SOURCE_", [source.name for source in setup.sources], sources),
        _enum("CHANNEL_", channels),
        _enum("PARAMETER_", parameters),
        _enum("MODE_", MODES),
        _enum("VERDICT_", VERDICTS),
        _enum("EVENT_", KINDS, [_EVENT_SUBJECTS.get(kind, "of a channel") for kind in KINDS]),
        _enum("FAULT_", ["none", *FAULTS[1:]]),
    ]
    samples = [*map(layout_of, dict.fromkeys(channel.MESSAGE for channel in model.channels))]
    measures = [
        f"static inline navloop_status {identifier(f'navloop_measure_{layout.name}')}(navloop *nav, const "
        f"{type_of(layout)} *sample) {{\n"
        f"    return navloop_measure(nav, {macro_of(layout)}, sample, sizeof *sample);\n}}"
        for layout in samples
    ]
    return _template("navloop.h").substitute(
        target=comment(f"{target.triple}, {target.cpu or 'any processor'}")[3:-3],
        constants="\n".join(f"#define NAVLOOP_{name} {value} {comment(text)}" for name, value, text in constants),
        enums="\n\n".join(filter(None, enums)),
        structs=structs([*samples, *map(layout_of, _RECORDS)]),
        measures="\n".join(measures),
    )


def _enumerators(prefix: str, names: Iterable[str]) -> list[str]:
    """Names that differ only in what C cannot spell are told apart by their numbers."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names):
        spelled = identifier(f"NAVLOOP_{prefix}{name}").upper()
        while spelled in taken:
            spelled = f"{spelled.rstrip('_')}_{number}"
        taken[spelled] = None
    return [*taken]


def _enum(prefix: str, names: Sequence[str], notes: Sequence[str] = ()) -> str:
    lines = [
        f"    {name} = {number}{',' * (number + 1 < len(names))} {comment(notes[number]) if notes else ''}".rstrip()
        for number, name in enumerate(_enumerators(prefix, names))
    ]
    return "\n".join(["enum {", *lines, "};"]) if lines else ""


def _sample_calls(model: Model, samples: list[Any]) -> str:
    names = [source.name for source in model.setup.sources]
    sources, blocks = dict(zip(names, _enumerators("SOURCE_", names), strict=True)), []
    for sample in samples:
        layout = layout_of(type(sample))
        absent = sum(
            field.absent_bit for field in layout.fields if field.absent_bit and getattr(sample, field.name) is None
        )
        given = {"source": sources[sample.source], "absent": str(absent)}
        values = ", ".join(
            given.get(field.name) or _value(field, getattr(sample, field.name)) for field in layout.fields
        )
        blocks += [
            f"    if (frame == {frame_of(sample.sample_ns, model.setup.step_ns)}) {{",
            f"        const {type_of(layout)} sample = {{{values}}};",
            f"        CHECK({identifier(f'navloop_measure_{layout.name}')}(&nav, &sample));",
            "    }",
        ]
    return "\n".join(blocks or ["    (void)frame;"])


def _value(field: PacketField, value: Any) -> str:
    if field.kind == "text":
        return literal((value or "").encode()[: TEXT_BYTES - 1].decode(errors="ignore"))
    if field.is_array or field.kind == "bytes":
        return "{0}" if value is None else f"{{{', '.join(f'{number:.13g}' for number in value)}}}"
    return f"{value or 0:.12g}" if field.kind == "real" else str(int(value or 0))
