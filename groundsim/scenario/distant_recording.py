"""A TDM's signals at minutes of light time. Each is played at the time when it met the central body, not at its tag."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from groundsim.environment.deep_space import DistantStation, light_times_s
from groundsim.environment.ephemerides import Ephemerides
from groundsim.formats.dates import instant_of
from groundsim.formats.timescales import parse_epoch
from groundsim.scenario.schema import Scenario
from groundsim.scenario.tdm_observables import TdmObservable, Track
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import DistantTracking

_ROUNDING_NS = 1_000_000


class DistantSignals:
    def __init__(self, scenario: Scenario, place_m: Array, is_relativistic: bool) -> None:
        self._ephemerides = Ephemerides(scenario.body, parse_epoch(scenario.epoch), scenario.truth.spk)
        self._station = DistantStation(self._ephemerides, place_m, is_relativistic)

    def tag_offsets_ns(self, track: Track) -> NDArray[np.int64]:
        """Return each tag less the time at which it is played."""
        if track.spec.tagged_here:
            key = "TIMETAG_REF" if "TIMETAG_REF" in track.block.meta else "PATH"
            raise track.block.refusal(key, f"at {self._ephemerides.body.title}, the tags must be the station's")
        times_s = (track.instants - instant_of(self._ephemerides.epoch)) / NS_PER_S
        hours = np.unique(np.floor(times_s / 3600.0))
        knots_s = 3600.0 * np.union1d(hours, hours + 1.0)
        flight_ns = np.interp(times_s, knots_s, light_times_s(self._ephemerides, knots_s)) * NS_PER_S
        rounded_ns = np.round(flight_ns / _ROUNDING_NS).astype(np.int64) * _ROUNDING_NS
        return -rounded_ns if track.spec.tagged_at_transmit else rounded_ns

    def message(self, spec: TdmObservable, value: float, time_ns: int, tag_offset_ns: int) -> DistantTracking:
        return replace(self._station.message(time_ns, tag_offset_ns, spec.observable), value=value, **spec._asdict())
