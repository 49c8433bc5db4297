"""CSV tables whose headers carry their units. A cell that has no number is empty."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from groundsim.export.request import TRUTH, Files, Request, navigator_folder
from groundsim.records.folder import file_name
from groundsim.records.tables import HistoryTable, tables_of
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_files(request: Request) -> Files:
    return {_path(table): _lines(request, table.time_s, table.columns) for table in tables_of(request.run)}


def _path(table: HistoryTable) -> str:
    owners = dict(table.owners)
    folder = navigator_folder(owners.pop("navigator")) if "navigator" in owners else TRUTH
    ending = "" if "spacecraft" in owners else f".{table.kind}"
    return f"{folder}/{'.'.join(map(file_name, owners.values())) or 'all'}{ending}.csv"


def _cell(value: Any) -> str:
    """A spreadsheet would run text that looks like a formula, unless it starts with an apostrophe."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return repr(float(value)) if math.isfinite(value) else ""


def _lines(request: Request, time_s: Array, columns: Mapping[str, Iterable[Any]]) -> Iterator[str]:
    times = {"time_s": time_s, f"date_{request.scale.lower()}": request.dates(np.rint(time_s * NS_PER_S))}
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for rows in ([(*times, *columns)], zip(*times.values(), *columns.values(), strict=True)):
        for row in rows:
            writer.writerow(map(_cell, row))
            yield buffer.getvalue().removesuffix("\r\n")
            buffer.seek(0)
            buffer.truncate()
