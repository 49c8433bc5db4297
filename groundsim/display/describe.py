"""What a file holds, whatever its name. A valid file is described even if a run could not use it."""

from collections import Counter
from pathlib import Path
from typing import Any

from groundsim.display.describe_gnss import describe_rinex, describe_sp3
from groundsim.environment.pieces import check_segment
from groundsim.errors import InputError
from groundsim.formats.ccsds import Block, Document, looks_like_ccsds, read_document
from groundsim.formats.dates import label_text
from groundsim.formats.gravity import read_gravity
from groundsim.formats.kernels import day_text, looks_like_kernel, read_kernel
from groundsim.formats.oem import oem_segments
from groundsim.formats.rinex import looks_like_rinex
from groundsim.formats.source import read_start
from groundsim.formats.sp3 import looks_like_sp3
from groundsim.formats.tdm import tdm_segments

_SNIFFED_BYTES = 2**16


def inspect(file: str | Path) -> dict[str, Any]:
    """Check a data file, and return what `navloop inspect --json` prints."""
    return describe(Path(file))


def describe(path: Path) -> dict[str, Any]:
    start = read_start(path, _SNIFFED_BYTES)
    if looks_like_kernel(start):
        return _kernel(path)
    # Without its byte-order mark and zero bytes, ASCII text looks the same in every encoding.
    text = start.replace(b"\0", b"").replace(b"\r", b"\n").decode("ascii", "ignore")
    if looks_like_ccsds(text):
        document = read_document(path)
        facts = {"kind": document.kind.lower(), "format": document.encoding, "version": document.version}
        header = {key.lower(): entry.text for key, entry in document.header.items()}
        return facts | header | (_oem(document) if document.kind == "OEM" else _tdm(document))
    if looks_like_sp3(text):
        return describe_sp3(path)
    return describe_rinex(path) if looks_like_rinex(text) else _gravity(path)


def _gravity(path: Path) -> dict[str, Any]:
    model = read_gravity(path, 2)
    return {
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


def _kernel(path: Path) -> dict[str, Any]:
    kernel = read_kernel(path)
    segments = [
        {"body": s.body, "centre": s.centre, "frame": s.frame, "type": s.data_type}
        | {"first": day_text(s.first_jd), "last": day_text(s.last_jd)}
        for s in kernel.segments
    ]
    return {"kind": kernel.kind.lower(), "segments": segments}


def _block(block: Block, labels: list[int]) -> dict[str, Any]:
    facts = {key.lower(): entry.text for key, entry in block.meta.items()}
    facts |= {key: facts[key].upper() for key in ("center_name", "ref_frame", "time_system") if key in facts}
    if labels and block.has_dates:
        facts |= {"first": label_text(min(labels)), "last": label_text(max(labels))}
    return facts


def _oem(document: Document) -> dict[str, Any]:
    segments = []
    for segment in oem_segments(document):
        counts = {"states": len(segment.labels), "covariances": len(segment.covariances)}
        facts = _block(segment.block, segment.labels) | counts
        try:
            check_segment(segment)
        except InputError as error:
            facts["unusable"] = str(error).removeprefix(f"{document.path}, ")
        segments.append(facts)
    return {key: sum(facts[key] for facts in segments) for key in ("states", "covariances")} | {"segments": segments}


def _tdm(document: Document) -> dict[str, Any]:
    segments, types, repeated = [], Counter[str](), 0
    for block, found, _ in tdm_segments(document):
        counts = {key: len(series.labels) for key, series in sorted(found.items())}
        labels = [label for series in found.values() for label in series.labels]
        segments.append(_block(block, labels) | {"observations": len(labels), "types": counts})
        repeated += len(labels) - sum(len(set(series.labels)) for series in found.values())
        types.update(counts)
    return {"observations": types.total(), "repeated": repeated, "types": dict(types), "segments": segments}
