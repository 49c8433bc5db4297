"""What a step publishes: the estimate for the present with its covariances, and now and then the field."""

from typing import Any

import numpy as np

from fsw.estimation.filter import Filter, copy_filter
from fsw.estimation.frames import FrameRunner, predict
from fsw.estimation.model import Model
from fsw.estimation.rounding import SIGMA_BITS, round_covariance, rounded
from fsw.kernel import inline_kernel
from fsw.math import srif
from fsw.math.lanes import aligned_zeros
from fsw.structs import Array1, Array2, Array3, Struct

_FIELD_SIGMAS_PER_STEP = 12
"""All the field's sigmas together would cost n^3, so each step works out a few, and they go out when all are done."""


class Output(Struct):
    time_ns: int
    block: Array1
    """Holds the next three fields, so that Python takes them with one copy."""
    state: Array1
    sigmas: Array1
    covariances: Array3
    predicted: Filter
    """Takes the committed filter to the present, if that is behind."""
    rows: Array2
    field_sigmas: Array1
    field_sigmas_done: int
    is_rounded: bool
    """Whether the covariances and sigmas are."""

    def __init__(self, model: Model, start_ns: int) -> None:
        published, crafts = model.published, len(model.setup.spacecraft)
        block = np.zeros(2 * published + 36 * crafts)
        super().__init__(
            block=block,
            is_rounded=bool(model.setup.round_uncertainties),
            state=block[:published],
            sigmas=block[published : 2 * published],
            covariances=block[2 * published :].reshape(crafts, 6, 6),
            predicted=Filter(model.tables, model.layout.first_sqrt_information(), start_ns),
            rows=aligned_zeros(max(published, _FIELD_SIGMAS_PER_STEP), srif.row_width(model.states)),
            field_sigmas=np.zeros(model.states - published + _FIELD_SIGMAS_PER_STEP),
        )

    def save(self) -> list[Any]:
        return [self.field_sigmas, self.field_sigmas_done, self.is_rounded]

    def restore(self, saved: list[Any]) -> None:
        self.field_sigmas[:], self.field_sigmas_done = saved[:2]
        self.is_rounded = any(saved[2:])  # release 0.1 did not round, and a run goes on as it began


@inline_kernel
def publish(output: Output, runner: FrameRunner, live: Filter, now_ns: int) -> bool:
    """Fill in the estimate, and say whether the field's sigmas are now complete."""
    current, published = live, len(output.state)
    if live.status.time_ns < now_ns:
        current = output.predicted
        copy_filter(current, live)
        predict(runner, current, now_ns)
    output.time_ns = current.status.time_ns
    for index in range(published):
        output.state[index] = current.state[index]
    srif.orbit_covariances(current.sqrt_information, output.rows[:published], output.covariances, output.sigmas)
    if output.is_rounded:
        for craft in range(len(output.covariances)):
            round_covariance(output.covariances[craft], output.rows)
        for index in range(published):
            output.sigmas[index] = rounded(output.sigmas[index], SIGMA_BITS)

    coefficients, done = len(live.state) - published, output.field_sigmas_done
    if not coefficients:
        return False
    batch = min(_FIELD_SIGMAS_PER_STEP, coefficients - done)
    srif.sigmas_of(live.sqrt_information, published + done, output.rows[:batch], output.field_sigmas[done:])
    output.field_sigmas_done = (done + batch) % coefficients
    return output.field_sigmas_done == 0
