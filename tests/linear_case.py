"""A random linear system, smoothed by navloop and solved whole by least squares."""

import tempfile
from types import SimpleNamespace

import numpy as np

from fsw.math import srif
from groundsim.estimation.smoothing.disk_stack import DiskStack
from groundsim.estimation.smoothing.smoother import Smoother

STATES, CHANGING, NOISES, STEPS, FORGOTTEN = 7, 5, 2, 40, 6


def smoother_less_batch(seed):
    """Return the largest difference of the states, in sigmas, and of the covariances, as a share.

    The batch's unknowns are the first state, every step's noise, and the new value of a bias that starts afresh.
    """
    rng, priors = np.random.default_rng(seed), np.logspace(-1, 2, STATES)
    step, rows = srif.new_transition(STATES, CHANGING, NOISES), srif.new_rows(STATES)
    model = SimpleNamespace(states=STATES, layout=SimpleNamespace(changing=CHANGING), transition=step, rows=rows)
    forward = SimpleNamespace(
        state=np.zeros(STATES), sqrt_information=srif.new_sqrt_information(priors), observe=lambda observer: None
    )
    unknowns = STATES + NOISES * STEPS + 1
    mapping = np.eye(STATES, unknowns) * priors[:, None]
    design, observed, mappings = [np.eye(unknowns)], [np.zeros(unknowns)], []
    with tempfile.TemporaryFile() as scratch:
        smoother = Smoother(forward, model, DiskStack(scratch, chunk_values=500))
        for k in range(STEPS):
            step.partials[:, :STATES] = np.eye(CHANGING, STATES) + 0.05 * rng.normal(size=(CHANGING, STATES))
            step.noise[:] = 0.1 * rng.normal(size=(CHANGING, NOISES))
            forward.state[:CHANGING] = step.partials[:, :STATES] @ forward.state
            mapping[:CHANGING] = step.partials[:, :STATES] @ mapping
            mapping[:CHANGING, STATES + NOISES * k : STATES + NOISES * (k + 1)] = step.noise
            srif.time_update(forward.sqrt_information, step)
            smoother.propagated()
            if k == STEPS // 2:
                srif.reset_state(forward.sqrt_information, FORGOTTEN, 3.0)
                smoother.reset(FORGOTTEN, 3.0)
                forward.state[FORGOTTEN], mapping[FORGOTTEN] = 0.0, 3.0 * np.eye(unknowns)[-1]
            if count := k % 3:
                partials, values = rng.normal(size=(count, STATES)), rng.normal(size=count)
                factor = np.tril(0.3 * rng.normal(size=(count, count)), -1) + np.eye(count)
                rows.partials[:], rows.residual[:count] = 0.0, values - partials @ forward.state
                rows.partials[:count, :STATES], rows.noise[:count, :count] = partials, factor @ factor.T
                smoother.updating(count)
                srif.measurement_update(forward.sqrt_information, forward.state, rows, count)
                smoother.updated()
                design.append(np.linalg.solve(factor, partials @ mapping))
                observed.append(np.linalg.solve(factor, values))
            smoother.mark()
            mappings.append(mapping.copy())
        smoothed = [solution for _, solution in smoother.backwards()][::-1]
    inverse = np.linalg.pinv(np.vstack(design))
    differences = []
    for mapping, (state, factor) in zip(mappings, smoothed, strict=True):
        covariance = (mapping @ inverse) @ (mapping @ inverse).T
        sigmas = np.sqrt(np.diag(covariance))
        apart = (state - mapping @ inverse @ np.concatenate(observed)) / sigmas
        differences.append(
            [np.abs(apart).max(), np.abs((factor @ factor.T - covariance) / np.outer(sigmas, sigmas)).max()]
        )
    return np.max(differences, axis=0)
