"""Scenarios that nobody has tuned, each from a seed. They use only keys that release 0.1 has."""

import math
import random

_BODIES = {"moon": (4.9028e12, 1737.4), "earth": (3.986e14, 6378.1)}
_NOISE = {
    "crosslink": {"carrier_sigma_m": 0.005, "code_sigma_m": 1.2},
    "camera": {"sigma_arcsec": 5.0},
    "gradiometer": {"sigma_e": 0.02, "attitude_sigma_arcsec": 5.0},
    "doppler": {"sigma_mps": 0.001},
}
_FROZEN = {
    "moon": [(904, 7907, 56.2, 90), (30, 216, 86.0, 270)],
    "earth": [(600, 39_750, 63.4, 270), (695, 710, 98.2, 90)],
}


def _between(chance, low, high):
    return math.exp(chance.uniform(math.log(low), math.log(high)))


def _orbits(chance, body):
    family, is_moon = chance.choice(["low", "frozen", "eccentric"]), body == "moon"
    low_km, angles = (
        chance.uniform(80, 300) if is_moon else chance.uniform(400, 900),
        (chance.uniform(5, 110), chance.uniform(0, 360)),
    )
    shape = {
        "low": (low_km, low_km + chance.uniform(0, 200), *angles),
        "frozen": chance.choice(_FROZEN[body]),
        "eccentric": (low_km, _between(chance, 1500, 8000 if is_moon else 36_000), *angles),
    }[family]
    first = dict(zip(("periapsis_km", "apoapsis_km", "inclination_deg", "periapsis_argument_deg"), shape, strict=True))
    first |= {"node_deg": chance.uniform(0, 360), "mean_anomaly_deg": chance.uniform(0, 360)}
    is_far = first["apoapsis_km"] > 3000 and chance.random() < 0.5
    turns = (
        (chance.uniform(20, 180), chance.uniform(20, 90)) if is_far else (chance.uniform(0.1, 2), chance.uniform(1, 10))
    )
    second = first | {
        "node_deg": (first["node_deg"] + turns[0]) % 360,
        "mean_anomaly_deg": (first["mean_anomaly_deg"] + turns[1]) % 360,
    }
    return first, second


def random_scenario(seed):
    """Half have an unannounced burn, before 70% of the run, and half have noisier sensors than they assume."""
    chance = random.Random(f"scenario {seed}")
    body = chance.choice([*_BODIES])
    first, second = _orbits(chance, body)
    gm_m3ps2, radius_km = _BODIES[body]
    rate_radps = math.sqrt(gm_m3ps2 / (1e3 * (radius_km + (first["periapsis_km"] + first["apoapsis_km"]) / 2)) ** 3)
    step_s = min(60, 10 * round(0.02 / rate_radps / 10))
    kinds = chance.choice([[kind for bit, kind in enumerate(_NOISE) if mask >> bit & 1] for mask in range(1, 16)])
    has_pair, duration_s, error_m = "crosslink" in kinds or "camera" in kinds, 1200 * step_s, _between(chance, 10, 50e3)
    navigator = {"position_error_m": error_m, "velocity_error_mps": error_m * rate_radps, "assume": {}}
    scenario = {"body": body, "seed": seed, "step": f"{step_s}s", "duration": f"{duration_s}s", "mode": "inline"}
    scenario |= {"truth": {"degree": 12}, "spacecraft": {"a": first, **({"b": second} if has_pair else {})}}
    scenario |= {"sensors": {}, "passes": {}, "navigators": {"nav": navigator}}
    is_noisy = chance.random() < 0.5
    for kind in kinds:
        factor = chance.uniform(1, 3) if is_noisy else 1.0
        table = {"spacecraft": "a", **{key: factor * sigma for key, sigma in _NOISE[kind].items()}}
        for name in ("DSS-14", "DSS-43", "DSS-63") if kind == "doppler" else [kind]:
            navigator["assume"][name] = _NOISE[kind]
            if kind == "doppler":
                scenario["passes"][name] = table | {
                    "station": name,
                    "start": "0s",
                    "length": f"{duration_s}s",
                    "period": "60s",
                }
            else:
                scenario["sensors"][name] = table | {"kind": kind} | ({} if kind == "gradiometer" else {"target": "b"})
    if chance.random() < 0.5:
        aim, size_mps = [chance.gauss(0, 1) for _ in range(3)], _between(chance, 1e-3, 1.0)
        burn = {
            "spacecraft": chance.choice([*scenario["spacecraft"]]),
            "time": f"{round(chance.uniform(0.1, 0.7) * duration_s)}s",
        }
        scenario["manoeuvres"] = {
            "burn": burn | {"delta_v_rtn_mps": [size_mps * x / math.hypot(*aim) for x in aim], "announced": False}
        }
    return scenario
