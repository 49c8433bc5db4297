import numpy as np
import pytest

from fsw.dynamics.gravity import acceleration, acceleration_and_gradient, gradient_slopes
from fsw.dynamics.harmonics import LOOK_AHEAD, pack_field, pack_slopes
from groundsim.environment.gravity import MAX_DEGREE, builtin_field
from tests.peers import brahe_gravity, local_axes, shtools_gravity, slope

FIELDS = [("moon", 2), ("moon", 15), ("moon", 16), ("moon", 17), ("moon", 200), ("earth", 120)]
POLES = [(0.0, 0.0, 1.0), (0.0, 0.0, -1.0), (1e-9, -1e-9, 1.0)]


def points(field, directions):
    return [1.02 * field.radius_m * np.array(direction) / np.linalg.norm(direction) for direction in directions]


def relative(ours, theirs):
    return np.linalg.norm(np.array(ours) - theirs) / np.linalg.norm(theirs)


@pytest.mark.parametrize(("body", "degree"), [*FIELDS, ("moon", 0), ("moon", MAX_DEGREE)])
def test_acceleration_agrees_with_shtools(body, degree):
    field = builtin_field(body, degree)
    packed = pack_field(*field)
    for position in points(field, [*np.random.default_rng(1).normal(size=(5, 3)), (0.01, 0.0, 1.0)]):
        expected = shtools_gravity(field, position)
        assert relative(acceleration(packed, tuple(position)), expected) < 1e-12
        assert relative(acceleration_and_gradient(packed, tuple(position))[0], expected) < 1e-12


@pytest.mark.parametrize(("body", "degree"), FIELDS)
def test_acceleration_and_gradient_agree_with_brahe_at_the_poles_too(body, degree, tmp_path):
    field = builtin_field(body, degree)
    packed, theirs = pack_field(*field), brahe_gravity(field, tmp_path)
    for position in points(field, [*POLES, (1.0, 0.0, 0.0), (-0.3, 0.5, 0.4)]):
        assert relative(acceleration(packed, tuple(position)), theirs(position)) < 1e-12
        assert relative(acceleration_and_gradient(packed, tuple(position))[1], slope(theirs, position, 400.0)) < 1e-9


@pytest.mark.parametrize("degree", range(2, 10))
def test_every_remainder_of_the_unrolled_steps_is_summed_and_the_look_ahead_stays_in_the_table(degree):
    field = builtin_field("moon", degree)
    packed, [position] = pack_field(*field), points(field, [(0.2, -0.7, 0.4)])
    expected = shtools_gravity(field, position)
    assert relative(acceleration(packed, tuple(position)), expected) < 1e-12
    assert relative(acceleration_and_gradient(packed, tuple(position))[0], expected) < 1e-12
    assert np.flatnonzero(packed.any(axis=1))[-1] + LOOK_AHEAD < len(packed)


def test_gradient_agrees_with_the_analytic_one_of_shtools():
    from pyshtools.gravmag import MakeGravGradGridDH

    field = builtin_field("moon", 200)
    r, packed = 1.02 * field.radius_m, pack_field(*field)
    xx, yy, zz, xy, xz, yz = MakeGravGradGridDH(
        np.array([field.cosine, field.sine]), field.gm_m3ps2, field.radius_m, a=r, f=0.0, sampling=1
    )
    for row, column in [(1, 7), (60, 300), (201, 0), (400, 123)]:
        axes = local_axes(np.pi / 2 - row * np.pi / len(xx), column * 2 * np.pi / len(xx))
        theirs = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])[..., row, column]
        assert relative(acceleration_and_gradient(packed, tuple(r * axes[2]))[1], axes.T @ theirs @ axes) < 1e-9


def test_slopes_are_the_derivative_of_the_gradient():
    field = builtin_field("moon", 60)
    packed, slopes = pack_field(*field), pack_slopes(*field)
    for position in points(field, [POLES[0], (0.2, -0.7, 0.4)]):
        expected = slope(lambda p: np.ravel(acceleration_and_gradient(packed, tuple(p))[1]), position, 400.0)
        assert relative(np.reshape(gradient_slopes(slopes, tuple(position)), (3, 9)).T, expected) < 1e-9
