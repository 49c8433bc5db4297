"""Why a range may or may not give absolute orbits: whether the data show a turn of all the orbits together."""

from typing import Any

import numpy as np

from fsw.dynamics.total_gravity import gravity_acceleration
from groundsim.environment.geometry import angle_between
from groundsim.simulation.nominal import NominalFlight
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

_SAMPLES = 500


class Symmetry:
    """Follows a nominal flight from its start."""

    def __init__(self, flight: NominalFlight) -> None:
        self._flight, self._stride = flight, max(1, flight.scenario.frames // _SAMPLES)
        self._shares = dict.fromkeys(flight.model.setup.spacecraft, 0.0)
        vectors = flight.state[: 6 * len(self._shares)].reshape(-1, 3)
        self._turns = np.array([np.cross(axis, vectors).ravel() for axis in np.eye(3)]).T
        """The change of the first orbits for one radian about each axis."""

    def sample(self, frame: int) -> None:
        if frame % self._stride:
            return
        flight, time_s = self._flight, frame * self._flight.scenario.step_ns / NS_PER_S
        for name, (x, y, z, *_) in zip(self._shares, flight.state[: len(self._turns)].reshape(-1, 6), strict=True):
            pull = gravity_acceleration(flight.model.world.gravity, time_s, (x, y, z))
            self._shares[name] = max(self._shares[name], round(float(np.sin(angle_between(pull, (x, y, z)))), 12))

    def figures(self, sqrt_information: Array, floors: Array) -> dict[str, Any]:
        """`turning` has three ICRF axes, the weakest first, and the sigma of a turn about each if all else is known.

        `asymmetry` is for each spacecraft the largest share of its gravity that is across the line to the centre.
        """
        by_orbit = sqrt_information[:, : len(self._turns)]
        _, singular, axes = np.linalg.svd(by_orbit @ self._turns, full_matrices=False)
        least = np.linalg.norm(floors[: len(self._turns), None] * (self._turns @ axes.T), axis=0)
        turning = [
            {"axis": axis.round(4).tolist(), "sigma_rad": float(1.0 / value) if value > floor else None}
            for value, axis, floor in zip(singular[::-1], axes[::-1], least[::-1], strict=True)
        ]
        return {"turning": turning, "asymmetry": self._shares}
