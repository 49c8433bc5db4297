"""A spacecraft's attitude, its antenna and its plates, packed for the kernels.

A shape is a matrix. Its first row holds the attitude law, the number of plates and the antenna; each further row is a
plate, as `Vehicle.plates` lists it.
"""

from collections.abc import Sequence

import numpy as np

from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.vectors import (
    Matrix,
    Vector,
    apply,
    cross,
    diagonal,
    norm,
    normals,
    scale,
    subtract,
    transpose,
    unit,
    vector_at,
)
from interfaces.arrays import Array
from interfaces.messages.uplink import ATTITUDES, PLATE_VALUES, Vehicle

LAW, PLATES, ANTENNA = 0, 1, 2
AREA, SPECULAR, DIFFUSE, FOLLOWS_SUN, NORMAL = 0, 1, 2, 3, 4
_NADIR, _SUN = ATTITUDES.index("nadir"), ATTITUDES.index("sun")


def pack_shapes(vehicles: Sequence[Vehicle]) -> Array:
    """Return one shape for each vehicle, all of one size."""
    plates = [np.zeros(0) if vehicle.plates is None else vehicle.plates for vehicle in vehicles]
    shapes = np.zeros((len(vehicles), 1 + max(map(len, plates)) // PLATE_VALUES, PLATE_VALUES))
    for shape, vehicle, values in zip(shapes, vehicles, plates, strict=True):
        count = len(values) // PLATE_VALUES
        shape[0, LAW], shape[0, PLATES] = ATTITUDES.index(vehicle.attitude), count
        shape[0, ANTENNA : ANTENNA + 3] = 0.0 if vehicle.antenna_m is None else vehicle.antenna_m
        shape[1 : 1 + count] = values.reshape(count, PLATE_VALUES)
    return shapes


@inline_kernel
def pointed(z: Vector, wanted_y: Vector) -> Matrix:
    """Return as rows the axes that have the unit vector `z`, and y as near to `wanted_y` as that allows."""
    x = cross(wanted_y, z)
    x = unit(x) if norm(x) > 1e-12 * norm(wanted_y) else normals(z)[0]
    return x, cross(z, x), z


@inner_kernel
def body_axes(shape: Array, position_m: Vector, velocity_mps: Vector, sun_m: Vector) -> Matrix:
    """Return the spacecraft's axes, as rows."""
    if shape[0, LAW] == _NADIR:
        return pointed(scale(-1.0, unit(position_m)), cross(velocity_mps, position_m))
    if shape[0, LAW] == _SUN:
        return pointed(unit(subtract(sun_m, position_m)), (0.0, 0.0, 1.0))
    return diagonal(1.0)


@kernel
def antenna_offset(shape: Array, position_m: Vector, velocity_mps: Vector, sun_m: Vector) -> Vector:
    """Return the antenna's place from the centre of mass, in inertial axes."""
    return apply(transpose(body_axes(shape, position_m, velocity_mps, sun_m)), vector_at(shape[0], ANTENNA))
