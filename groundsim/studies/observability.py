"""The observability of the epoch state from a scenario's measurements, with no prior and no process noise."""

from typing import Any

import numpy as np

from fsw.estimation.model import Model
from groundsim.estimation.information import Gramian, jacobian_at_epoch
from groundsim.scenario.schema import Scenario
from groundsim.simulation.nominal import FrameDone, Measurement, NominalFlight, Step
from groundsim.studies.symmetry import Symmetry
from interfaces.arrays import Array

OBSERVABILITY_FORMAT = 1
RANK_TOLERANCE = 1e-12
"""Relative to the largest singular value. Rounding leaves about a hundredth of this in an unobservable direction."""
_DIRECTIONS, _COMPONENTS = 3, 6


def observability(scenario: Scenario, navigator: str | None = None) -> dict[str, Any]:
    """Return the rank, condition number, weakest directions and batch sigmas of one navigator's problem."""
    flight = NominalFlight(scenario, navigator)
    gramian = ObservabilityGramian(flight.model)
    symmetry = Symmetry(flight)
    for event in flight.events():
        if isinstance(event, FrameDone):
            symmetry.sample(event.frame)
        elif isinstance(event, Step):
            gramian.propagated()
        elif isinstance(event, Measurement):
            for state in event.renewed:
                gramian.reset(state, np.inf)
            gramian.updating(event.rows)
    head = {"format": OBSERVABILITY_FORMAT, "scenario": scenario.name, "navigator": flight.name}
    return head | gramian.figures() | symmetry.figures(gramian.sqrt_information, gramian.floors())


class ObservabilityGramian:
    """Accumulates the Jacobians that `model` holds. They must all belong to one trajectory.

    It is a `FilterObserver`, but a filter's estimates jump at each update, which makes weak directions look stronger.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._measurements, layout = model, 0, model.layout
        self._gramian, self._stm = Gramian(model.states), np.eye(layout.changing, model.states)
        # A Gauss-Markov acceleration decays within a few samples. Without its prior, its initial value could not be
        # told from the initial velocity.
        for index in sorted(layout.driven)[6 * len(model.setup.spacecraft) :]:
            self._gramian.add(np.eye(1, model.states, index) / layout.states[index].sigma)

    def propagated(self) -> None:
        self._stm = jacobian_at_epoch(self._model.transition.partials[:, : self._model.states], self._stm)

    def updating(self, rows: int) -> None:
        linearised, self._measurements = self._model.rows, self._measurements + rows
        jacobian = jacobian_at_epoch(linearised.partials[:rows, : self._model.states], self._stm)
        self._gramian.add(jacobian, linearised.noise[:rows, :rows])

    def updated(self) -> None:
        """Residuals play no part."""

    def reset(self, state: int, sigma: float) -> None:
        self._gramian.reset_state(state)

    @property
    def sqrt_information(self) -> Array:
        return self._gramian.sqrt_information

    def floors(self) -> Array:
        """Return for a unit of each state the root of the information below which it counts as unobservable."""
        lengths = _column_scales(self.sqrt_information, [state.name for state in self._model.layout.states])
        return np.asarray(RANK_TOLERANCE * np.linalg.norm(self.sqrt_information / lengths, 2) * lengths)

    def figures(self) -> dict[str, Any]:
        names = [state.name for state in self._model.layout.states]
        return {"measurements": self._measurements} | _describe(self._gramian.sqrt_information, names)


def _column_scales(sqrt_information: Array, names: list[str]) -> Array:
    # Each column is scaled to unit length, so that the result does not depend on the states' units. Components of one
    # vector share a scale, or a column of pure rounding error would be scaled up and look observable.
    lengths = np.linalg.norm(sqrt_information, axis=0)
    for first in (index for index, name in enumerate(names) if name.endswith((".x_m", ".vx_mps"))):
        lengths[first : first + 3] = lengths[first : first + 3].max()
    lengths[lengths == 0.0] = 1.0
    return np.asarray(lengths)


def _describe(sqrt_information: Array, names: list[str]) -> dict[str, Any]:
    lengths = _column_scales(sqrt_information, names)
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
