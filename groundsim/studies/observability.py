"""The observability of the epoch state from a scenario's measurements, with no prior and no process noise."""

from typing import Any

import numpy as np

from groundsim.estimation.information import Gramian, jacobian_at_epoch
from groundsim.scenario.schema import Scenario
from groundsim.simulation.nominal import Measurement, NominalFlight, Step
from interfaces.arrays import Array

OBSERVABILITY_FORMAT = 1
RANK_TOLERANCE = 1e-12
"""Relative to the largest singular value. Rounding leaves about a hundredth of this in an unobservable direction."""
_DIRECTIONS, _COMPONENTS = 3, 6


def observability(scenario: Scenario, navigator: str | None = None) -> dict[str, Any]:
    """Return the rank, condition number, weakest directions and batch sigmas of one navigator's problem."""
    flight = NominalFlight(scenario, navigator)
    model, count = flight.model, 0
    states, changing = model.states, model.layout.changing
    gramian, stm = Gramian(states), np.eye(changing, states)
    # A Gauss-Markov acceleration decays within a few samples. Without its prior, its initial value could not be told
    # from the initial velocity.
    for index in sorted(model.layout.driven)[6 * len(model.setup.spacecraft) :]:
        gramian.add(np.eye(1, states, index) / model.layout.states[index].sigma)
    for event in flight.events():
        if isinstance(event, Step):
            stm = jacobian_at_epoch(model.transition.partials[:, :states], stm)
        elif isinstance(event, Measurement):
            if event.new_bias is not None:
                gramian.reset_state(event.new_bias)
            rows, count = slice(event.rows), count + event.rows
            gramian.add(jacobian_at_epoch(model.rows.partials[rows, :states], stm), model.rows.noise[rows, rows])
    names = [state.name for state in model.layout.states]
    head = {"format": OBSERVABILITY_FORMAT, "scenario": scenario.name, "navigator": flight.name, "measurements": count}
    return head | _describe(gramian.sqrt_information, names)


def _describe(sqrt_information: Array, names: list[str]) -> dict[str, Any]:
    # Each column is scaled to unit length, so that the result does not depend on the states' units. Components of one
    # vector share a scale, or a column of pure rounding error would be scaled up and look observable.
    lengths = np.linalg.norm(sqrt_information, axis=0)
    for first in (index for index, name in enumerate(names) if name.endswith((".x_m", ".vx_mps"))):
        lengths[first : first + 3] = lengths[first : first + 3].max()
    lengths[lengths == 0.0] = 1.0
    _, singular, directions = np.linalg.svd(sqrt_information / lengths)
    rank = int((singular > RANK_TOLERANCE * singular[0]).sum())
    sigmas = np.linalg.norm(directions[:rank] / singular[:rank, None], axis=0) / lengths
    is_unobservable = np.linalg.norm(directions[rank:], axis=0) > 1e-4
    weakest = [
        {
            "singular_value": float(singular[row] / (singular[0] or 1.0)),
            "observable": row < rank,
            "states": {
                names[k]: round(float(directions[row, k]), 4) for k in np.argsort(-abs(directions[row]))[:_COMPONENTS]
            },
        }
        for row in range(len(names) - 1, -1, -1)[: max(_DIRECTIONS, min(len(names) - rank, 12))]
    ]
    return {
        "states": len(names),
        "rank": rank,
        "condition_number": float(singular[0] / singular[-1]) if singular[-1] > 1e-300 else None,
        "weakest": weakest,
        "sigmas": {
            name: None if unobservable else float(sigma)
            for name, sigma, unobservable in zip(names, sigmas, is_unobservable, strict=True)
        },
    }
