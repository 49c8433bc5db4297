"""Small cislunar scenarios, as tables."""

from pathlib import Path

import tomli_w

import groundsim
from groundsim.scenario.loading import resolve_scenario
from groundsim.truth.world import World

SECOND, HOUR = 10**9, 3600 * 10**9
FLYBY = {"centre": "moon", "periapsis_km": 130, "eccentricity": 1.3, "inclination_deg": 160, "lead": "-1h"}
NEAR_RECTILINEAR = {"halo": {"family": "L2-south", "resonance": "9:2"}}
TRACKING = {"station": "GEOCENTRE", "spacecraft": "a", "observables": ["range", "doppler"], "start": 0, "length": "30d"}


def tables(**spacecraft):
    return {
        "name": "far",
        "duration": "2h",
        "truth": {"degree": 8},
        "spacecraft": spacecraft,
        "navigators": {"nav": {}},
    }


def world_of(changes=None, **spacecraft):
    return World(resolve_scenario(tables(**spacecraft), changes or {}, Path(), "far"))


def fly(folder, changes=None, mode="inline", stop_after=None, **spacecraft):
    """Fly the spacecraft, of which `a` is tracked from the Earth's centre."""
    folder.mkdir(exist_ok=True)
    (path := folder / "far.toml").write_text(tomli_w.dumps(tables(**spacecraft) | {"passes": {"geo": TRACKING}}))
    return groundsim.run(path, out=folder / "run", mode=mode, overrides=changes or {}, stop_after=stop_after)
