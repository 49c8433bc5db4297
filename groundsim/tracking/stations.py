"""Ground stations, on the WGS 84 ellipsoid."""

from typing import NamedTuple


class Station(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    height_m: float


STATIONS = {  # the 70 m antennas, from JPL's Deep Space Network handbook 810-005, module 301
    "DSS-14": Station(35.4259, 243.1105, 1001.4),
    "DSS-43": Station(-35.4024, 148.9813, 688.9),
    "DSS-63": Station(40.4312, 355.7520, 864.8),
}
