"""A spacecraft's shape and its manoeuvres, as messages, and each manoeuvre as it is really made."""

import math

import numpy as np

from fsw.estimation.manoeuvres import error_axes, impulse_of
from groundsim.scenario.spacecraft import ManoeuvreTable, Spacecraft
from groundsim.seeds import stream
from interfaces.arrays import Array
from interfaces.messages.uplink import Manoeuvre, Vehicle


def vehicle_of(craft: Spacecraft, with_plates: bool = True, with_antenna: bool = True) -> Vehicle:
    vehicle = Vehicle(attitude=craft.attitude)
    if craft.antenna_m and with_antenna:
        vehicle.antenna_m = np.array(craft.antenna_m)
    if craft.plates and craft.mass_kg and with_plates:
        nominal_m2 = craft.mass_kg * craft.srp_m2pkg
        rows = [
            [p.area_m2 / nominal_m2, p.specular, p.diffuse, p.follows_sun, *np.divide(p.normal, math.hypot(*p.normal))]
            for p in craft.plates.values()
        ]
        vehicle.plates = np.array(rows).ravel()
    return vehicle


def manoeuvre_of(table: ManoeuvreTable) -> Manoeuvre:
    return Manoeuvre(
        spacecraft=table.spacecraft,
        time_ns=table.time_ns,
        delta_v_rtn_mps=np.array(table.delta_v_rtn_mps),
        sigma_mps=table.sigma_mps,
        size_sigma=table.size_sigma,
        pointing_sigma_rad=math.radians(table.pointing_sigma_deg),
    )


def executed(seed: int, name: str, table: ManoeuvreTable) -> Array:
    """Return the true change of velocity: radial, along the track and across it."""
    change_mps, sigmas = impulse_of(manoeuvre_of(table))
    draws = stream(seed, "manoeuvre", name).normal(size=3)
    return np.asarray(change_mps + np.einsum("k,ki->i", draws, np.array(error_axes(change_mps, sigmas))))
