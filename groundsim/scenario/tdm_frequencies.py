"""Interprets a TDM's received frequencies: who sent and who received them, and what the nominal frequency is."""

from collections.abc import Collection, Iterator

import numpy as np

from groundsim.formats.source import problem
from groundsim.formats.tdm import Series, TdmSegment, simplified
from groundsim.scenario.recorded import FREQUENCY, HIGHEST_HZ, LOWEST_HZ, RecordedFrequencyTable
from groundsim.scenario.tdm_observables import (
    TdmObservable,
    Track,
    correction_of,
    count_of,
    delays_of,
    path_of,
    refuse_other_modes,
    unplayable,
)

_GENERIC_WORDS = {"RADIO", "TELESCOPE", "OBSERVATORY", "GROUND", "STATION", "ANTENNA"}
_NOMINAL_DIGITS = -5
"""A nominal frequency that nothing states is the median of those received, rounded to 0.1 MHz."""


class Downlink:
    """The segments in which one station hears one spacecraft. `craft_names` are simplified."""

    def __init__(self, segments: list[TdmSegment], table: RecordedFrequencyTable, craft_names: Collection[str]) -> None:
        self._table, self._skipped = table, {name.upper() for name in table.skip}
        self._first = self._choose(segments, craft_names)
        self.participants = _ends(self._first)
        self._segments = [segment for segment in segments if _link(segment) == _link(self._first)]
        self.tracks = [track for segment in self._segments for track in self._tracks_of(segment)]
        self._stated_hz = self._transmitted_hz()

    @property
    def frequency_hz(self) -> float:
        if stated_hz := self._table.frequency_hz or self._stated_hz:
            return stated_hz
        return round(float(np.median(np.concatenate([track.values for track in self.tracks]))), _NOMINAL_DIGITS)

    def station(self, sites: Collection[str]) -> str:
        """Return the table's station, or else the site that the file's receiver is named after."""
        receiver = self.participants[1]
        if self._table.station or self._table.station_itrf_m:
            return self._table.station or "".join(filter(str.isprintable, receiver))[:64].strip() or "station"
        words = [word for word in receiver.upper().replace("_", " ").split() if word not in _GENERIC_WORDS]
        for name in (receiver, "".join(words)):
            for site in sites:
                if simplified(site) == simplified(name):
                    return site
        cause = "no station has this name; add it under [stations], or set the sensor's 'station' or 'station_itrf_m'"
        raise self._first.block.refusal(f"PARTICIPANT_{path_of(self._first)[-1]}", cause)

    def _choose(self, segments: list[TdmSegment], craft_names: Collection[str]) -> TdmSegment:
        """A file of one link needs no names to match, since a station seldom calls a spacecraft as its OEM does."""
        table, block = self._table, segments[0].block
        heard = [segment for segment in segments if any(map(_is_received, segment.series.keys() - self._skipped))]
        if not heard:
            raise problem(block.path, block.line, "the file has no RECEIVE_FREQ; ranges go with recorded_station")
        links = {_link(segment): segment for segment in reversed(heard)}
        if table.participants:
            fitting = [link for link in links if link == tuple(map(simplified, table.participants))]
        else:
            fitting = [link for link in links if link[0] in craft_names] or list(links)
            fitting = [link for link in fitting if link[1] == simplified(table.station or "")] or fitting
        if len(fitting) != 1:
            present = " or ".join(str(list(_ends(segment))) for segment in reversed(links.values()))
            cause = f"set 'participants' to the transmitter and the receiver to play: {present:.300}"
            raise problem(block.path, heard[0].block.meta["PARTICIPANT_1"].line, cause)
        if fitting[0][1] in craft_names:
            raise links[fitting[0]].block.refusal("PATH", "only what a station receives can be played, not an uplink")
        return links[fitting[0]]

    def _tracks_of(self, segment: TdmSegment) -> Iterator[Track]:
        block, path = segment.block, path_of(segment)
        played = [key for key in segment.series if _is_received(key) and key not in self._skipped]
        if not played:
            return
        if "PATH" not in block.meta or len(path) != 2 or path[0] == path[1]:
            raise block.refusal("PATH", "a frequency can be played only on a one-way path such as 1,2")
        known = {"RECEIVE_FREQ", f"RECEIVE_FREQ_{path[1]}", f"TRANSMIT_FREQ_{path[0]}", f"TRANSMIT_FREQ_RATE_{path[0]}"}
        if others := [key for key in segment.series if key not in known | self._skipped]:
            raise unplayable(segment, others[0], known)
        refuse_other_modes(block)
        if block.word("TIMETAG_REF", "RECEIVE") != "RECEIVE":
            raise block.refusal("TIMETAG_REF", "a received frequency must be tagged at RECEIVE")
        for key in played:
            series, is_counted = segment.series[key], bool(block.number("INTEGRATION_INTERVAL"))
            count_s, shift_ns = count_of(block, key) if is_counted else (0.0, 0)
            values = np.array(series.values) + block.number("FREQ_OFFSET") + correction_of(block, "CORRECTION_RECEIVE")
            for row in np.flatnonzero((values < LOWEST_HZ) | (values > HIGHEST_HZ))[:1]:
                cause = f"{values[row]:g} Hz is no radio carrier; give Hz, or the rest of the frequency as FREQ_OFFSET"
                raise problem(block.path, series.lines[row], cause)
            instants = block.instants(series.labels, series.lines) + shift_ns + delays_of(segment)[1]
            yield Track(block, TdmObservable(FREQUENCY, count_s=count_s, legs=1), instants, values, series.lines)

    def _transmitted_hz(self) -> float | None:
        stated_hz = None
        for segment in self._segments:
            block, sender = segment.block, path_of(segment)[0]
            for key in (f"TRANSMIT_FREQ_{sender}", f"TRANSMIT_FREQ_RATE_{sender}"):
                series = None if key in self._skipped else segment.series.get(key)
                _, lines, values = series or Series([], [], [])
                for line, value in zip(lines, values, strict=True):
                    if "RATE" not in key:
                        value += correction_of(block, "CORRECTION_TRANSMIT")
                        stated_hz = stated_hz or value
                        if not LOWEST_HZ <= value <= HIGHEST_HZ:
                            raise problem(block.path, line, f"{value:g} Hz is no radio carrier; give it in Hz")
                    if value != (0.0 if "RATE" in key else stated_hz):
                        cause = f'a transmitter that is retuned is not modelled; to pass over it, set skip = ["{key}"]'
                        raise problem(block.path, line, cause)
        return stated_hz


def _is_received(key: str) -> bool:
    return key.startswith("RECEIVE_FREQ")


def _ends(segment: TdmSegment) -> tuple[str, str]:
    """Return the names of the last leg's transmitter and receiver."""
    path = path_of(segment)
    return segment.participants[path[-2:][0]], segment.participants[path[-1]]


def _link(segment: TdmSegment) -> tuple[str, ...]:
    return tuple(map(simplified, _ends(segment)))
