from collections import Counter

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundsim.environment.bodies import BODIES
from groundsim.scenario.disturbances import Link
from groundsim.sensors import EMULATORS
from groundsim.sensors.camera import covered_share
from groundsim.sensors.links import LinkQueue
from interfaces.constants import ARCSEC_RAD
from interfaces.messages import Truth

MOON, SECOND = BODIES["moon"], 10**9
OWN = np.array([MOON.radius_m + 100e3, 0.0, 0.0, 0.0, 1200.0, 1000.0])


def emulator(kind, **keys):
    target = {} if kind == "gradiometer" else {"target": "b"}
    table = EMULATORS[kind].TABLE(kind=kind, spacecraft="a", **target, **keys)
    return EMULATORS[kind](table, MOON, np.random.default_rng(1), np.random.default_rng(2))


def scene(dip_deg=0.0, range_m=100e3, sun=(-1, 0, 0), earth=(0, 0, 1), time_ns=0, gradient=None):
    """The target is along +y, lowered by `dip_deg`. The horizon is 19 degrees down."""
    line = np.array([-np.sin(np.radians(dip_deg)), np.cos(np.radians(dip_deg)), 0, 0, 0, 0])
    lights = {"sun_m": 1.5e11 * np.array(sun, float), "third_body_m": 3.8e8 * np.array(earth, float)}
    return Truth(
        sample_ns=time_ns,
        clock_ns=time_ns,
        orbit=OWN,
        target_orbit=OWN + range_m * line,
        gradient_ps2=gradient,
        **lights,
    )


def towards(dip_deg):
    return -np.sin(np.radians(dip_deg)), np.cos(np.radians(dip_deg)), 0.0


@pytest.mark.parametrize(
    ("truth", "status"),
    [
        (scene(), "ok"),
        (scene(sun=towards(-15.2)), "sun_in_view"),
        (scene(sun=towards(-15.4)), "ok"),
        (scene(earth=towards(-15.5)), "earth_in_view"),
        (scene(10, earth=towards(23)), "ok"),  # in the field, but behind the Moon
        (scene(10), "ok"),  # night on the ground
        (scene(10, sun=(1, 0, 0)), "sunlit_surface"),
        (scene(2, sun=(1, 0, 0)), "ok"),
        (scene(21), "ok"),
        (scene(25), "occulted"),
        (scene(25, range_m=3000e3), "blocked"),
    ],
)
def test_the_camera_says_why_it_has_no_fix(truth, status):
    sample = emulator("camera").measure(truth)
    assert (sample.status, sample.direction is None) == (status, status != "ok")
    assert emulator("camera", rules=[]).measure(truth).status == ("blocked" if status == "blocked" else "ok")


@pytest.mark.parametrize(
    ("field", "disc", "apart"), [(0.26, 1.2, 1.1), (0.26, 1.2, 1.35), (0.5, 0.2, 0.1), (0.2, 1.0, 0.3)]
)
def test_the_covered_share_agrees_with_counting(field, disc, apart):
    rng = np.random.default_rng(3)
    axial, turn = rng.uniform(np.cos(field), 1.0, 200_000), rng.uniform(0.0, 2 * np.pi, 200_000)
    inside = axial * np.cos(apart) + np.sqrt(1 - axial**2) * np.cos(turn) * np.sin(apart) > np.cos(disc)
    assert covered_share(field, disc, apart) == pytest.approx(inside.mean(), abs=0.004)


def test_the_cameras_noise_is_five_arcseconds_on_each_axis():
    camera = emulator("camera")
    directions = np.array([camera.measure(scene()).direction for _ in range(2000)])
    assert directions[:, [0, 2]].std(axis=0) / ARCSEC_RAD == pytest.approx([5.0, 5.0], rel=0.06)


def test_the_crosslink_locks_anew_with_a_new_bias_after_the_moon_blocks_it():
    link = emulator("crosslink")
    before = [link.measure(scene(time_ns=k)) for k in range(2000)]
    assert link.measure(scene(25, range_m=3000e3)).status == "blocked"
    after = link.measure(scene(time_ns=5000))
    carrier, code = np.array([(sample.carrier_m, sample.code_m) for sample in before]).T - 100e3
    assert (carrier.std(), code.std()) == pytest.approx((0.005, 1.2), rel=0.06)
    assert code.mean() == pytest.approx(link.memory["code_bias_m"], abs=0.1)
    assert {sample.lock for sample in before} == {0} != {after.lock}
    assert abs(after.carrier_m - before[-1].carrier_m) > 1.0


def test_the_gradiometer_reports_the_tensor_in_the_axes_of_its_attitude():
    tensor = np.array([[1600.0, 3.0, -5.0], [3.0, -790.0, 7.0], [-5.0, 7.0, -810.0]]) * 1e-9
    ideal = emulator("gradiometer", sigma_e=1e-15, bias_sigma_e=0.0, attitude_sigma_arcsec=0.0)
    sample = ideal.measure(scene(gradient=tensor.ravel()))
    attitude = Rotation.from_quat(sample.attitude, scalar_first=True)
    turned = attitude.as_matrix().T @ tensor @ attitude.as_matrix()
    assert sample.gradient_ps2 == pytest.approx(turned[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)], abs=1e-20)
    assert attitude.apply([0, 0, 1]) == pytest.approx([1, 0, 0])

    real = emulator("gradiometer")
    samples = [real.measure(scene(gradient=tensor.ravel())) for _ in range(2000)]
    errors = np.array([noisy.gradient_ps2 for noisy in samples]) - sample.gradient_ps2
    turns = attitude.inv() * Rotation.from_quat([noisy.attitude for noisy in samples], scalar_first=True)
    assert errors.mean(axis=0) == pytest.approx(real.memory["bias_ps2"], abs=2e-12)
    assert errors.std(axis=0) * 1e9 == pytest.approx([0.02] * 6, rel=0.06)
    assert turns.as_rotvec().std(axis=0) / ARCSEC_RAD == pytest.approx([5.0] * 3, rel=0.06)


def carried(**keys):
    """Send a message each second, and return the pairs of sending and arrival time, and the counters."""
    link, counts, arrivals = LinkQueue(Link(**keys), "nav", SECOND, np.random.default_rng(4)), Counter(), []
    for second in range(5020):
        if second < 5000:
            link.post(second * SECOND, str(second).encode(), counts)
        arrivals += [(int(data), second) for data in link.release(second * SECOND, counts)]
    return np.array(arrivals), counts


def test_delay_and_jitter_keep_the_order():
    arrivals, _ = carried(delay="2s", jitter="3s")
    assert arrivals[:, 0].tolist() == list(range(5000))
    assert set(arrivals[:, 1] - arrivals[:, 0]) == {3, 4, 5}


def test_loss_outages_duplication_and_reordering_are_done_and_counted():
    arrivals, counts = carried(loss=0.1, duplication=0.2, reordering=0.3, outages=[["100s", "200s"]])
    sent = arrivals[:, 0]
    assert not ((sent >= 100) & (sent < 200)).any()
    assert counts["injected_lost:nav"] == 5000 - len(set(sent)) == pytest.approx(590, abs=70)
    assert counts["duplicated:nav"] == len(sent) - len(set(sent)) == pytest.approx(882, abs=90)
    assert counts["sent:nav"] == len(sent)
    assert (np.diff(sent) < 0).sum() > 800
