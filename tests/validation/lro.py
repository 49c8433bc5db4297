"""`navloop propagate` from the first state of LRO's reconstructed orbit, 2022-01-01, for two hours. Flown data."""

from groundsim.truth.prediction import predict
from tests.figures import Figure
from tests.samples import DATA, absence

OTHERS = {
    "without radiation pressure": {"degree": 200, "overrides": ["truth.radiation_pressure=false"]},
    "without tides": {"degree": 200, "overrides": ["truth.tides=false"]},
    "degree 100": {"degree": 100},
    "degree 50": {"degree": 50},
    "GRGM660PRIM from its ICGEM file, degree 150": {"gravity": DATA / "gravity/GRGM660PRIM_to150.gfc"},
    "LP165P from its GMAT file, degree 165": {"gravity": DATA / "gravity/LP165P.cof"},
}


def figures(folder):
    if reason := absence("lro") or absence("gravity"):
        yield Figure("LRO", f"not run: {reason}")
        return
    worst_m = predict(DATA / "lro/lro.oem", degree=200, out=folder / "lro.oem")["position_max_m"]
    yield Figure("Largest distance from the orbit, degree 200", f"{worst_m:.2f} m", "at most 7 m", worst_m <= 7)
    for name, options in OTHERS.items():
        yield Figure(name, f"{predict(DATA / 'lro/lro.oem', **options)['position_max_m']:.2f} m")
