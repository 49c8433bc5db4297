"""What a file holds, whatever its name. A valid file is described even if a run could not use it."""

from collections import Counter
from pathlib import Path
from typing import Any

from groundsim.display.describe_gnss import describe_rinex, describe_sp3
from groundsim.display.describe_orbits import block_facts, cause_of, describe_orbits
from groundsim.environment.bodies import BODIES
from groundsim.environment.frames import frame_named
from groundsim.environment.own_field import refuse_axes
from groundsim.errors import InputError
from groundsim.formats.ccsds import Document, read_document
from groundsim.formats.gravity import read_gravity
from groundsim.formats.kernels import SPK_TYPES, day_text, read_kernel
from groundsim.formats.oem import oem_segments
from groundsim.formats.orbit_files import orbit_format, read_orbits, start_of
from groundsim.formats.rinex import looks_like_rinex
from groundsim.formats.spk_orbits import frame_name
from groundsim.formats.tdm import tdm_segments
from groundsim.scenario.tdm_review import needs_of, refusals_of


def inspect(file: str | Path) -> dict[str, Any]:
    """Check a data file, and return what `navloop inspect --json` prints."""
    return describe(Path(file))


def describe(path: Path) -> dict[str, Any]:
    if (kind := orbit_format(path)) is None:
        return describe_rinex(path) if looks_like_rinex(start_of(path)) else _gravity(path)
    if kind == "oem":
        document = read_document(path)
        facts = {"kind": document.kind.lower(), "format": document.encoding, "version": document.version}
        header = {key.lower(): entry.text for key, entry in document.header.items()}
        return facts | header | (describe_orbits(oem_segments(document)) if document.kind == "OEM" else _tdm(document))
    own = {"sp3": describe_sp3, "spk": _kernel}
    return own[kind](path) if kind in own else {"kind": kind} | describe_orbits(read_orbits(path))


def _gravity(path: Path) -> dict[str, Any]:
    model = read_gravity(path, 2)
    facts = {
        "kind": "gravity",
        "format": model.format,
        "name": model.name,
        "max_degree": model.max_degree,
        "max_order": model.max_order,
        "gm_m3ps2": model.gm_m3ps2,
        "radius_m": model.radius_m,
        "c20": float(model.coefficients()[0, 2, 0]) if model.kept >= 2 else 0.0,
        "normalised_in_file": model.is_normalised,
        "tide_system": model.tide_system,
        "axes": model.axes,
        "time_variable_terms": len(model.terms),
    }
    try:
        for body in BODIES.values():
            if abs(model.gm_m3ps2 / body.gm_m3ps2 - 1.0) < 0.01:
                refuse_axes(model, body)
    except InputError as error:
        facts["unusable"] = str(error).removeprefix(f"{path}: ")
    return facts


def _kernel(path: Path) -> dict[str, Any]:
    kernel = read_kernel(path)
    segments = [
        {"body": s.body, "centre": s.centre, "frame": s.frame, "type": s.data_type}
        | {"first": day_text(s.first_jd), "last": day_text(s.last_jd)}
        for s in kernel.segments
    ]
    if kernel.kind == "PCK":
        return {"kind": "pck", "segments": segments}
    for facts, segment in zip(segments, kernel.segments, strict=True):
        facts["states"] = segment.stored
        if segment.data_type not in SPK_TYPES or frame_named(frame_name(segment)) is None:
            facts["unusable"] = (
                f"only the types {[*SPK_TYPES]} can be used, in J2000, ecliptic or known body-fixed axes"
            )
    return {"kind": "spk", "states": sum(segment.stored for segment in kernel.segments), "segments": segments}


def _tdm(document: Document) -> dict[str, Any]:
    segments, types, repeated = [], Counter[str](), 0
    for segment in tdm_segments(document):
        block, found, _ = segment
        counts = {key: len(series.labels) for key, series in sorted(found.items())}
        labels = [label for series in found.values() for label in series.labels]
        causes = [cause_of(error, block) for error in refusals_of(segment)]
        remarks = {"needs": ", ".join(needs_of(segment)), "unusable": ". Also, ".join(causes)}
        facts = block_facts(block, labels) | {"observations": len(labels), "types": counts}
        segments.append(facts | {key: text for key, text in remarks.items() if text})
        repeated += len(labels) - sum(len(set(series.labels)) for series in found.values())
        types.update(counts)
    return {"observations": types.total(), "repeated": repeated, "types": dict(types), "segments": segments}
