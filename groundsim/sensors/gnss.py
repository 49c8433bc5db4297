"""GPS receivers: they take the signals that the ground has worked out, track some, and add their own errors."""

import math
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from groundsim.scenario.gnss import EmulatedTable, FixTable, ReceiverTable, RecordedGnssTable
from groundsim.sensors.emulator import Emulator, Reading, SensorTable
from groundsim.sensors.recorded import Player
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import Truth
from interfaces.messages.gnss import (
    ELEVATION_SINE,
    EPHEMERIS_ERROR,
    HORIZON_GAIN,
    IONOSPHERE,
    L1_HZ,
    L2_DELAY,
    L2_HZ,
    LINE,
    MULTIPATH_TIME_S,
    PLACES,
    PRN,
    PSEUDORANGE,
    SIGNAL_VALUES,
    GnssFix,
    GnssObservations,
)

_WAVELENGTHS_M, _DELAYS = LIGHT_SPEED_MPS / np.array([L1_HZ, L2_HZ]), np.array([1.0, L2_DELAY])
_FREE_OF_IONOSPHERE = np.array([L2_DELAY, -1.0]) / (L2_DELAY - 1.0)
_AMBIGUITY_CYCLES, _SLIP_CYCLES = 1e4, 3.0
_WORST_PDOP = 20.0
Settings = TypeVar("Settings", bound=EmulatedTable)


class _Tracking(Emulator[Settings, Reading], Generic[Settings, Reading]):
    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        return {"prns": [0] * PLACES}

    def track(self, truth: Truth) -> tuple[list[int], Array, list[int]]:
        """Return the places that are in use, the signal in each, and the places that have a new satellite."""
        assert truth.stimulus is not None
        signals = truth.stimulus[3:].reshape(-1, SIGNAL_VALUES)
        heard = {int(prn): row for row, prn in enumerate(signals[:, PRN].tolist())}
        prns = self.memory["prns"] = [prn if prn in heard else 0 for prn in self.memory["prns"]]
        free = [place for place in range(self.table.channels) if not prns[place]]
        risen = dict(zip(free, [prn for prn in heard if prn not in prns], strict=False))
        for place, prn in risen.items():
            prns[place] = prn
        places = [place for place, prn in enumerate(prns) if prn]
        return places, signals[[heard[prns[place]] for place in places]], [*risen]

    def power_off(self) -> None:
        self.memory["prns"] = [0] * PLACES


def _weakness(signals: Array) -> Array:
    """Return the noise of each signal over that on the boresight."""
    return np.asarray(1.0 / (HORIZON_GAIN + (1.0 - HORIZON_GAIN) * np.maximum(0.0, signals[:, ELEVATION_SINE, None])))


def _offset_one(sample: GnssObservations, error_m: float) -> None:
    """A fault strikes the code in the first place that is in use."""
    assert sample.prns is not None
    assert sample.code_m is not None
    codes_m, first = sample.code_m.reshape(PLACES, 2).copy(), np.flatnonzero(sample.prns)[:1]
    codes_m[first] += error_m * (codes_m[first] != 0.0)
    sample.code_m = codes_m.ravel()


class ReceiverEmulator(_Tracking[ReceiverTable, GnssObservations]):
    TABLE = ReceiverTable

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        carriers = {"locks": [0] * PLACES, "biases_m": [0.0] * (2 * PLACES), "multipath": None, "sampled_ns": None}
        return super().calibrate(hardware) | carriers

    def measure(self, truth: Truth) -> GnssObservations:
        table, (code, carrier, cycles, chances, echoes) = self.table, self.noise.normal(size=(5, PLACES, 2))
        places, signals, risen = self.track(truth)
        multipath_m = table.multipath_m * self._multipath(truth.sample_ns, risen, echoes)[places]
        biases_m = self._biases_m(truth.sample_ns, risen, cycles, chances)
        self.memory["sampled_ns"] = truth.sample_ns
        if not places:
            return GnssObservations(status="no_satellites")
        bands, weakness, delays_m = slice(table.frequencies), _weakness(signals), signals[:, IONOSPHERE, None] * _DELAYS
        ranges_m, (code_m, carrier_m) = signals[:, PSEUDORANGE, None], np.zeros((2, PLACES, 2))
        errors_m = multipath_m + table.code_sigma_m * weakness * code[places]
        code_m[places, bands] = (ranges_m + delays_m + errors_m)[:, bands]
        sample = GnssObservations(prns=np.array(self.memory["prns"], float), code_m=code_m.ravel())
        if table.use_carrier:
            errors_m = biases_m[places] + table.carrier_sigma_m * weakness * carrier[places]
            carrier_m[places, bands] = (ranges_m - delays_m + errors_m)[:, bands]
            sample.carrier_m, sample.locks = carrier_m.ravel(), np.array(self.memory["locks"], float)
        return sample

    def _multipath(self, time_ns: int, risen: list[int], draws: Array) -> Array:
        """Return for each place and frequency a Gauss-Markov process with a sigma of 1."""
        memory, values = self.memory, draws
        if memory["multipath"] is not None:
            kept = math.exp((memory["sampled_ns"] - time_ns) / NS_PER_S / MULTIPATH_TIME_S)
            values = kept * np.reshape(memory["multipath"], (PLACES, 2)) + math.sqrt(1.0 - kept**2) * draws
            values[risen] = draws[risen]
        memory["multipath"] = values.ravel().tolist()
        return values

    def _biases_m(self, time_ns: int, risen: list[int], cycles: Array, chances: Array) -> Array:
        """Lock on to the satellites that have risen, and let the others slip."""
        table, memory, biases_m = self.table, self.memory, np.reshape(self.memory["biases_m"], (PLACES, 2))
        hours = 0.0 if memory["sampled_ns"] is None else (time_ns - memory["sampled_ns"]) / 3.6e12
        lock = time_ns // 1_000_000 % 2**40  # a restarted receiver must not repeat a number
        for place, (slip, flag) in enumerate(chances.tolist() if table.slips_per_hour else ()):
            if slip and 0.5 * math.erfc(slip / math.sqrt(2.0)) < -math.expm1(-table.slips_per_hour * hours):
                biases_m[place] += _WAVELENGTHS_M * np.round(_SLIP_CYCLES * cycles[place])
                if 0.5 * math.erfc(flag / math.sqrt(2.0)) < table.slips_flagged:
                    memory["locks"][place] = lock
        for place in risen:
            biases_m[place], memory["locks"][place] = _WAVELENGTHS_M * np.round(_AMBIGUITY_CYCLES * cycles[place]), lock
        memory["biases_m"] = biases_m.ravel().tolist()
        return biases_m

    def offset(self, sample: GnssObservations, sigmas: float) -> None:
        _offset_one(sample, sigmas * self.table.code_sigma_m)

    def slip(self, slip_m: float) -> None:
        for first in np.flatnonzero(self.memory["prns"])[:1].tolist():
            for band in range(2):
                self.memory["biases_m"][2 * first + band] += slip_m


class FixEmulator(_Tracking[FixTable, GnssFix]):
    """It solves for its position and clock by least squares, with equal weights and no model of the ionosphere."""

    TABLE = FixTable

    def measure(self, truth: Truth) -> GnssFix:
        assert truth.stimulus is not None
        table, noise = self.table, self.noise.normal(size=(PLACES, 2))
        places, signals, _ = self.track(truth)
        design = np.column_stack([-signals[:, LINE:], np.ones(len(places))])
        if np.linalg.matrix_rank(normal := design.T @ design) < 4:
            return GnssFix(status="no_fix")
        cofactor = np.linalg.inv(normal)
        if (pdop := math.sqrt(np.trace(cofactor[:3, :3]))) > _WORST_PDOP:
            return GnssFix(status="no_fix")
        bands_m = signals[:, IONOSPHERE, None] * _DELAYS + table.code_sigma_m * _weakness(signals) * noise[places]
        errors_m = signals[:, EPHEMERIS_ERROR] + (
            bands_m @ _FREE_OF_IONOSPHERE if table.frequencies == 2 else bands_m[:, 0]
        )
        return GnssFix(position_m=truth.stimulus[:3] + (cofactor @ design.T @ errors_m)[:3], pdop=pdop)

    def offset(self, sample: GnssFix, sigmas: float) -> None:
        assert sample.position_m is not None
        sample.position_m = sample.position_m + sigmas * self.table.parameters()["sigma_m"] / math.sqrt(3.0)


class ReceiverPlayer(Player[RecordedGnssTable, GnssObservations]):
    TABLE: ClassVar[type[SensorTable]] = RecordedGnssTable

    def offset(self, sample: GnssObservations, sigmas: float) -> None:
        _offset_one(sample, sigmas * self.table.code_sigma_m)
