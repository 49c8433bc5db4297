"""Finds the least that must be wrong to explain one epoch of a pool: some transmitters, the clock, or the orbit.

Each residual is tested against the prediction and all the other residuals together. One that is tested against the
prediction alone would pass if it came first and the clock were uncertain, and all the rest would then be rejected.
"""

import math
from typing import NamedTuple

import numpy as np

from fsw.kernel import inline_kernel, inner_kernel
from fsw.math.snooping import Snoop, chi_square, sweep
from fsw.structs import Array1, Array2, Integers1, Struct

STATE_IS_RIGHT, CLOCK_JUMPED, CODES_JUMPED, ORBIT_IS_OFF = range(4)
"""In the third, a receiver has stepped the clock of its codes and not that of its carriers."""
_CODE_COST, _STATE_COST = 2.0, 2.0
"""In gates. A slip of a carrier and a jump of the whole clock each cost one."""
_AS_LIKELY = 4.0
"""A code whose squared score is within this of the worst one's might as well be the wrong one."""
_UNTESTABLE = 1e-9
"""The redundancy of a residual that no other can check."""


class Screening(Struct):
    """Its arrays have an entry for each measurement of the epoch."""

    count: int
    gate: float
    weight: Array2
    """The inverse of the residuals' covariance."""
    residual: Array1
    noise: Array1
    partials: Array2
    """Its rows are those by the clock's bias, and by the position."""
    places: Integers1
    is_code: Integers1
    scores: Array1
    """What `snoop` leaves: each residual over its sigma, given those that were kept."""
    is_kept: Integers1
    trial: Snoop
    unit: Array1

    def __init__(self, most: int, gate: float) -> None:
        super().__init__(
            gate=gate,
            weight=np.zeros((most, most)),
            partials=np.zeros((4, most)),
            trial=Snoop(weight=np.zeros((most, most)), residual=np.zeros(most), weighted=np.zeros(most)),
            **{name: np.zeros(most) for name in ("residual", "noise", "scores", "unit")},
            **{name: np.zeros(most, np.int64) for name in ("places", "is_code", "is_kept")},
        )


class Finding(NamedTuple):
    cost: float
    """The chi-square of what is kept, plus a price for each thing that has to be wrong."""
    is_credible: bool
    clock_error: float
    orbit_error_m: float


@inline_kernel
def _is_testable(screening: Screening, row: int) -> bool:
    return bool(screening.trial.weight[row, row] * screening.noise[row] > _UNTESTABLE)


@inline_kernel
def _reject(screening: Screening, row: int) -> None:
    screening.unit[row], screening.is_kept[row] = 1.0, False
    if _is_testable(screening, row):
        sweep(screening.trial, screening.unit)
    screening.unit[row] = 0.0


@inline_kernel
def _worst(screening: Screening) -> int:
    """Score what is kept, after `chi_square`. Return the worst beyond the gate, or -1."""
    trial, worst, largest = screening.trial, -1, screening.gate
    for row in range(screening.count):
        if screening.is_kept[row]:
            is_testable = _is_testable(screening, row)
            screening.scores[row] = trial.weighted[row] / math.sqrt(trial.weight[row, row]) if is_testable else 0.0
            if screening.scores[row] ** 2 > largest:
                worst, largest = row, screening.scores[row] ** 2
    return worst


@inner_kernel
def snoop(screening: Screening, hypothesis: int) -> Finding:
    """Reject the worst measurement until the rest agree. A code takes the carrier of its place with it."""
    trial, count, price, clock_error, orbit_m2 = screening.trial, screening.count, 0.0, 0.0, 0.0
    trial.count = count
    for row in range(count):
        trial.residual[row], screening.is_kept[row] = screening.residual[row], True
        for column in range(count):
            trial.weight[row, column] = screening.weight[row, column]
    for row in range(count if hypothesis == CODES_JUMPED else 0):
        if not screening.is_code[row]:
            screening.scores[row] = 0.0
            _reject(screening, row)
    if hypothesis != STATE_IS_RIGHT:
        clock_error = sweep(trial, screening.partials[0])
    for axis in range(3 if hypothesis == ORBIT_IS_OFF else 0):
        orbit_m2 += sweep(trial, screening.partials[1 + axis]) ** 2
    while True:
        left = chi_square(trial)
        worst = _worst(screening)
        if worst < 0:
            break
        if not screening.is_code[worst]:
            price += 1.0
            _reject(screening, worst)
            continue
        for code in range(count):
            is_suspect = screening.scores[code] ** 2 >= screening.scores[worst] ** 2 - _AS_LIKELY
            if is_suspect and screening.is_code[code] and screening.is_kept[code]:
                price += _CODE_COST
                for row in range(code, count):
                    if screening.is_kept[row] and screening.places[row] == screening.places[code]:
                        _reject(screening, row)

    kept = rejected = 0
    freedom = -4.0 if hypothesis == ORBIT_IS_OFF else -1.0
    for row in range(count):
        freedom += screening.is_kept[row]
        if screening.is_code[row]:
            kept, rejected = kept + screening.is_kept[row], rejected + 1 - screening.is_kept[row]
    if hypothesis == STATE_IS_RIGHT:
        is_credible = rejected <= kept
    else:
        is_credible = rejected < kept and kept >= (6 if hypothesis == ORBIT_IS_OFF else 2)
        # Noise that is larger than assumed would otherwise pay for a hypothesis.
        price += (1.0 if hypothesis == CLOCK_JUMPED else _STATE_COST) * max(1.0, left / max(1.0, freedom))
    return Finding(left + price * screening.gate, is_credible, clock_error, math.sqrt(orbit_m2))


@inner_kernel
def explain(screening: Screening) -> tuple[int, Finding]:
    """Return the cheapest hypothesis that is credible, or else `STATE_IS_RIGHT`. Its scores are left."""
    best, finding = STATE_IS_RIGHT, snoop(screening, STATE_IS_RIGHT)
    if finding.cost <= screening.gate:
        return best, finding
    for hypothesis in (CLOCK_JUMPED, ORBIT_IS_OFF, CODES_JUMPED):
        if hypothesis == CODES_JUMPED and finding.is_credible:  # giving up every carrier would explain too much
            break
        other = snoop(screening, hypothesis)
        if other.is_credible and other.cost < finding.cost:
            best, finding = hypothesis, other
    return best, snoop(screening, best)
