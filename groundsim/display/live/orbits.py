"""The spacecraft, their paths and their links, in kilometres, for the page to project."""

from typing import Any

import numpy as np

from groundsim.display.charts import colour, plain
from groundsim.environment.bodies import BODIES
from groundsim.records.accuracy import to_rtn
from groundsim.records.tracks import Tracks
from groundsim.scenario.schema import Scenario
from interfaces.arrays import Array
from interfaces.messages import GROUND, Doppler, Message, Orbits
from interfaces.messages.samples import Tracking

_PATH_POINTS = 121


class OrbitView:
    """Shows the truth, or the latest estimates if there is none."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._body = scenario, BODIES[scenario.body]
        self._truth: Array | None = None
        self._stations_m: dict[str, Array] = {}
        self._axes: Array | None = None

    def add(self, sender: str, message: Message) -> None:
        if isinstance(message, Orbits) and sender == GROUND:
            self._truth = message.orbits
        elif isinstance(message, Doppler | Tracking) and message.station_orbit is not None:
            self._stations_m[sender] = message.station_orbit[:3]

    def scene(self, tracks: Tracks, links_up: list[str]) -> dict[str, Any]:
        """The axes are fixed in space: radial, along the track and across it for the first orbit that was seen."""
        orbits = self._orbits(tracks)
        if self._axes is None and orbits:
            self._axes = to_rtn(next(iter(orbits.values())))

        def in_view_km(points_m: Array) -> Any:
            assert self._axes is not None
            return np.round(points_m @ self._axes.T / 1e3, 3).tolist()

        crafts = [
            {
                "name": plain(name),
                "colour": colour(k),
                "at": in_view_km(orbit[:3]),
                "path": in_view_km(self._path_m(orbit)),
            }
            for k, (name, orbit) in enumerate(orbits.items())
        ]
        links = []
        for name in links_up:
            ends_m = [orbits[craft][:3] for craft in self._scenario.sources[name].involved if craft in orbits]
            ends_m += [self._stations_m[name]] if name in self._stations_m else []
            if len(ends_m) == 2:
                links.append({"name": plain(name), "ends": in_view_km(np.array(ends_m))})
        body = {"name": self._body.name.title(), "radius": self._body.radius_m / 1e3}
        return {"body": body, "spacecraft": crafts, "links": links}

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
