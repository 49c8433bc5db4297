import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from fsw.math import srif


def covariance(root):
    inverse = np.linalg.inv(root[:, : len(root)])
    return inverse @ inverse.T


def fuse(root, state, partials, measured, noise):
    count, size = partials.shape
    rows = srif.new_rows(size)
    rows.partials[:count, :size], rows.noise[:count, :count] = partials, noise
    rows.residual[:count] = measured - partials @ state
    nis = srif.compute_nis(root, rows, count)
    srif.measurement_update(root, state, rows, count)
    return nis, rows.sigma[:count]


def random_step(rng, size, changing, noises):
    step, transition = srif.new_transition(size, changing, noises), np.eye(size)
    transition[:changing] += 0.2 * rng.normal(size=(changing, size)) / np.sqrt(changing)
    step.partials[:, :size], step.noise[:] = transition[:changing], 0.1 * rng.normal(size=(changing, noises))
    return step, transition


@pytest.mark.parametrize(
    ("size", "changing", "noises"), [(1, 1, 1), (6, 6, 0), (15, 9, 4), (16, 16, 20), (188, 20, 14)]
)
def test_it_equals_a_kalman_filter(size, changing, noises):
    rng = np.random.default_rng(size)
    sigma = rng.uniform(0.5, 3.0, size)
    root, state, theirs = srif.new_sqrt_information(sigma), np.zeros(size), KalmanFilter(size, 3)
    theirs.x, theirs.P = np.zeros(size), np.diag(sigma**2)
    for _ in range(12):
        step, transition = random_step(rng, size, changing, noises)
        drive = np.vstack([step.noise, np.zeros((size - changing, noises))])
        srif.time_update(root, step)
        state[:] = transition @ state
        theirs.predict(F=transition, Q=drive @ drive.T)
        partials, measured, mixing = rng.normal(size=(3, size)), rng.normal(size=3), rng.normal(size=(3, 3))
        noise = mixing @ mixing.T + 0.1 * np.eye(3)
        nis, predicted = fuse(root, state, partials, measured, noise)
        theirs.update(measured, R=noise, H=partials)
        assert nis == pytest.approx(theirs.y @ theirs.SI @ theirs.y, rel=1e-9)
        assert predicted == pytest.approx(np.sqrt(np.diag(theirs.S)), rel=1e-9)
    assert state == pytest.approx(theirs.x, abs=1e-9)
    assert covariance(root) == pytest.approx(theirs.P, abs=1e-9)
    assert not np.tril(root, -1).any()


def test_it_equals_batch_least_squares():
    rng, size = np.random.default_rng(2), 21
    root, state, from_start = srif.new_sqrt_information(np.full(size, 10.0)), np.zeros(size), np.eye(size)
    design, data = [np.eye(size) / 10.0], [np.zeros(size)]
    for _ in range(30):
        step, transition = random_step(rng, size, 6, 0)
        srif.time_update(root, step)
        state[:], from_start = transition @ state, transition @ from_start
        partials, measured = rng.normal(size=(2, size)), rng.normal(size=2)
        fuse(root, state, partials, measured, 0.25 * np.eye(2))
        design.append(partials @ from_start / 0.5)
        data.append(measured / 0.5)
    design = np.vstack(design)
    assert state == pytest.approx(from_start @ np.linalg.lstsq(design, np.concatenate(data))[0], abs=1e-9)
    assert covariance(root) == pytest.approx(from_start @ np.linalg.inv(design.T @ design) @ from_start.T, abs=1e-9)


def test_a_transition_with_a_zero_on_its_diagonal_is_inverted():
    root, step = srif.new_sqrt_information(np.array([1.0, 3.0])), srif.new_transition(2, 2, 0)
    step.partials[:, :2] = [[0.0, 1.0], [-1.0, 0.0]]
    srif.time_update(root, step)
    assert covariance(root) == pytest.approx(np.diag([9.0, 1.0]))


@pytest.mark.parametrize("state", [0, 7, 19])
def test_forgetting_one_state_leaves_the_others_as_they_were(state):
    rng = np.random.default_rng(3)
    root = srif.new_sqrt_information(np.ones(20))
    fuse(root, np.zeros(20), rng.normal(size=(6, 20)), np.zeros(6), 0.01 * np.eye(6))
    expected = covariance(root)
    expected[state], expected[:, state] = 0.0, 0.0
    expected[state, state] = 25.0
    srif.reset_state(root, state, 5.0)
    assert covariance(root) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(("size", "first", "count"), [(1, 0, 1), (20, 0, 20), (21, 0, 21), (37, 9, 12), (37, 26, 11)])
def test_the_sigmas_of_any_run_of_states_are_those_of_the_covariance(size, first, count):
    root, rng = srif.new_sqrt_information(np.ones(size)), np.random.default_rng(size)
    root[:, :size] += 0.2 * np.triu(rng.normal(size=(size, size)))
    sigmas = np.zeros(count)
    srif.sigmas_of(root, first, srif.new_rows(size, count).projected, sigmas)
    np.testing.assert_allclose(sigmas**2, np.diag(covariance(root))[first : first + count], rtol=1e-12)
