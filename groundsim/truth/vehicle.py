"""A spacecraft's shape, forces and manoeuvres, as messages, and each manoeuvre as it is really made."""

import math

import numpy as np

from fsw.dynamics.manoeuvres import impulse_of
from fsw.dynamics.thrust import error_axes
from groundsim.scenario.force import ForceTable
from groundsim.scenario.spacecraft import ManoeuvreTable, Spacecraft
from groundsim.seeds import stream
from interfaces.arrays import Array
from interfaces.messages.uplink import ForceSetup, Manoeuvre, Vehicle
from interfaces.plugins import blaming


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


def force_of(name: str, table: ForceTable, seed: int | None = None) -> ForceSetup:
    """Return a plug-in's force as a navigator is told it or, with the scenario's seed, as it is in truth."""
    with blaming(type(table)):
        given = table.parameters() if seed is None else table.true_parameters(stream(seed, "force", name))
        parameters = {key: float(value) for key, value in given.items()}
    return ForceSetup(name=name, kind=table.kind, spacecraft=table.spacecraft, parameters=parameters)


def manoeuvre_of(table: ManoeuvreTable) -> Manoeuvre:
    return Manoeuvre(
        spacecraft=table.spacecraft,
        time_ns=table.time_ns,
        delta_v_rtn_mps=np.array(table.delta_v_rtn_mps),
        sigma_mps=table.sigma_mps,
        size_sigma=table.size_sigma,
        pointing_sigma_rad=math.radians(table.pointing_sigma_deg),
        length_ns=table.length_ns,
        propellant_share=table.propellant_share or None,
    )


def executed(seed: int, name: str, table: ManoeuvreTable) -> Array:
    """Return the true change of velocity: radial, along the track and across it."""
    change_mps, sigmas = impulse_of(manoeuvre_of(table))
    draws = stream(seed, "manoeuvre", name).normal(size=3)
    return np.asarray(change_mps + np.einsum("k,ki->i", draws, np.array(error_axes(change_mps, sigmas))))
