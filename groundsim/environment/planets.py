"""The planets as point masses. Each stands for its whole system, at that system's barycentre in DE440."""

from typing import NamedTuple


class Planet(NamedTuple):
    naif_id: int
    gm_m3ps2: float

    def is_body(self, naif_id: int) -> bool:
        """Say whether a number is that of its barycentre or of the planet itself."""
        return naif_id in (self.naif_id, 100 * self.naif_id + 99)


# Park and others, "The JPL Planetary and Lunar Ephemerides DE440 and DE441" (2021), table 2.
PLANETS = {
    "mercury": Planet(1, 2.2031868551e13),
    "venus": Planet(2, 3.24858592e14),
    "earth": Planet(3, 4.03503235625e14),
    "mars": Planet(4, 4.2828375816e13),
    "jupiter": Planet(5, 1.267127641e17),
    "saturn": Planet(6, 3.79405848418e16),
    "uranus": Planet(7, 5.7945564e15),
    "neptune": Planet(8, 6.83652710058e15),
}
