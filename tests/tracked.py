"""A small version of lro, which is quick to fly."""

import groundsim

STATIONS = ("white-sands", "perth", "hawaii", "weilheim", "kiruna")


def small(changes=None):
    """Return overrides for six hours in a low-degree field, with sparse Doppler and an early unload."""
    quick = {"truth.degree": 12, "navigators.nav.degree": 12, "duration": "6h", "manoeuvres.unload.time": "2h40m5s"}
    quick |= {"passes.*.period": "60s", "passes.*.elevation_mask_deg": -90, "navigators.nav.white_noise_mps_rts": 1e-7}
    return quick | (changes or {})


def only(*kept):
    return {f"passes.{name}.enabled": False for name in STATIONS if name not in kept}


def track(folder, changes=None, mode="inline", **options):
    return groundsim.run("lro", out=folder, mode=mode, overrides=small(changes), **options)


def score(run):
    return run.summary["navigators"]["nav"]["spacecraft"]["lro"]
