"""The measurements of one recorded sensor: those of a TDM between its two participants, sorted and without repeats."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.pieces import read_outlines
from groundsim.environment.station_motion import StationTrack, place_of
from groundsim.environment.stations import Station
from groundsim.errors import InputError, suggest
from groundsim.formats.ccsds_writer import plain
from groundsim.formats.dates import Instants
from groundsim.formats.source import problem, stamp
from groundsim.formats.tdm import TdmSegment, read_tdm, simplified
from groundsim.scenario.distant_recording import DistantSignals
from groundsim.scenario.playback import Playback
from groundsim.scenario.recorded import (
    FREQUENCY,
    OBSERVABLES,
    RecordedFrequencyTable,
    RecordedStationTable,
    RecordedTable,
    TdmTable,
)
from groundsim.scenario.schema import Scenario
from groundsim.scenario.tdm_frequencies import Downlink
from groundsim.scenario.tdm_observables import Track, path_of, tracks_of
from interfaces.arrays import Array
from interfaces.clock import frame_of
from interfaces.messages.samples import Tracking

_KINDS = (*OBSERVABLES, FREQUENCY)
_WGS84 = 1
_MODULUS_SIGMAS = 50.0
"""A range modulus must be this many times the initial position sigma, so that its ambiguity can be resolved."""


@lru_cache(maxsize=4)
def _segments(path: Path, _: object) -> list[TdmSegment]:
    return read_tdm(path)


class Recording(Playback):
    def __init__(self, scenario: Scenario, name: str) -> None:
        table = scenario.sensors[name]
        assert isinstance(table, TdmTable)
        self._scenario, self._name, self._table = scenario, name, table
        self.path = Path(self._table.tdm)
        self._station: StationTrack | None = None
        self._place_m: Array | None = None
        self.defaults: dict[str, Any] = {}
        """The table's keys that the file decides, or their given values."""
        self._tracks = tracks = self._find(self._table)
        track = np.repeat(np.arange(len(tracks)), [len(track.lines) for track in tracks])
        kind = np.array([_KINDS.index(track.spec.observable) for track in tracks])[track]
        instants, values, lines = (
            np.concatenate([getattr(t, k) for t in tracks]) for k in ("instants", "values", "lines")
        )
        self._distant, tags = None, instants
        if scenario.is_distant(table) and self._place_m is not None:
            self._distant = DistantSignals(scenario, self._place_m, getattr(table, "relativity", None) is not False)
            instants = tags - np.concatenate([*map(self._distant.tag_offsets_ns, tracks)])
        order = np.lexsort((kind, instants))
        track, kind, instants, values, lines = (column[order] for column in (track, kind, instants, values, lines))
        repeats = np.flatnonzero((np.diff(instants) == 0) & (np.diff(kind) == 0)) + 1
        for row in repeats[values[repeats] != values[repeats - 1]][:1]:
            cause = f"line {lines[row - 1]} has another {_KINDS[kind[row]]} for the same time; keep one"
            raise problem(self.path, lines[row], cause)
        self.instants: Instants = np.delete(instants, repeats)
        self._tag_offsets_ns = np.delete(tags[order], repeats) - self.instants
        self._track, self._kind, self._values = (np.delete(column, repeats) for column in (track, kind, values))
        self.observables = [_KINDS[index] for index in np.unique(kind)]
        if isinstance(self._table, RecordedTable):
            self.defaults["observables"] = self._table.observables or self.observables

    def _find(self, table: TdmTable) -> list[Track]:
        if isinstance(table, RecordedStationTable):
            self._place_m = _place(self._scenario, table.station, table.station_itrf_m)
        if isinstance(table, RecordedTable):
            return _find_tracks(self._scenario, table)
        assert isinstance(table, RecordedFrequencyTable)
        names = set(map(simplified, _names_of_ends(self._scenario, table)[0]))
        link = Downlink(_segments(self.path, stamp(self.path)), table, names)
        station = link.station(self._scenario.sites)
        self._place_m = _place(self._scenario, station, table.station_itrf_m)
        standard_m = _standard_zenith_delay_m(self._place_m)
        self.defaults = {"participants": list(link.participants), "station": station, "frequency_hz": link.frequency_hz}
        self.defaults["zenith_delay_m"] = standard_m if table.zenith_delay_m is None else table.zenith_delay_m
        return link.tracks

    @property
    def is_relativistic(self) -> bool:
        """Whether it holds a station's signals as nature makes them."""
        is_signal = isinstance(self._table, RecordedStationTable) and any(track.spec.legs for track in self._tracks)
        return is_signal and not _segments(self.path, stamp(self.path))[0].is_newtonian

    def period_ns(self, origin: int) -> int:
        """Return the median spacing, or less if the busiest frame would then overflow a navigator's buffer."""
        step_ns = self._scenario.step_ns
        spacings = [np.diff(self.instants[self._kind == kind]) for kind in np.unique(self._kind)]
        usual_ns = min((int(np.median(spacing)) for spacing in spacings if len(spacing)), default=step_ns)
        usual_ns = round(usual_ns, -3) or usual_ns
        return usual_ns if self._fits(origin, usual_ns) else max(1, step_ns // self._fullest(origin))

    def check(self, origin: int) -> None:
        """Raise `InputError` if a navigator could not use the measurements."""
        scenario = self._scenario
        self.require_some(origin, scenario.end_ns)
        if not self._fits(origin, scenario.period_of(self._name)):
            raise InputError(f"period: {self.path} has {self._fullest(origin)} samples in one frame; remove this key")
        tables = [scenario.navigators[user] for user in scenario.users_of(self._name)]
        sigma_m = max((table.position_sigma_m or table.position_error_m for table in tables), default=0.0)
        for track in self._tracks:
            if 0.0 < track.spec.modulus_m < _MODULUS_SIGMAS * sigma_m:
                cause = (
                    f"it must be {_MODULUS_SIGMAS:g} times the first estimate's sigma of {sigma_m:g} m, to be resolved"
                )
                raise track.block.refusal("RANGE_MODULUS", cause)

    def message(self, row: int, ephemerides: Ephemerides, time_ns: int) -> Tracking:
        place_m, spec = self._place_m, self._tracks[self._track[row]].spec
        if self._distant:
            return self._distant.message(spec, float(self._values[row]), time_ns, int(self._tag_offsets_ns[row]))
        sample = Tracking(value=float(self._values[row]), **spec._asdict())
        if place_m is not None:
            self._station = self._station or StationTrack(ephemerides, place_m)
            motion = self._station.at(time_ns)
            sample.station_orbit = motion[:6]
            if spec.legs or spec.count_s:
                sample.station_change = motion[6:12]
            if place_m.any():  # the geocentre has none
                sample.station_zenith = motion[12:]
        return sample

    def _fullest(self, origin: int) -> int:
        frames = frame_of(self.instants - origin, self._scenario.step_ns)  # type: ignore[arg-type]
        return int(np.unique(frames * len(_KINDS) + self._kind, return_counts=True)[1].max())

    def _fits(self, origin: int, period_ns: int) -> bool:
        return self._fullest(origin) <= self._scenario.step_ns // period_ns + 1


def _place(scenario: Scenario, station: str, itrf_m: list[float] | None) -> Array:
    if not itrf_m and station.upper() not in scenario.sites:
        mend = suggest(station, scenario.sites)
        raise InputError(f"give 'station_itrf_m' for the station {station!r}, or add it under [stations], or {mend}")
    return np.array(itrf_m or place_of(scenario.sites[station.upper()]))


def _standard_zenith_delay_m(place_m: Array) -> float:
    return Station(0.0, 0.0, float(erfa.gc2gd(_WGS84, place_m)[2])).zenith_delay_m if place_m.any() else 0.0


def _names_of_ends(scenario: Scenario, table: TdmTable) -> list[set[str]]:
    ends = [{name} for name in table.participants or table.involved]
    if not table.participants:
        for names, craft in zip(ends, (scenario.spacecraft[name] for name in table.involved), strict=True):
            names |= read_outlines(Path(craft.oem), craft.oem_object)[0].names if craft.oem else set()
        ends += [{table.station}] if isinstance(table, RecordedStationTable) else []
    return [{form for name in names for form in (name, plain(name))} for names in ends]


def _find_tracks(scenario: Scenario, table: RecordedTable) -> list[Track]:
    path = Path(table.tdm)
    segments, ends = _segments(path, stamp(path)), _names_of_ends(scenario, table)
    own_names, other_names = ({simplified(name) for name in names} for names in ends)
    tracks: list[Track] = []
    is_found = False
    for segment in segments:
        names = {number: simplified(segment.participants[number]) for number in path_of(segment)}
        for own in (number for number, name in names.items() if name in own_names):
            if any(name in other_names for number, name in names.items() if number != own):
                tracks += tracks_of(segment, table, own)
                is_found = True
                break
    if not is_found:
        present = dict.fromkeys(name for segment in segments for name in segment.participants.values())
        wanted = " and ".join(" or ".join(sorted(map(repr, names))) for names in ends)
        cause = f"no segment is between {wanted}; set 'participants' to two of {', '.join(map(repr, present)):.300}"
        raise problem(path, segments[0].block.meta["PARTICIPANT_1"].line, cause)
    if not tracks:
        wanted = " or ".join(table.observables or ("range", "Doppler"))
        raise problem(path, segments[0].block.line, f"the file has no {wanted} between these participants")
    return tracks
