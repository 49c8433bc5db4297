"""The epochs of a recorded GPS receiver, with its satellites given places and its locks given numbers."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.gps_orbits import read_gps_orbits
from groundsim.errors import InputError
from groundsim.formats.dates import Instants, utc_of
from groundsim.formats.rinex import Observations, read_rinex
from groundsim.formats.source import stamp
from groundsim.scenario.gnss import RecordedGnssTable
from groundsim.scenario.patterns import files_matching
from groundsim.scenario.playback import Playback
from groundsim.scenario.schema import Scenario
from interfaces.messages.gnss import PLACES, SATELLITES, GnssObservations

_LONGEST_GAP = 2.5
"""In the file's usual spacings. A carrier that has been missing for longer has a new lock, flagged or not."""


@lru_cache(maxsize=4)
def _read(path: Path, _: object) -> Observations:
    return read_rinex(path)


def _joined(paths: list[Path]) -> Observations:
    """Files may overlap, as the same one in two forms does. The earlier file's epochs are kept."""
    first, *others = sorted((_read(path, stamp(path)) for path in paths), key=lambda part: int(part.instants[0]))
    columns = {name: [getattr(first, name)] for name in ("instants", "prn", "code_m", "carrier_m", "lost_lock")}
    counts, last = [np.diff(first.starts)], first.instants[-1]
    for part in others:
        epoch = int(part.instants.searchsorted(last, "right"))
        row, last = part.starts[epoch], max(last, part.instants[-1])
        counts.append(np.diff(part.starts)[epoch:])
        for name, parts in columns.items():
            parts.append(getattr(part, name)[epoch if name == "instants" else row :])
    arrays = {name: np.concatenate(parts) for name, parts in columns.items()}
    starts = np.concatenate([[0], np.cumsum(np.concatenate(counts))])
    return Observations(starts=starts, signals=first.signals, passed_over=first.passed_over, **arrays)


class GnssRecording(Playback):
    def __init__(self, scenario: Scenario, name: str) -> None:
        table = scenario.sensors[name]
        assert isinstance(table, RecordedGnssTable)
        self._scenario, self._table, self.path = scenario, table, Path(table.rinex)
        instants = read_gps_orbits(files_matching(table.sp3)).instants
        self.needs = {table.sp3: (int(instants[0]), int(instants[-1]))}
        self._file = file = _joined(files_matching(table.rinex))
        self._is_usable = np.isfinite(file.code_m[:, : table.frequencies]).all(axis=1) & (file.prn <= SATELLITES)
        if not self._is_usable.any():
            advice = "; set frequencies = 1" * bool(np.isfinite(file.code_m[:, 0]).any())
            raise InputError(
                f"{self.path}: it has no GPS code on {('L1', 'both L1 and L2')[table.frequencies - 1]}{advice}"
            )
        self._spacing_ns = int(np.median(np.diff(file.instants))) if len(file.instants) > 1 else scenario.step_ns
        self._period_ns = table.period_ns or max(scenario.step_ns, round(self._spacing_ns, -6))
        periods = (file.instants - file.instants[0] + min(self._spacing_ns, self._period_ns) // 2) // self._period_ns
        self._epochs = np.unique(periods, return_index=True)[1]
        self.instants: Instants = file.instants[self._epochs]
        self._rows: Any = None

    def period_ns(self, origin: int) -> int:
        return self._period_ns

    def check(self, origin: int) -> None:
        self.require_some(origin, self._scenario.end_ns)
        for first, last in self.needs.values():
            if not self.between(max(origin, first) - 1, min(origin + self._scenario.end_ns, last)):
                spans = f"{utc_of(first)} to {utc_of(last)} UTC, and the run starts at {utc_of(origin)}"
                raise InputError(f"{self._table.sp3} has no orbit for the run's observations; it covers {spans}")

    def message(self, row: int, ephemerides: Ephemerides, time_ns: int) -> GnssObservations:
        if self._rows is None:
            self._rows, self._locks = self._places(), self._lock_numbers()
        rows, file = self._rows[row], self._file
        is_taken = rows >= 0
        if not is_taken.any():
            return GnssObservations(status="no_satellites")
        code_m, carrier_m = (
            (np.nan_to_num(values[rows]) * is_taken[:, None]).ravel() for values in (file.code_m, file.carrier_m)
        )
        prns, locks = (is_taken * column[rows].astype(float) for column in (file.prn, self._locks))
        return GnssObservations(prns=prns, code_m=code_m, carrier_m=carrier_m, locks=locks)

    def _places(self) -> Any:
        """Return for each epoch that is played the file's row in each place, or -1."""
        file, places = self._file, np.full((len(self._epochs), PLACES), -1)
        taken: dict[int, int] = {}
        for played, epoch in enumerate(self._epochs.tolist()):
            rows = range(file.starts[epoch], file.starts[epoch + 1])
            heard = {int(file.prn[row]): row for row in rows if self._is_usable[row]}
            taken = {prn: place for prn, place in taken.items() if prn in heard}
            free = [place for place in range(self._table.channels) if place not in taken.values()]
            taken |= zip([prn for prn in heard if prn not in taken], free, strict=False)
            for prn, place in taken.items():
                places[played, place] = heard[prn]
        return places

    def _lock_numbers(self) -> Any:
        """They are counted over all the epochs, so that a loss of lock in one that is not played is not missed."""
        file, bands = self._file, slice(self._table.frequencies)
        instants, locks = np.repeat(file.instants, np.diff(file.starts)), np.zeros(len(file.prn), np.int64)
        has_carrier, is_flagged = (
            np.isfinite(file.carrier_m[:, bands]).all(axis=1),
            np.asarray(file.lost_lock[:, bands].any(axis=1)),
        )
        for prn in np.unique(file.prn):
            rows = np.flatnonzero((file.prn == prn) & (has_carrier | is_flagged))
            is_after_gap = np.diff(instants[rows], prepend=0) > _LONGEST_GAP * self._spacing_ns
            locks[rows] = np.cumsum(is_flagged[rows] | is_after_gap)
        return locks
