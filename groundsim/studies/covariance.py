"""Linear covariance analysis: a navigator's sigmas along the nominal orbit, with no simulated noise."""

from typing import Any

import numpy as np

from fsw.math import srif
from fsw.math.lanes import aligned_zeros
from groundsim.environment.geometry import orbit_axes
from groundsim.scenario.schema import Scenario
from groundsim.simulation.nominal import Measurement, NominalFlight, Step
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

COVARIANCE_FORMAT = 1
_HISTORY_POINTS = 200


def covariance(scenario: Scenario, navigator: str | None = None) -> dict[str, Any]:
    """Return each spacecraft's sigmas at the end and at up to 200 times before, and every state's at the end."""
    flight = NominalFlight(scenario, navigator)
    model, crafts = flight.model, flight.model.setup.spacecraft
    priors = np.array([state.sigma for state in model.layout.states])
    sqrt_information = model.layout.first_sqrt_information()
    unused, sigmas = np.zeros(model.states), np.zeros(model.states)
    rows, blocks = aligned_zeros(model.states, sqrt_information.shape[1]), np.zeros((len(crafts), 6, 6))
    stride, history = -(-scenario.frames // _HISTORY_POINTS), []
    for event in flight.events():
        if isinstance(event, Step):
            srif.time_update(sqrt_information, model.transition)
        elif isinstance(event, Measurement):
            for state in event.renewed:
                srif.reset_state(sqrt_information, state, priors[state])
            model.rows.residual[:] = 0.0
            srif.measurement_update(sqrt_information, unused, model.rows, event.rows)
        elif (scenario.frames - 1 - event.frame) % stride == 0:
            srif.orbit_covariances(sqrt_information, rows[: 6 * len(crafts)], blocks, sigmas)
            now = {name: _sigmas(blocks[k], flight.state[6 * k : 6 * k + 6]) for k, name in enumerate(crafts)}
            history.append({"time_s": event.frame * scenario.step_ns / NS_PER_S, "spacecraft": now})
    srif.sigmas_of(sqrt_information, 0, rows, sigmas)
    return {
        "format": COVARIANCE_FORMAT,
        "scenario": scenario.name,
        "navigator": flight.name,
        "spacecraft": history[-1]["spacecraft"],
        "sigmas": dict(zip((state.name for state in model.layout.states), sigmas.tolist(), strict=True)),
        "history": history,
    }


def _sigmas(block: Array, orbit: Array) -> dict[str, Any]:
    axes = orbit_axes(orbit)
    return {
        "position_sigma_m": float(np.sqrt(block[:3, :3].trace())),
        "velocity_sigma_mps": float(np.sqrt(block[3:, 3:].trace())),
        "position_sigma_rtn_m": np.sqrt(np.diag(axes @ block[:3, :3] @ axes.T)).tolist(),
    }
