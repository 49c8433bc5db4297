"""The released sensors and examples join today's ground. `make validate ONLY=released` adds the released navigator."""

import pytest

from tests.checking import failures
from tests.released import released_tree
from tests.released_nodes import all_new, example_navigator, example_sensor, joined_by, released_node
from tests.support import kinds, require

SENSORS = ("crosslink", "camera", "gradiometer")


@pytest.fixture(autouse=True)
def history():
    require(released_tree(), "the git history with the released commit")


def test_the_released_sensors_give_the_same_estimates_as_the_new(tmp_path):
    nodes = {f"sensors.{name}": released_node("groundsim.sensors.node", name) for name in SENSORS}
    changes = {f"sensors.{name}.enabled": True for name in SENSORS} | {"step": "10s", "duration": "30m"}
    old, new = joined_by(tmp_path / "old", nodes, changes), all_new(tmp_path / "new", changes)
    assert [path["state"] for path in old.summary["sensors"] if path["source"] in SENSORS] == ["in_use"] * 3
    orbits = [run.navigators["nav-a"].spacecraft["a"].orbit for run in (old, new)]
    assert orbits[0] == pytest.approx(orbits[1], abs=1e-3)


def test_the_released_example_navigator_joins_with_a_new_sensor(tmp_path):
    run = joined_by(tmp_path, {"navigators.nav-a": example_navigator("nav-a")})
    assert (run.summary["estimates"]["nav-a"]["valid"], kinds(run)) == (61, [])
    sigmas_m2 = run.navigators["nav-a"].spacecraft["a"].covariance[:, :3, :3].trace(axis1=1, axis2=2)
    assert sigmas_m2[-1] < 3 * 100**2, "it must have used the ranges"


@pytest.mark.slow
def test_the_released_example_sensor_joins_with_a_new_navigator(tmp_path):
    require(sensor := example_sensor(tmp_path), "a C compiler with libzmq3-dev and libmsgpack-dev")
    run = joined_by(tmp_path / "run", {"sensors.crosslink": sensor})
    assert (run.summary["navigators"]["nav-a"]["measurements"]["fused"], kinds(run)) == (122, [])
    assert list(failures(run.verdict)) == ["convergence"]
