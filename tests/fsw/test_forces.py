import brahe
import numpy as np
import pytest
from scipy.special import eval_legendre

from fsw.dynamics.drag import Air, drag_acceleration
from fsw.dynamics.ephemeris import bodies_at
from fsw.dynamics.total_gravity import third_body_acceleration
from groundsim.scenario.loading import load_scenario
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.atmosphere import EARTH_ATMOSPHERE
from tests.peers import slope
from tests.support import pair


def test_drag_agrees_with_brahe_and_the_density_is_that_of_the_table():
    orbit = np.array([brahe.WGS84_A + 300e3, 0.0, 0.0, 100.0, 5000.0, 5800.0])
    push, rise = drag_acceleration(Air(EARTH_ATMOSPHERE), tuple(orbit[:3]), tuple(orbit[3:]), (0.0, 0.0, 1.0))
    assert push == pytest.approx(brahe.accel_drag(orbit, 2.418e-11, 1.0, 1.0, 1.0, np.eye(3)), rel=1e-6)
    assert -1.0 / rise == pytest.approx(53.6e3, rel=0.01)


def test_the_solid_tide_is_the_gradient_of_loves_potential():
    world = World(load_scenario("lunar-pair", pair({"truth.tides": True})))
    truth = Propagator(world)
    gravity = truth.environment.gravity
    position_m, ephemerides = truth.orbits_at(10**9)[0, :3], bodies_at(gravity.ephemeris, 1.0)

    def potential(at):
        total, r = 0.0, np.linalg.norm(at)
        for gm, body_m in (
            (world.third_body_gm_m3ps2, ephemerides.third_body_m),
            (world.sun_gm_m3ps2, ephemerides.sun_m),
        ):
            distance = np.linalg.norm(body_m)
            total += gm / distance**3 * world.field.radius_m**5 / r**3 * eval_legendre(2, at @ body_m / r / distance)
        return 0.024116 * total

    with_and_without = [third_body_acceleration(gravity, ephemerides, tuple(position_m))]
    gravity.love_number = 0.0
    with_and_without.append(third_body_acceleration(gravity, ephemerides, tuple(position_m)))
    assert np.subtract(*with_and_without) == pytest.approx(slope(potential, position_m, 1e3), rel=1e-6, abs=1e-15)
