"""The gradiometer's systematic errors as states: a bias that may walk, a drift, and waves at the orbit's harmonics.

The error model is equation 36 of Sun, Chen, Macabiau and Han, "Low-Earth Orbit Determination from Gravity Gradient
Measurements". They take the waves as white noise, which leaves a filter far too confident, so here they are states.
"""

import math

from fsw.kernel import inner_kernel
from fsw.math.srif import Rows
from fsw.state.layout import ABSENT, Layout, State
from fsw.structs import Struct
from fsw.vectors import orbit_axes, vector_at
from interfaces.arrays import Array
from interfaces.constants import GRADIENT_COMPONENTS
from interfaces.messages import Source

_TINY = 1e-24
"""The prior of what is known to be zero."""


class ErrorStates(Struct):
    bias: int
    drift: int
    waves: int
    harmonics: int


def each_component(source: Source, name: str, unit: str) -> list[float]:
    """Return a parameter that may be given once, or for each component. It is 0 if it is not given."""
    shared = source.parameters.get(f"{name}_{unit}", 0.0)
    return [source.parameters.get(f"{name}_{component}_{unit}", shared) for component in GRADIENT_COMPONENTS]


class GradientErrors:
    def __init__(self, source: Source, layout: Layout) -> None:
        def named(pattern: str) -> list[str]:
            return [f"{source.name}.{pattern.format(component)}" for component in GRADIENT_COMPONENTS]

        priors = (
            each_component(source, *key) for key in (("bias_sigma", "ps2"), ("bias", "ps2"), ("bias_walk", "ps2_rts"))
        )
        biases = zip(named("bias_{}_ps2"), *priors, strict=True)
        self._bias = layout.add(
            *(State(name, max(sigma, _TINY), value, walk=walk) for name, sigma, value, walk in biases)
        )
        sigmas = each_component(source, "drift_sigma", "ps3")
        drifts = zip(named("drift_{}_ps3"), sigmas, strict=True) if any(sigmas) else ()
        self._drift = layout.add(*(State(name, max(sigma, _TINY), is_fine=True) for name, sigma in drifts))
        self._harmonics, walk = (
            int(source.parameters.get("harmonics", 0)),
            source.parameters.get("periodic_walk_rts", 0.0),
        )
        periodic = each_component(source, "periodic_sigma", "ps2")
        first = each_component(source, "once_per_orbit_sigma", "ps2")
        waves = [
            State(name, sigma / k, walk=walk * sigma / k, is_fine=True)
            for k in range(1, self._harmonics + 1)
            for wave in ("cos", "sin")
            for name, sigma in zip(
                named(f"{wave}{k}_{{}}_ps2"), first if k == 1 and any(first) else periodic, strict=True
            )
        ]
        self._waves = layout.add(*waves)

    def states(self) -> ErrorStates:
        drift = self._drift.start if self._drift.states else ABSENT
        return ErrorStates(bias=self._bias.start, drift=drift, waves=self._waves.start, harmonics=self._harmonics)


@inner_kernel
def _add_term(first: int, factor: float, state: Array, rows: Rows) -> None:
    for row in range(6):
        rows.residual[row] -= factor * state[first + row]
        rows.partials[row, first + row] = factor


@inner_kernel
def subtract_errors(errors: ErrorStates, orbit: int, time_s: float, state: Array, rows: Rows) -> None:
    """Take the estimated errors out of the residual, and write their partials."""
    _add_term(errors.bias, 1.0, state, rows)
    if errors.drift != ABSENT:
        _add_term(errors.drift, time_s, state, rows)
    # The waves' phase is the angle round the orbit, so it needs no estimate of the period. It counts from the
    # inertial z axis, or from x if the orbit hardly leaves the equator.
    up, ahead, across = orbit_axes(vector_at(state, orbit), vector_at(state, orbit + 3))
    phase = math.atan2(up[2], ahead[2]) if abs(across[2]) < 0.99 else math.atan2(up[0], ahead[0])
    for harmonic in range(errors.harmonics):
        _add_term(errors.waves + 12 * harmonic, math.cos((harmonic + 1) * phase), state, rows)
        _add_term(errors.waves + 12 * harmonic + 6, math.sin((harmonic + 1) * phase), state, rows)
