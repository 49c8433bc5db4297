"""The ground's part for a GPS receiver: the uplink of orbits and clocks, and the emulator's stimulus."""

import math
from functools import lru_cache

import numpy as np

from fsw.dynamics.shape import antenna_offset, pack_shapes
from fsw.vectors import Vector
from groundsim.environment.bodies import BODIES, EARTH
from groundsim.environment.chebyshev import SEGMENT_NS
from groundsim.environment.gps_orbits import read_gps_orbits
from groundsim.errors import InputError
from groundsim.formats.dates import instant_of, utc_of
from groundsim.scenario.gnss import EmulatedTable, GnssTable
from groundsim.scenario.patterns import files_matching, under_key
from groundsim.seeds import stream
from groundsim.tracking.gnss.constellation import Constellation, NominalConstellation, PreciseConstellation
from groundsim.tracking.gnss.errors import SatelliteErrors
from groundsim.tracking.gnss.ionosphere import slant_delays
from groundsim.tracking.gnss.signals import Signals, are_blocked, dots, signals_at
from groundsim.tracking.service import GroundService
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import Truth
from interfaces.messages.gnss import ABOUT_THIRD_BODY, CLOCK_STEP, PLACES, SUNWARD_SHARE
from interfaces.messages.uplink import ROTATION, SERIES, Vehicle

_AIR_M = 100e3
"""A signal that passes lower than this over the Earth is not tracked."""


class RecordedService(GroundService):
    """The real clocks wander between the epochs at which they are given."""

    def __init__(self, world: World, name: str) -> None:
        super().__init__(world, name)
        table = world.scenario.sensors[name]
        assert isinstance(table, GnssTable)
        self._is_geocentric = world.body.has_stations
        if not (self._is_geocentric or (world.third_body.has_stations and world.body.near_m)):
            raise InputError(f"sensors.{name}: GPS reaches only an orbit of the Earth or the Moon")
        self.constellation = self._constellation(table)
        self._rows = lru_cache(maxsize=16)(self.constellation.rows)

    def _constellation(self, table: GnssTable) -> Constellation:
        assert table.sp3
        with under_key(f"sensors.{self.name}.sp3"):
            return PreciseConstellation(read_gps_orbits(files_matching(table.sp3)), self.world.ephemerides)

    def parameters(self) -> dict[str, float]:
        constellation = self.constellation
        return {"clock_node_s": constellation.node_s, "clock_spacing_s": constellation.spacing_s}

    def table(self, index: int) -> dict[int, Array]:
        rows = self._rows(index).copy()
        rows[:, ABOUT_THIRD_BODY] = not self._is_geocentric
        return {number: row for number, row in enumerate(rows) if row[CLOCK_STEP]}


class GnssService(RecordedService):
    def __init__(self, world: World, name: str) -> None:
        table, scenario = world.scenario.sensors[name], world.scenario
        assert isinstance(table, EmulatedTable)
        self._table, self._errors = table, SatelliteErrors(scenario.seed)
        super().__init__(world, name)
        arm_m = table.antenna_m + table.antenna_sigma_m * stream(scenario.seed, "sensor", name, "antenna").normal(
            size=3
        )
        self._shape = pack_shapes([Vehicle(attitude=scenario.spacecraft[table.spacecraft].attitude, antenna_m=arm_m)])[
            0
        ]

    def _constellation(self, table: GnssTable) -> Constellation:
        if not table.sp3:
            return NominalConstellation(self._table.satellites)
        precise = super()._constellation(table)
        assert isinstance(precise, PreciseConstellation)
        if precise.times_s[0] > 0.0 or precise.times_s[-1] + precise.spacing_s < self.world.scenario.end_ns / NS_PER_S:
            first, last = (
                utc_of(instant_of(self.world.ephemerides.epoch) + round(1e9 * t)) for t in precise.times_s[[0, -1]]
            )
            advice = "set 'epoch' and 'duration' within that"
            raise InputError(f"sensors.{self.name}.sp3: {table.sp3} covers {first} to {last} UTC; {advice}")
        return precise

    def parameters(self) -> dict[str, float]:
        return {"clock_node_s": 0.0, "clock_spacing_s": 0.0}

    def stimulus(self, truth: Truth, clock_bias_s: float) -> Array:
        table, time_s, index = self._table, truth.sample_ns / NS_PER_S, truth.sample_ns // SEGMENT_NS
        position_m = truth.orbit[:3]
        arm_m = antenna_offset(self._shape, _vector(position_m), _vector(truth.orbit[3:]), _vector(truth.sun_m))
        earth_m, other_m = (
            (np.zeros(3), truth.third_body_m) if self._is_geocentric else (truth.third_body_m, np.zeros(3))
        )
        antenna_m = position_m + arm_m - earth_m
        signals = signals_at(self._rows(index), index, time_s, antenna_m)
        boresight = -antenna_m if table.boresight == "earth" else position_m
        sines = signals.lines @ boresight / math.hypot(*boresight)
        zeniths = signals.positions_m / np.sqrt(dots(signals.positions_m, signals.positions_m))[:, None]
        is_seen = sines >= math.cos(math.radians(table.cone_deg))
        is_seen &= dots(zeniths, signals.lines) >= math.cos(math.radians(table.beam_deg))
        is_seen &= ~are_blocked(antenna_m, signals, np.zeros(3), EARTH.radius_m + _AIR_M)
        is_seen &= ~are_blocked(antenna_m, signals, other_m - earth_m, BODIES[EARTH.third_body].radius_m)
        errors_m, to_fixed = self._errors_m(truth, signals, zeniths), self._to_fixed(truth.sample_ns)
        columns = (
            signals.numbers + 1,
            signals.pseudoranges_m + errors_m + LIGHT_SPEED_MPS * clock_bias_s,
            table.ionosphere_m * slant_delays(antenna_m, signals.lines, truth.sun_m - earth_m),
            sines,
            errors_m,
            signals.lines @ to_fixed.T,
        )
        highest = np.flatnonzero(is_seen)[np.argsort(-sines[is_seen], kind="stable")[:PLACES]]
        return np.concatenate([to_fixed @ antenna_m, np.column_stack(columns)[highest].ravel()])

    def _errors_m(self, truth: Truth, signals: Signals, zeniths: Array) -> Array:
        table, errors, numbers, time_s = self._table, self._errors, signals.numbers, truth.sample_ns / NS_PER_S
        radial, along, across = table.orbit_error_m * errors.orbits(time_s)[numbers].T
        aheads = signals.velocities_mps / np.sqrt(dots(signals.velocities_mps, signals.velocities_mps))[:, None]
        down_m, sunward_m = table.satellite_antenna_sigma_m * errors.antennas[numbers].T * [[1.0], [SUNWARD_SHARE]]
        sunwards = truth.sun_m - (zeniths @ truth.sun_m)[:, None] * zeniths
        errors_m = (radial - down_m) * dots(zeniths, signals.lines)
        errors_m += sunward_m * dots(sunwards, signals.lines) / np.sqrt(dots(sunwards, sunwards))
        errors_m += along * dots(aheads, signals.lines) + across * dots(np.cross(zeniths, aheads), signals.lines)
        errors_m += table.clock_error_m * errors.clocks(time_s)[numbers]
        for fault in table.satellite_faults.values():
            if 0.0 <= (since_s := time_s - fault.start_ns / NS_PER_S) < (fault.length_ns or math.inf) / NS_PER_S:
                errors_m[numbers + 1 == fault.prn] += fault.error_m + fault.rate_mps * since_s
        return np.asarray(errors_m)

    def _to_fixed(self, time_ns: int) -> Array:
        """About the Moon, the Earth's axes are not at hand, and the stimulus stays in inertial ones."""
        if not self._is_geocentric:
            return np.eye(3)
        index, rest_ns = divmod(time_ns, SEGMENT_NS)
        series = self.world.segment(index).coefficients.reshape(-1, SERIES)[:, ROTATION:]
        terms = np.cos(np.arange(len(series)) * math.acos(2.0 * rest_ns / SEGMENT_NS - 1.0))
        return np.asarray(np.einsum("t,ts->s", terms, series).reshape(3, 3))


class FixService(GnssService):
    """The receiver has its own orbits and clocks, so the navigator is given none."""

    def __init__(self, world: World, name: str) -> None:
        if not world.body.has_stations:
            raise InputError(f'sensors.{name}: a fix is Earth-fixed, so it needs body = "earth"; use kind = "gnss"')
        super().__init__(world, name)

    def parameters(self) -> dict[str, float]:
        return {}

    def table(self, index: int) -> dict[int, Array]:
        return {}


def _vector(values: Array) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
