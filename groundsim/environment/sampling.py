"""States from an orbit that a file gives at any time, close enough to interpolate between."""

import numpy as np

from groundsim.formats.dates import Instants
from groundsim.formats.orbit_segments import Formula
from groundsim.formats.source import problem
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S

POINTS = 8
_LONGEST_STEP_NS, _SHORTEST_STEP_NS = 240 * NS_PER_S, 5 * NS_PER_S
_TOLERANCE_M = 0.002
_MOST_STATES = 1_000_000
_MIDDLE_WEIGHTS = np.array([-5, 49, -245, 1225, 1225, -245, 49, -5]) / 2048
"""Lagrange's polynomial through eight even states, at their middle."""


def sampled(formula: Formula, first: int, last: int) -> tuple[Instants, Array]:
    """Return even states from `first` to `last`. Their step is halved until twice that step interpolates well."""
    steps = max(POINTS - 1, -((first - last) // _LONGEST_STEP_NS))
    if 2 * steps > _MOST_STATES:
        cause = f"its {(last - first) / 86_400e9:.0f} days are too long to take at once; give 'epoch' and 'duration'"
        raise problem(formula.block.path, formula.block.line, cause)
    while True:
        steps *= 2
        instants = first + np.unique(np.rint(np.linspace(0, last - first, steps + 1)).astype(np.int64))
        instants[-1] = last
        states = formula.states_at(instants)
        if last - first < 2 * steps * _SHORTEST_STEP_NS or 2 * steps > _MOST_STATES:
            return instants, states
        windows_m = np.lib.stride_tricks.sliding_window_view(states[::2, :3], POINTS, axis=0)
        missed_m = windows_m @ _MIDDLE_WEIGHTS - states[POINTS - 1 : 1 - POINTS : 2, :3]
        if np.abs(missed_m).max() < _TOLERANCE_M + 1e-14 * np.abs(states).max():
            return instants, states
