"""Ground stations, on the WGS 84 ellipsoid."""

from typing import NamedTuple


class Station(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    height_m: float

    @property
    def zenith_delay_m(self) -> float:
        """The zenith tropospheric delay: Saastamoinen's dry part in the standard atmosphere, plus 0.1 m wet."""
        return 0.0 if self == GEOCENTRE else 2.307 * (1.0 - 2.2557e-5 * self.height_m) ** 5.2568 + 0.1


GEOCENTRE = Station(0.0, 0.0, -6_378_137.0)
"""A control for studies. It has no horizon and no atmosphere, and nothing blocks it."""

STATIONS = {
    # The 70 m antennas, from JPL's Deep Space Network handbook 810-005, module 301.
    "DSS-14": Station(35.4259, 243.1105, 1001.4),
    "DSS-43": Station(-35.4024, 148.9813, 688.9),
    "DSS-63": Station(40.4312, 355.7520, 864.8),
    # These mark a site, to about a kilometre, and not one antenna.
    "WHITE-SANDS": Station(32.541, 253.388, 1470.0),
    "KIRUNA": Station(67.890, 21.066, 400.0),
    "WEILHEIM": Station(47.880, 11.085, 660.0),
    "PERTH": Station(-29.046, 115.349, 250.0),  # the Universal Space Network's, near Dongara
    "HAWAII": Station(19.014, 204.337, 370.0),
    "HOUSTON": Station(29.559, 264.910, -20.0),
    "GEOCENTRE": GEOCENTRE,
}
