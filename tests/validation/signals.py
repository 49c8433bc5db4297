"""Noise-free signals against independent models, and the true clocks against their stated Allan deviation.

SPICE solves light time and aberration, for a pair 260 km apart and one over 10,000 km apart. Each figure is the worse
of the emulator and the navigator. The barycentric range uses SPICE's bodies and ERFA's time scales.
"""

import numpy as np

from groundsim.scenario.clock import OSCILLATORS
from interfaces.messages.samples import RADIO_SIGNALS
from tests.figures import Figure
from tests.signal_peers import FAR, allan_ratio, camera_less_spice, radio_less_spice, relativity_less_barycentric
from tests.validation._seeds import span

GEOMETRIES = [(changes, time_s) for changes in ({}, FAR) for time_s in (10, 100, 300)]
DAYS = ("2024-01-03", "2024-03-01", "2024-03-10", "2024-03-17", "2024-07-04", "2024-10-20")
AVERAGING = ((0.01, 20_000), (1, 20_000), (100, 20_000), (86_400, 1000))
"""Each averaging time, and the samples of it."""


def figures(folder):
    found = [radio_less_spice(signal, *case, folder) for signal in RADIO_SIGNALS for case in GEOMETRIES]
    range_mm, rate_mmps = 1e3 * np.max(found, axis=0)
    yield Figure("Crosslink ranges less SPICE's, all three signals", f"{range_mm:.0e} mm", "1 mm", range_mm <= 1.0)
    yield Figure("their range rates", f"{rate_mmps:.0e} mm/s", "0.01 mm/s", rate_mmps <= 0.01)
    for centre, frame in ((0, "the Moon's frame"), (301, "the barycentric frame")):
        apart_mas, size_mas = np.array([camera_less_spice("CN+S", *case, folder, centre) for case in GEOMETRIES]).T
        what = f"Light time and aberration of {span(size_mas)} mas, less SPICE's in {frame}"
        yield Figure(what, f"{apart_mas.max():.2g} mas", "1 mas", apart_mas.max() <= 1.0)

    cases = [(day, station) for day in DAYS for station in ("DSS-14", "DSS-43", "DSS-63")]
    with_m, without_m = np.vstack([relativity_less_barycentric(*case, range(600, 86_400, 4000)) for case in cases]).T
    worst_cm = 100.0 * np.abs(with_m).max()
    yield Figure(
        f"Lunar range less a barycentric one, {len(with_m)} points", f"{worst_cm:.1f} cm", "5 cm", worst_cm <= 5
    )
    yield Figure("what it lacks without relativity", f"{span(without_m)} m")

    for name in (name for name, deviations in OSCILLATORS.items() if any(deviations)):
        ratios = np.array([allan_ratio(name, *case) for case in AVERAGING])
        what = f"`{name}`: Allan deviation over the stated, at 10 ms, 1 s, 100 s and 1 day"
        yield Figure(what, span(ratios), "0.9 to 1.1", np.abs(ratios - 1.0).max() <= 0.1)
