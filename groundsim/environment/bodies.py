"""The bodies that a spacecraft can orbit. The gravitational parameters are those of DE440."""

from typing import NamedTuple

SUN_GM_M3PS2 = 1.32712440041279e20


class Body(NamedTuple):
    name: str
    radius_m: float
    """The sphere that blocks light and radio, that altitudes count from, and that ends a run if it is hit."""
    gm_m3ps2: float
    influence_m: float
    """Beyond this the body no longer governs an orbit."""
    third_body: str
    love_number: float
    """k2: that of GRGM1200A, and the IERS Conventions' mean over the three orders."""


BODIES = {
    "moon": Body("moon", 1_737_400.0, 4.902800118e12, 66e6, "earth", 0.024116),
    "earth": Body("earth", 6_378_137.0, 3.98600435507e14, 925e6, "moon", 0.30),
}
