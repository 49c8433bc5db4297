"""Writes a gravity field with its sigmas in the ICGEM format."""

import re
from typing import Protocol

import numpy as np

from interfaces.arrays import Array


class Coefficients(Protocol):
    """A gravity field in spherical harmonics."""

    @property
    def gm_m3ps2(self) -> float: ...
    @property
    def radius_m(self) -> float: ...
    @property
    def cosine(self) -> Array: ...
    @property
    def sine(self) -> Array: ...


def icgem_text(name: str, field: Coefficients, sigmas: Coefficients, comment: str) -> str:
    """`sigmas` holds the standard deviation of each number of `field`."""
    head = {
        "product_type": "gravity_field",
        "modelname": re.sub(r"[^A-Za-z0-9.-]", "_", name),
        "earth_gravity_constant": f"{field.gm_m3ps2:.16e}",
        "radius": f"{field.radius_m:.16e}",
        "max_degree": len(field.cosine) - 1,
        "errors": "formal",
        "norm": "fully_normalized",
        "tide_system": "unknown",
    }
    lines = [comment, f"The sigma of GM is {sigmas.gm_m3ps2:.6e} m^3/s^2.", "", "begin_of_head " + "=" * 40]
    lines += [f"{key:<24}{value}" for key, value in head.items()]
    lines += ["", "key    L    M  C  S  sigma_C  sigma_S", "end_of_head " + "=" * 42]
    for at in zip(*np.tril_indices(len(field.cosine)), strict=True):
        values = f"{field.cosine[at]: .16e} {field.sine[at]: .16e} {sigmas.cosine[at]:.6e} {sigmas.sine[at]:.6e}"
        lines.append(f"gfc {at[0]:4d} {at[1]:4d} {values}")
    return "\n".join(lines) + "\n"
