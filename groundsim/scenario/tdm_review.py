"""What a run would say of a TDM's segment, found by the code that plays it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from groundsim.errors import InputError
from groundsim.formats.ccsds import Entry
from groundsim.formats.source import problem
from groundsim.formats.tdm import TdmSegment
from groundsim.scenario.recorded import RecordedFrequencyTable, RecordedTable
from groundsim.scenario.tdm_frequencies import Downlink
from groundsim.scenario.tdm_observables import PLAYED_TYPES, Track, path_of, tracks_of

_HARMLESS = {"TIME_SYSTEM": "TAI", "PATH": "1,2", "INTEGRATION_INTERVAL": "1", "INTEGRATION_REF": "MIDDLE"}
"""Values that stand in for those that were refused. Any other keyword is dropped."""


def needs_of(segment: TdmSegment) -> list[str]:
    """Return the keys that a sensor must have to play the segment."""
    needs = [f"skip = {others}".replace("'", '"')] if (others := _others(segment)) else []
    if "PATH" not in segment.block.meta:
        return [*needs, "light_time = false"]
    return needs + ["two_way"] * (segment.block.word("PATH").count(",") == 2)


def refusals_of(segment: TdmSegment) -> list[InputError]:
    """Return every reason why no scenario can play the segment. A refused keyword is mended for the next try."""
    found, meta = list[InputError](), dict(segment.block.meta)
    for _ in range(len(meta) + 1):
        try:
            _play(segment._replace(block=replace(segment.block, meta=meta)))
            break
        except InputError as error:
            if str(error) in map(str, found):
                break
            named = re.search(r"line \d+: (?:this segment has no )?(\w+)", str(error))
            key = named[1] if named else ""
            if meta.get(key) == segment.block.meta.get(key):
                found.append(error)
            if key in _HARMLESS:
                meta[key] = Entry(_HARMLESS[key], 0)
            elif meta.pop(key, None) is None:
                break
    return found


def _others(segment: TdmSegment) -> list[str]:
    starts = tuple(PLAYED_TYPES) if segment.series.keys() & PLAYED_TYPES else ("RECEIVE_FREQ", "TRANSMIT_FREQ")
    return [key for key in segment.series if not key.startswith(starts)]


def _play(segment: TdmSegment) -> None:
    block = segment.block
    keys: dict[str, Any] = {"skip": _others(segment)}
    if segment.series.keys() & PLAYED_TYPES:
        table = RecordedTable.model_construct(two_way="half", light_time="PATH" in block.meta, **keys)
        tracks = list(tracks_of(segment, table, path_of(segment)[0]))
    elif any(key.startswith("RECEIVE_FREQ") for key in segment.series):
        tracks = Downlink([segment], RecordedFrequencyTable.model_construct(**keys), ()).tracks
    else:
        raise problem(block.path, block.line, "it has no range, Doppler or received frequency to play")
    for track in tracks:
        _refuse_two_values(track)


def _refuse_two_values(track: Track) -> None:
    order = np.argsort(track.instants, kind="stable")
    for row in np.flatnonzero((np.diff(track.instants[order]) == 0) & (np.diff(track.values[order]) != 0))[:1]:
        first, second = (track.lines[k] for k in order[row : row + 2])
        raise problem(track.block.path, second, f"line {first} has another {track.spec.observable} for the same time")
