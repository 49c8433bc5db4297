"""CCSDS Tracking Data Messages (503.0-B), read as they stand. `scenario/tdm_observables.py` interprets the values."""

from pathlib import Path
from typing import NamedTuple

from groundsim.formats.ccsds import Block, Document, read_document, suggest_keyword
from groundsim.formats.ccsds_writer import ORIGINATOR, RELATIVISTIC_ID
from groundsim.formats.source import problem, to_number


def _numbered(*keys: str) -> list[str]:
    return [f"{key}_{number}" for key in keys for number in range(1, 6)]


DELAY_KEYS = _numbered("TRANSMIT_DELAY", "RECEIVE_DELAY")
CORRECTION_KEYS = [
    f"CORRECTION_{what}"
    for what in (
        *("ANGLE_1", "ANGLE_2", "DOPPLER", "MAG", "RANGE", "RCS", "RECEIVE", "TRANSMIT"),
        *("ABERRATION_YEARLY", "ABERRATION_DIURNAL"),
    )
]
_KEYS = {
    *("TRACK_ID", "DATA_TYPES", "TIME_SYSTEM", "START_TIME", "STOP_TIME", "MODE", "PATH", "PATH_1", "PATH_2"),
    *("TRANSMIT_BAND", "RECEIVE_BAND", "TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR", "FREQ_OFFSET"),
    *("TIMETAG_REF", "INTEGRATION_INTERVAL", "INTEGRATION_REF", "RANGE_MODE", "RANGE_MODULUS", "RANGE_UNITS"),
    *("ANGLE_TYPE", "REFERENCE_FRAME", "INTERPOLATION", "INTERPOLATION_DEGREE", "DATA_QUALITY", "CORRECTIONS_APPLIED"),
    *("DOPPLER_COUNT_BIAS", "DOPPLER_COUNT_SCALE", "DOPPLER_COUNT_ROLLOVER"),
    *_numbered("PARTICIPANT", "EPHEMERIS_NAME"),
    *DELAY_KEYS,
    *CORRECTION_KEYS,
}
DATA_TYPES = {
    *("RANGE", "DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED", "DOPPLER_COUNT", "ANGLE_1", "ANGLE_2", "MAG", "RCS"),
    *("CARRIER_POWER", "PC_N0", "PR_N0", "RECEIVE_FREQ", "DOR", "VLBI_DELAY", "CLOCK_BIAS", "CLOCK_DRIFT"),
    *("STEC", "TROPO_DRY", "TROPO_WET", "PRESSURE", "RHUMIDITY", "TEMPERATURE"),
    *_numbered("RECEIVE_FREQ", "TRANSMIT_FREQ", "TRANSMIT_FREQ_RATE", "RECEIVE_PHASE_CT", "TRANSMIT_PHASE_CT"),
}


class Series(NamedTuple):
    """The observations of one type, in the order and the units of the file."""

    labels: list[int]
    lines: list[int]
    values: list[float]


class TdmSegment(NamedTuple):
    block: Block
    series: dict[str, Series]
    is_newtonian: bool = False
    """navloop simulated it without relativity."""

    @property
    def participants(self) -> dict[str, str]:
        """By number."""
        meta = self.block.meta
        return {key[-1]: meta[key].text for key in _numbered("PARTICIPANT") if key in meta}


def simplified(name: str) -> str:
    """Return the form in which participants' names are compared."""
    return "".join(letter for letter in name.upper() if letter not in " -_\t")


def read_tdm(path: Path) -> list[TdmSegment]:
    return tdm_segments(read_document(path, "TDM"))


def tdm_segments(document: Document) -> list[TdmSegment]:
    header = {key: entry.text.upper() for key, entry in document.header.items()}
    is_newtonian = header.get("ORIGINATOR") == ORIGINATOR and header.get("MESSAGE_ID") != RELATIVISTIC_ID
    return [_segment(block)._replace(is_newtonian=is_newtonian) for block in document.blocks]


def _segment(block: Block) -> TdmSegment:
    block.check_keys(_KEYS, ("TIME_SYSTEM", "PARTICIPANT_1"))
    found: dict[str, Series] = {}
    for line, (key, *words) in block.rows:
        if key not in found:
            if key not in DATA_TYPES:
                cause = f"the standard has no observation {key!r:.60}; {suggest_keyword(key, sorted(DATA_TYPES))}"
                raise problem(block.path, line, cause)
            found[key] = Series([], [], [])
        if len(words) != 2:
            raise problem(block.path, line, f"write an observation as {key} = EPOCH VALUE")
        series = found[key]
        series.labels.append(block.label(words[0], line))
        series.lines.append(line)
        try:
            series.values.append(to_number(words[1]))
        except ValueError as error:
            raise problem(block.path, line, str(error)) from None
    block.rows = []
    return TdmSegment(block, found)
