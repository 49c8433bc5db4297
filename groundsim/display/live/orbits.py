"""The spacecraft, their paths and their links, in kilometres, for the page to project."""

from typing import Any

import numpy as np

from groundsim.display.charts import colour, plain
from groundsim.display.rotating_view import rotating_view
from groundsim.environment.bodies import BODIES
from groundsim.records.accuracy import to_rtn
from groundsim.records.paths import Paths
from groundsim.records.tracks import Tracks
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.messages import GROUND, Doppler, Message, Orbits
from interfaces.messages.samples import Tracking

_PATH_POINTS, _TRAIL_POINTS = 121, 1500


class OrbitView:
    """Shows the truth, or the latest estimates if there is none."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._body = scenario, BODIES[scenario.body]
        self._truth: Array | None = None
        self._stations_m: dict[str, Array] = {}
        self._axes: Array | None = None
        self._paths = Paths(scenario, _TRAIL_POINTS)

    def add(self, sender: str, message: Message) -> None:
        self._paths.add(sender, message)
        if isinstance(message, Orbits) and sender == GROUND:
            self._truth = message.orbits
        elif isinstance(message, Doppler | Tracking) and message.station_orbit is not None:
            self._stations_m[sender] = message.station_orbit[:3]

    def scene(self, tracks: Tracks, links_up: list[str]) -> dict[str, Any]:
        """Cislunar orbits are shown as they were flown, in the rotating frame. Others are shown as conics, in axes
        that are fixed in space: radial, along the track and across it for the first orbit that was seen.
        """
        orbits = self._orbits(tracks)
        if self._axes is None and orbits:
            self._axes = to_rtn(next(iter(orbits.values())))
        view = rotating_view(self._paths)

        def in_view_km(points_m: Array) -> Any:
            assert self._axes is not None
            points_km = view.latest_km(points_m) if view else points_m @ self._axes.T / 1e3
            return np.round(points_km, 3).tolist()

        def path_km(name: str) -> Any:
            if view:
                return np.round(view.paths_km.get(name, np.zeros((0, 3))), 1).tolist()
            return in_view_km(self._path_m(orbits[name]))

        crafts = [
            {"name": plain(name), "colour": colour(k), "at": in_view_km(orbit[None, :3])[0], "path": path_km(name)}
            for k, (name, orbit) in enumerate(orbits.items())
        ]
        links = []
        for name in links_up:
            ends_m = [orbits[craft][:3] for craft in self._scenario.sources[name].involved if craft in orbits]
            ends_m += [self._stations_m[name]] if name in self._stations_m else []
            if len(ends_m) == 2:
                links.append({"name": plain(name), "ends": in_view_km(np.array(ends_m))})
        body = {"name": self._body.name.title(), "radius": self._body.radius_m / 1e3}
        scene: dict[str, Any] = {"body": body, "spacecraft": crafts, "links": links}
        if view:
            scene["rotating"] = {"title": plain(view.x_title), "marks": [mark._asdict() for mark in view.marks]}
        return scene

    def _orbits(self, tracks: Tracks) -> dict[str, Array]:
        orbits: dict[str, Array] = {}
        for name, track in tracks.navigators.items():
            if track.latest:
                orbits |= zip(self._scenario.spacecraft_of(name), track.latest.orbits.reshape(-1, 6), strict=True)
        if self._truth is not None:
            orbits |= zip(self._scenario.spacecraft, self._truth.reshape(-1, 6), strict=False)
        names = [name for name in self._scenario.spacecraft if name in orbits]
        return {
            name: orbits[name] for name in names if 0.0 < np.linalg.norm(np.cross(*orbits[name].reshape(2, 3))) < 1e30
        }

    def _path_m(self, orbit: Array) -> Array:
        """Return the osculating orbit, as far as it stays within the body's sphere of influence."""
        position_m, velocity_mps = orbit[:3], orbit[3:]
        momentum, (radial, along, _) = np.cross(position_m, velocity_mps), to_rtn(orbit)
        eccentricity = np.cross(velocity_mps, momentum) / self._body.gm_m3ps2 - radial
        angles = np.linspace(-np.pi, np.pi, _PATH_POINTS)[:, None]
        directions = np.cos(angles) * radial + np.sin(angles) * along
        inverse_radius = (1.0 + directions @ eccentricity) * self._body.gm_m3ps2 / (momentum @ momentum)
        is_near = inverse_radius > 1.0 / self._body.influence_m
        return np.asarray(directions[is_near] / inverse_radius[is_near, None])
