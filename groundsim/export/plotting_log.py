"""An MCAP file for plotting tools: JSON messages with schemas, stamped with simulated time."""

import heapq
import json
import math
from collections.abc import Iterable, Iterator
from io import BytesIO
from typing import Any

import numpy as np
from mcap.writer import Writer

from groundsim.export.request import Files, Request
from groundsim.formats.dates import unix_ns
from groundsim.records.folder import file_name
from groundsim.records.tables import tables_of
from interfaces.clock import NS_PER_S

PLOTTING_FORMAT = 1
_INFO_LEVEL = 2
_STAMP = {"type": "object", "title": "time", "properties": {key: {"type": "integer"} for key in ("sec", "nsec")}}
_LOG_FIELDS = {"timestamp": _STAMP, **{key: {"type": "integer"} for key in ("level", "line")}}
_LOG_FIELDS |= {key: {"type": "string"} for key in ("message", "name", "file")}
"""Those of the schema foxglove.Log, which a log panel shows."""

Stamped = tuple[int, int, dict[str, Any]]
"""A message's time from the epoch, its channel and its fields."""


def mcap_files(request: Request) -> Files:
    run, buffer = request.run, BytesIO()
    tables = [table for table in tables_of(run) if len(table.time_s)]
    # MCAP's times cannot be negative, so a run from before 1970 starts at that year.
    earliest_ns = round(min([0.0, *(table.time_s.min() for table in tables)]) * NS_PER_S)
    origin_ns = max(int(unix_ns(np.array([request.origin]))[0]), -earliest_ns)
    writer = Writer(buffer)
    writer.start(library=f"navloop plotting log {PLOTTING_FORMAT}")
    about = {"scenario": run.scenario.name, "epoch_utc": run.scenario.epoch, "data": run.scenario.data_origin}
    writer.add_metadata("run", about | {"seed": str(run.scenario.seed), "body": run.scenario.body, "axes": "ICRF"})

    def channel(topic: str, schema: str, fields: dict[str, Any]) -> int:
        text = json.dumps({"title": schema, "type": "object", "properties": fields})
        return int(writer.register_channel(topic, "json", writer.register_schema(schema, "jsonschema", text.encode())))

    streams = [_events(run.events, channel("/events", "foxglove.Log", _LOG_FIELDS), origin_ns)]
    for table in tables:
        topic = "/".join(["", table.kind, *map(file_name, table.owners.values())])
        columns = {"time_s": table.time_s} | {key: np.asarray(values) for key, values in table.columns.items()}
        fields = {key: {"type": "string" if values.dtype.kind == "U" else "number"} for key, values in columns.items()}
        streams.append(_rows(columns, channel(topic, "navloop" + topic.replace("/", "."), fields)))
    for time_ns, number, message in heapq.merge(*streams, key=lambda stamped: stamped[0]):
        writer.add_message(number, origin_ns + time_ns, json.dumps(message).encode(), origin_ns + time_ns)
    writer.finish()  # type: ignore[no-untyped-call]
    return {"plots.mcap": buffer.getvalue()}


def _rows(columns: dict[str, Any], channel: int) -> Iterator[Stamped]:
    """JSON has no NaN, so a number that is missing is left out."""
    for row in np.argsort(columns["time_s"], kind="stable"):
        cells = ((key, values[row].item()) for key, values in columns.items())
        message = {key: cell for key, cell in cells if isinstance(cell, str) or math.isfinite(cell)}
        yield round(columns["time_s"][row] * NS_PER_S), channel, message


def _events(events: Iterable[dict[str, Any]], channel: int, origin_ns: int) -> Iterator[Stamped]:
    for event in events:
        time_ns = max(0, round(event["time_s"] * NS_PER_S))
        stamp = dict(zip(("sec", "nsec"), divmod(origin_ns + time_ns, NS_PER_S), strict=True))
        words = ": ".join(filter(None, (event[key] for key in ("kind", "subject", "detail"))))
        entry = {"timestamp": stamp, "level": _INFO_LEVEL, "message": words, "name": event["node"]}
        yield time_ns, channel, entry | {"file": "", "line": 0}
