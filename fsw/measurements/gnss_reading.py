"""Reads a GPS receiver's whole sample in one compiled call, since Python would spend a sixth of the step on it.

Each channel's own `read` is the definition, which the flight library is traced from. It takes what is left here.
"""

import numpy as np
from numba import types

from fsw.kernel import inline_kernel, kernel
from fsw.measurements.channel import TRANSMITTERS, PoolReadings
from fsw.structs import Array1, Struct
from interfaces.messages.gnss import L2_DELAY, PLACES, SATELLITES, GnssObservations

L1_WEIGHT, L2_WEIGHT = L2_DELAY / (L2_DELAY - 1.0), -1.0 / (L2_DELAY - 1.0)
LONGEST_M, LAST_LOCK = 1e12, 2.0**40


class ReceiverSample(Struct):
    places: int
    is_dual: bool
    prns: Array1
    code_m: Array1
    carrier_m: Array1
    locks: Array1
    readings: PoolReadings


@inline_kernel
def _add(sample: ReceiverSample, channel: int, place: int, values_m: Array1, identity: float) -> bool:
    """Add a place's reading if it has one, and say whether all is valid."""
    first_m, second_m, readings = values_m[2 * place], values_m[2 * place + 1], sample.readings
    if first_m == 0.0 or (sample.is_dual and second_m == 0.0):
        return True
    readings.channels[readings.count] = channel
    readings.values[readings.count, 0] = L1_WEIGHT * first_m + L2_WEIGHT * second_m if sample.is_dual else first_m
    readings.values[readings.count, 1] = identity
    readings.count += 1
    return bool(1.0 <= sample.prns[place] <= SATELLITES and abs(first_m) + abs(second_m) <= LONGEST_M)


@kernel
def read_places(sample: ReceiverSample, has_carrier: bool) -> bool:
    """Fill in the readings, and say whether there are some and all are valid."""
    readings, is_valid = sample.readings, True
    readings.count = 0
    for place in range(sample.places):
        if sample.prns[place] != 0.0:
            is_valid &= _add(sample, place, place, sample.code_m, sample.prns[place])
    for code in range(readings.count if has_carrier else 0):
        place = readings.channels[code]
        identity = TRANSMITTERS * sample.locks[place] + sample.prns[place]
        is_valid &= _add(sample, sample.places + place, place, sample.carrier_m, identity)
        is_valid &= 0.0 <= sample.locks[place] < LAST_LOCK
    return is_valid and readings.count > 0


class ReceiverReader:
    def __init__(self, places: int, is_dual: bool, has_carrier: bool) -> None:
        self._has_carrier = has_carrier
        self._prns, self._locks = np.zeros((2, PLACES))
        self._code_m, self._carrier_m = np.zeros((2, 2 * PLACES))
        self._readings = PoolReadings(channels=np.zeros(2 * PLACES, np.int64), values=np.zeros((2 * PLACES, 2)))
        self._sample = ReceiverSample(
            places=places,
            is_dual=is_dual,
            prns=self._prns,
            code_m=self._code_m,
            carrier_m=self._carrier_m,
            locks=self._locks,
            readings=self._readings,
        )
        self._read = read_places.compile((ReceiverSample._numba_type_, types.boolean))  # type: ignore[attr-defined]

    def read(self, message: GnssObservations) -> PoolReadings | None:
        prns, code_m, carrier_m, locks = message.prns, message.code_m, message.carrier_m, message.locks
        # A caller in Python may give arrays of other lengths, and numpy would spread a single value over all places.
        if prns is None or code_m is None or len(prns) != PLACES or len(code_m) != 2 * PLACES:
            return None
        self._prns[...], self._code_m[...] = prns, code_m
        has_carrier = False
        if self._has_carrier and carrier_m is not None and locks is not None:
            if len(carrier_m) != 2 * PLACES or len(locks) != PLACES:
                return None
            self._carrier_m[...], self._locks[...], has_carrier = carrier_m, locks, True
        return self._readings if self._read(self._sample, has_carrier) else None
