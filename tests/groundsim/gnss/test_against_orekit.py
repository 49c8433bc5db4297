import numpy as np
import pytest

from groundsim.formats.dates import instant_of
from groundsim.tracking.gnss.constellation import NominalConstellation
from tests.gnss_files import write_sp3
from tests.orekit_gnss import differences, world_of

NODES_S = 900.0 * np.arange(-8, 17)
TIMES_S = [0.5, 450.0, 900.0, 3000.0, 7199.9995, 7200.0005, 7200.05, 7700.0]
"""The first table ends at 7200 s, as the first file does. Three signals are sent before that and tagged after."""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder, orbit = tmp_path_factory.mktemp("orekit"), {"periapsis_km": 400, "apoapsis_km": 1500, "inclination_deg": 63}
    world = world_of(folder, folder / "*.sp3", "2024-02-29T21:59:42", "130m", orbit)
    to_fixed, draws = world.ephemerides.to_body(NODES_S), np.random.default_rng(1)
    positions_m = np.einsum("tij,tsj->tsi", to_fixed, NominalConstellation(24).positions_m(NODES_S))
    clocks_s = draws.normal(0.0, 3e-4, 24) + draws.normal(0.0, 3e-9, (len(NODES_S), 24)).cumsum(axis=0)
    clocks_s[12, ::3] = np.nan
    instants = instant_of(world.ephemerides.epoch) + NODES_S.astype(np.int64) * 10**9
    for name, part in (("first.sp3", slice(16)), ("second.sp3", slice(16, None))):
        names = [f"G{prn:02}" for prn in range(1, 25)]
        write_sp3(folder / name, instants[part], names, positions_m[part], clocks_s[part])
    return differences(world, TIMES_S)


@pytest.mark.parametrize("ours", ["code_m", "carrier_m", "emulator_m"])
def test_pseudoranges_agree_with_orekit(found, ours):
    assert np.unique(found.times_s, return_counts=True)[1].min() >= 6
    assert len(np.unique(found.times_s)) == len(TIMES_S)
    assert np.abs(getattr(found, ours)).max() < 0.01


def test_the_same_satellites_lack_a_clock(found):
    is_lacking = found.prns % 3 == 1
    assert found.disputed == 0
    assert 3000.0 not in found.times_s[is_lacking]
    assert 450.0 in found.times_s[is_lacking]
