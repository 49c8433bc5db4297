"""Runge-Kutta steps that are halved where they cannot be trusted: in thick air, and when they graze the surface.

A step that is too long for the drag throws a spacecraft away at any speed, and may never put it below the surface.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from interfaces.arrays import Array

Kernel: TypeAlias = Callable[[Array, tuple[int, int, int]], tuple[int, int]]
"""Moves orbits in place from a start, by a step, so many times. Returns the row that fell, or -1, and the time."""

_ENERGY_SHARE = 0.01
"""One step may change an orbit's energy by this share of its two parts' sizes. The Earth's flattening gives 0.001."""
_SHORTEST_STEP_NS, _GRAZING_STEP_NS = 1_000_000, 1_000_000_000
_ATMOSPHERE_M = 150e3
_FALLING_SHARE = 0.6
"""In the air, an orbit whose semi-major axis is this share of the body's radius has lost too much speed to go on."""


class Impact(NamedTuple):
    row: int
    time_ns: int
    altitude_m: float
    """0, or the height from which it is falling through the air. The fall itself is not flown."""


class _Conic(NamedTuple):
    radius_m: float
    energy_m2ps2: float
    is_rising: bool
    meets_surface: bool


class CheckedSteps:
    """`has_drag` has an entry for each row. Each step is judged alone, so results do not depend on their grouping."""

    def __init__(self, kernel: Kernel, gm_m3ps2: float, radius_m: float, has_drag: list[bool]) -> None:
        self.kernel, self._gm_m3ps2, self._radius_m, self._has_drag = kernel, gm_m3ps2, radius_m, has_drag
        self._last: tuple[list[list[float]], list[_Conic]] = [], []
        """Where the last move ended, and the next one usually starts."""

    def move(self, orbits: Array, start_ns: int, step_ns: int, steps: int) -> Impact | None:
        """Move orbits in place, or return the first impact."""
        start = orbits.tolist()
        before = self._last[1] if start == self._last[0] else [*map(self._conic, start)]
        fallen, end_ns = self.kernel(orbits, (start_ns, step_ns, steps))
        self._last = (end := orbits.tolist()), [*map(self._conic, end)]
        pairs = list(zip(before, self._last[1], strict=True))
        if doubtful := [row for row, pair in enumerate(pairs) if not self._is_sound(*pair, step_ns, steps)]:
            if steps <= 1 and step_ns <= _SHORTEST_STEP_NS:
                return Impact(doubtful[0], end_ns, 0.0)
            orbits[:] = start
            if steps > 1:
                halves = (step_ns, steps // 2), (step_ns, steps - steps // 2)
            else:
                halves = (step_ns // 2, 1), (step_ns - step_ns // 2, 1)
            middle_ns = start_ns + math.prod(halves[0])
            return self.move(orbits, start_ns, *halves[0]) or self.move(orbits, middle_ns, *halves[1])
        if fallen >= 0:
            return Impact(fallen, end_ns, 0.0)
        for row, (_, conic) in enumerate(pairs):
            if self._has_drag[row] and self._is_falling(conic):
                return Impact(row, end_ns, conic.radius_m - self._radius_m)
        return None

    def _conic(self, orbit: list[float]) -> _Conic:
        x, y, z, vx, vy, vz = orbit
        radius_m, speed_squared, radial = math.hypot(x, y, z), vx * vx + vy * vy + vz * vz, x * vx + y * vy + z * vz
        energy_m2ps2 = 0.5 * speed_squared - self._gm_m3ps2 / (radius_m or math.nan)
        momentum_squared, surface_m = radius_m * radius_m * speed_squared - radial * radial, self._radius_m
        meets_surface = momentum_squared < 2.0 * surface_m * (surface_m * energy_m2ps2 + self._gm_m3ps2)
        return _Conic(radius_m, energy_m2ps2, radial > 0.0, meets_surface)

    def _is_sound(self, before: _Conic, after: _Conic, step_ns: int, steps: int) -> bool:
        size_m2ps2 = before.energy_m2ps2 + 2.0 * self._gm_m3ps2 / before.radius_m
        change = abs(after.energy_m2ps2 - before.energy_m2ps2) / size_m2ps2
        if steps > 1:  # a group passes only if none of its steps can have failed
            return change <= _ENERGY_SHARE / 2.0 and not (before.meets_surface or after.meets_surface)
        may_have_grazed = before.meets_surface and after.is_rising and not before.is_rising
        return change <= _ENERGY_SHARE and not (may_have_grazed and step_ns > _GRAZING_STEP_NS)

    def _is_falling(self, conic: _Conic) -> bool:
        is_slow = conic.energy_m2ps2 < -self._gm_m3ps2 / (2.0 * _FALLING_SHARE * self._radius_m)
        return is_slow and conic.radius_m < self._radius_m + _ATMOSPHERE_M
