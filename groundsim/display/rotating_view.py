"""Cislunar paths in the rotating frame, in kilometres from the lighter body, with the marks that go with them."""

from typing import NamedTuple

import numpy as np

from groundsim.environment.ephemerides import Ephemerides
from groundsim.environment.rotating import RotatingFrame
from groundsim.records.paths import Paths
from interfaces.arrays import Array


class Mark(NamedTuple):
    """A body or a libration point, on the x axis."""

    name: str
    x_km: float
    radius_km: float


class RotatingView:
    """If a path nears the heavier body, lengths are scaled with the bodies' distance, so that both stand still."""

    def __init__(self, ephemerides: Ephemerides, points: dict[str, Array]) -> None:
        latest_s = max(rows[-1, 0] for rows in points.values())
        self._latest = latest = RotatingFrame(ephemerides, np.array([latest_s]))
        distance_km, self._centre = float(latest.distances_m[0]) / 1e3, latest.secondary.name
        frames = {name: RotatingFrame(ephemerides, rows[:, 0]) for name, rows in points.items()}
        self.paths_km = {n: frames[n].to_rotating(rows[:, 1:], self._centre)[:, :3] / 1e3 for n, rows in points.items()}
        self.is_scaled = any(path_km[:, 0].min() < -distance_km / 2.0 for path_km in self.paths_km.values())
        hill, primary = (latest.mass_share / 3.0) ** (1.0 / 3.0), latest.primary
        self.marks = [Mark(self._centre.title(), 0.0, latest.secondary.radius_m / 1e3)]
        reach_km = max(np.abs(path_km).max() for path_km in self.paths_km.values())
        if self.is_scaled:
            self.marks.append(Mark(primary.name.title(), -distance_km, primary.radius_m / 1e3))
            for name, frame in frames.items():
                self.paths_km[name] *= latest.distances_m / frame.distances_m[:, None]
        elif reach_km > hill * distance_km / 3.0:
            for name, side in (("L1", -1.0), ("L2", 1.0)):
                self.marks.append(Mark(name, distance_km * hill * (side + hill / 3.0 - side * hill**2 / 9.0), 0.0))
        self.x_title = f"x, away from {primary.title} (km)"

    def latest_km(self, positions_m: Array) -> Array:
        """Return where inertial positions are at the latest time of the paths."""
        states = np.hstack([positions_m, np.zeros_like(positions_m)])
        return np.vstack([self._latest.to_rotating(state[None], self._centre)[:, :3] for state in states]) / 1e3


def rotating_view(paths: Paths) -> RotatingView | None:
    """Return None unless the run is cislunar."""
    points = paths.points()
    return RotatingView(paths.ephemerides, points) if paths.ephemerides and points else None
