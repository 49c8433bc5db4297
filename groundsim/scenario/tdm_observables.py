"""Interprets the values of a TDM segment. Each keyword that affects them is applied here, or refused by name."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from groundsim.errors import InputError
from groundsim.formats.ccsds import Block
from groundsim.formats.dates import Instants
from groundsim.formats.source import problem
from groundsim.formats.tdm import CORRECTION_KEYS, DELAY_KEYS, TdmSegment
from groundsim.scenario.recorded import RecordedTable
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages.samples import LONGEST_COUNT_S

CARRIER_TRACK = "CARRIER-LOCK-"
"""A TRACK_ID of this and a number marks ranges that share one unknown bias. The standard has no keyword for that."""
_CORRECTIONS = {"RANGE": "CORRECTION_RANGE"} | dict.fromkeys(
    ("DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED"), "CORRECTION_DOPPLER"
)
PLAYED_TYPES = _CORRECTIONS.keys()
_RANGE_UNITS_M = {"KM": 1e3, "S": LIGHT_SPEED_MPS}
_LONGEST_DELAY_S = 0.01
_COUNT_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}


class TdmObservable(NamedTuple):
    """The fields of a `Tracking` message that a whole series shares."""

    observable: str
    lock: int = 0
    modulus_m: float = 0.0
    count_s: float = 0.0
    legs: int = 0
    tagged_here: bool = False
    tagged_at_transmit: bool = False


class Track(NamedTuple):
    """One series as one-way values in SI units. Integrated Doppler is tagged at the middle of its count interval."""

    block: Block
    spec: TdmObservable
    instants: Instants
    values: Array
    lines: list[int]


def path_of(segment: TdmSegment) -> list[str]:
    """Return the numbers of the participants, in the order in which the signal passes them."""
    block = segment.block
    if "PATH" not in block.meta:
        return sorted(segment.participants)
    numbers = "".join(block.word("PATH").split()).split(",")
    if not set(numbers) <= segment.participants.keys():
        raise block.refusal("PATH", "it must list numbers of this segment's participants, with commas between")
    return numbers


def tracks_of(segment: TdmSegment, table: RecordedTable, own: str) -> Iterator[Track]:
    """`own` is the number of the table's spacecraft among the participants."""
    block = segment.block
    for key, series in segment.series.items():
        if key in (name.upper() for name in table.skip):
            continue
        if key not in _CORRECTIONS:
            hint = ', or play it with kind = "recorded_frequency"' * key.startswith("RECEIVE_FREQ")
            raise unplayable(segment, key, _CORRECTIONS, hint)
        spec = _observable(block, key, table)
        if table.observables is not None and spec.observable not in table.observables:
            continue
        _refuse_others(block)
        spec, share = _geometry(segment, spec, table, own)
        count_s, shift_ns = _count(segment, key)
        unit = share * (_range_unit_m(block) if key == "RANGE" else 1e3)
        modulus_m = unit * block.number("RANGE_MODULUS") if key == "RANGE" else 0.0
        if modulus_m < 0.0 or (modulus_m and spec.observable == "carrier"):
            raise block.refusal("RANGE_MODULUS", "it must not be negative, nor go with a range of unknown bias")
        delay_s, to_antenna_ns = delays_of(segment)
        delay_m = LIGHT_SPEED_MPS * delay_s / (len(path_of(segment)) - 1) if key == "RANGE" else 0.0
        values = (np.array(series.values) + correction_of(block, _CORRECTIONS[key])) * unit - delay_m
        instants = block.instants(series.labels, series.lines) + shift_ns + to_antenna_ns
        yield Track(block, spec._replace(count_s=count_s, modulus_m=modulus_m), instants, values, series.lines)


def unplayable(segment: TdmSegment, key: str, playable: Collection[str], hint: str = "") -> InputError:
    others = ", ".join(f'"{name}"' for name in segment.series if name not in playable)
    cause = f"{key} can be neither played nor applied; to pass over it, set skip = [{others}]{hint}"
    return problem(segment.block.path, segment.series[key].lines[0], cause)


def _observable(block: Block, key: str, table: RecordedTable) -> TdmObservable:
    if key != "RANGE":
        return TdmObservable("doppler")
    if marked := re.fullmatch(rf"{CARRIER_TRACK}(-?\d{{1,18}})", block.word("TRACK_ID")):
        return TdmObservable("carrier", int(marked[1]))
    return TdmObservable("carrier", block.line) if table.ambiguous else TdmObservable("range")


def refuse_other_modes(block: Block) -> None:
    if block.word("MODE", "SEQUENTIAL") != "SEQUENTIAL":
        raise block.refusal("MODE", "only SEQUENTIAL can be played")
    for key in ("PATH_1", "PATH_2"):
        if key in block.meta:
            raise block.refusal(key, "differenced data cannot be played")


def delays_of(segment: TdmSegment) -> tuple[float, int]:
    """Return the time that a signal spends in all its participants' electronics, and that from a tag to the antenna."""
    block, path = segment.block, path_of(segment)
    for key in DELAY_KEYS:
        if not 0.0 <= block.number(key) <= _LONGEST_DELAY_S:
            raise block.refusal(key, f"it must be in seconds, from 0 to {_LONGEST_DELAY_S:g}")
    sending_s = [block.number(f"TRANSMIT_DELAY_{number}") for number in path[:-1]]
    receiving_s = [block.number(f"RECEIVE_DELAY_{number}") for number in path[1:]]
    shift_s = sending_s[0] if block.word("TIMETAG_REF") == "TRANSMIT" else -receiving_s[-1]
    return sum(sending_s + receiving_s), round(shift_s * NS_PER_S)


def _refuse_others(block: Block) -> None:
    refuse_other_modes(block)
    for key in ("CORRECTION_RECEIVE", "CORRECTION_TRANSMIT"):
        if correction_of(block, key):
            raise block.refusal(key, "a correction of frequency cannot be applied to a range or a range rate")
    if block.number("FREQ_OFFSET"):
        raise block.refusal("FREQ_OFFSET", "an offset of frequency cannot be applied to a range or a range rate")


def correction_of(block: Block, key: str) -> float:
    """Return what is still to be added to the values."""
    assert key in CORRECTION_KEYS
    if block.number(key) and block.word("CORRECTIONS_APPLIED") not in ("YES", "NO"):
        raise block.refusal(key, "CORRECTIONS_APPLIED must say YES or NO, whether the values hold it already")
    return block.number(key) * (block.word("CORRECTIONS_APPLIED") == "NO")


def _geometry(segment: TdmSegment, spec: TdmObservable, table: RecordedTable, own: str) -> tuple[TdmObservable, float]:
    """Return `spec` with its signal path filled in, and the factor that converts a value to one-way."""
    block, path = segment.block, path_of(segment)
    is_two_way = len(path) == 3 and path[0] == path[2]
    if len(set(path)) != 2 or not (len(path) == 2 or is_two_way) or ("PATH" not in block.meta and table.light_time):
        raise block.refusal("PATH", "only a one-way path such as 1,2 or a two-way path such as 1,2,1 can be played")
    two_way = (table.two_way_doppler if spec.observable == "doppler" else None) or table.two_way
    if is_two_way and two_way is None:
        cause = 'the standard leaves open what a two-way value is; set two_way = "half" or "round_trip"'
        raise block.refusal("PATH", cause)
    if (tag := block.word("TIMETAG_REF", "RECEIVE")) not in ("RECEIVE", "TRANSMIT"):
        raise block.refusal("TIMETAG_REF", "it must be RECEIVE or TRANSMIT")
    share, at_transmit = 0.5 if is_two_way and two_way == "round_trip" else 1.0, tag == "TRANSMIT"
    if not table.light_time:
        if at_transmit:
            raise block.refusal("TIMETAG_REF", "this is of a signal that takes time; set light_time = true")
        return spec, share
    tagged_here = path[0 if at_transmit else -1] == own
    return spec._replace(legs=len(path) - 1, tagged_here=tagged_here, tagged_at_transmit=at_transmit), share


def _count(segment: TdmSegment, key: str) -> tuple[float, int]:
    block, count_s = segment.block, segment.block.number("INTEGRATION_INTERVAL")
    if key != "DOPPLER_INTEGRATED":
        if count_s and "DOPPLER_INTEGRATED" not in segment.series and block.word("INTEGRATION_REF") != "MIDDLE":
            cause = f"{key} is taken at its tag, so an interval needs INTEGRATION_REF = MIDDLE"
            raise block.refusal("INTEGRATION_INTERVAL", cause)
        return 0.0, 0
    return count_of(block, key)


def count_of(block: Block, key: str) -> tuple[float, int]:
    """Return the length of a Doppler count, and the time from its tag to its middle."""
    count_s = block.number("INTEGRATION_INTERVAL")
    if not 0.0 < count_s <= LONGEST_COUNT_S:
        raise block.refusal("INTEGRATION_INTERVAL", f"{key} needs one above 0 and up to {LONGEST_COUNT_S:g} s")
    if block.word("INTEGRATION_REF") not in _COUNT_MIDDLE:
        raise block.refusal("INTEGRATION_REF", f"{key} needs START, MIDDLE or END")
    return count_s, round(_COUNT_MIDDLE[block.word("INTEGRATION_REF")] * count_s * NS_PER_S)


def _range_unit_m(block: Block) -> float:
    if (units := block.word("RANGE_UNITS", "KM")) not in _RANGE_UNITS_M:
        raise block.refusal("RANGE_UNITS", "only km and s can be used; convert the values to one of them")
    for other, line in block.range_units.items():
        if other != units:
            raise problem(block.path, line, f"the units {other!r:.20} disagree with RANGE_UNITS, which is {units}")
    return _RANGE_UNITS_M[units]
