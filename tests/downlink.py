"""A station that hears a spacecraft on one of the exact circles, modelled with brahe and none of navloop's code."""

import functools

import brahe
import numpy as np
from numpy.polynomial import polynomial

from tests.samples import GM_M3PS2, RADIUS_M, brahe_start, circle, oem_text, tdm_segment, tdm_text

C_MPS, L_G = 299_792_458.0, 6.969290134e-10
"""A clock on the geoid is slow by L_G."""
CARRIER_HZ = 8.4e9
SITE = {"latitude_deg": 5.0, "longitude_deg": 146.0, "height_m": 0.0}
"""The circle passes it within five minutes of the start."""


@functools.cache
def _station_series():
    """brahe rounds its times to a microsecond, which a fit smooths away."""
    place = np.array([SITE["longitude_deg"], SITE["latitude_deg"], SITE["height_m"]])
    fixed_m = brahe.position_geodetic_to_ecef(place, brahe.AngleFormat.DEGREES)
    times_s = np.arange(-10.0, 320.0)
    return polynomial.polyfit(times_s, [brahe.position_itrf_to_gcrf(brahe_start() + t, fixed_m) for t in times_s], 4)


def light_time_s(time_s):
    station_m, flight_s = polynomial.polyval(time_s, _station_series()), 0.0
    for _ in range(4):
        flight_s = np.linalg.norm(circle(time_s - flight_s)[:3] - station_m) / C_MPS
    return flight_s


def received_hz(first_s, last_s, sent_hz=CARRIER_HZ):
    """Return the cycles that arrive between two times, over the time that the station's clock counts."""
    stretch = (light_time_s(last_s) - light_time_s(first_s)) / (last_s - first_s)
    return sent_hz * (1.0 - stretch) * (1.0 - 1.5 * GM_M3PS2 / RADIUS_M / C_MPS**2) / (1.0 - L_G)


def doppler_segment(times_s, value=lambda t: received_hz(t - 0.5, t + 0.5), keyword="RECEIVE_FREQ_2", **keys):
    meta = {"PARTICIPANT_1": "Bird", "PARTICIPANT_2": "Hill Top Telescope"}
    return tdm_segment(
        times_s, keyword, value, **meta | {"INTEGRATION_INTERVAL": 1, "INTEGRATION_REF": "MIDDLE"} | keys
    )


def write_downlink(folder, tdm=None):
    """Fill a folder with what recorded-doppler reads."""
    folder.mkdir(exist_ok=True)
    (folder / "truth.oem").write_text(oem_text())
    (folder / "doppler.tdm").write_text(tdm or tdm_text(doppler_segment([20, 40], PARTICIPANT_2="Dwingeloo")))
    return folder
