"""What a navigator is told of the clocks that it estimates: their noise, and the sigmas of their priors."""

from groundsim.scenario.schema import Scenario
from interfaces.clock import NS_PER_S
from interfaces.messages.uplink import ClockSetup

_WELL_SET = 1000, 1e-4
"""The least default sigmas of an offset (ns) and of a drift (ppm)."""
_UNSTATED = 1_000_000, 1.0
"""Those for a sensor that states no error, such as one whose samples are recorded."""


def clock_setups(scenario: Scenario, navigator: str) -> list[ClockSetup]:
    table, setups = scenario.navigators[navigator], []
    for name in scenario.clocks_of(navigator):
        if clock := scenario.oscillator_of(name):
            sizes, noise = (clock.offset_ns, clock.drift_ppm), clock.noise
        else:
            sensor, noise = scenario.sensors[name], (0.0, 0.0)
            sizes = (sensor.clock_offset_ns, sensor.clock_drift_ppm) if sensor.has_own_clock else _UNSTATED
        offset_ns, drift_ppm = (max(abs(size), least) for size, least in zip(sizes, _WELL_SET, strict=True))
        setups.append(
            ClockSetup(
                name=name,
                bias_sigma_s=(table.clock_sigma_ns or offset_ns) / NS_PER_S,
                drift_sigma=1e-6 * (table.clock_drift_sigma_ppm or drift_ppm),
                white_s=noise[0],
                walk_ps=noise[1],
            )
        )
    return setups


def estimated_clock_of(scenario: Scenario, navigator: str, source: str) -> str | None:
    """Return the clock of a source's tags, if the navigator estimates it."""
    owner = scenario.sources[source].spacecraft if scenario.runs_on_oscillator(source) else source
    return owner if owner in scenario.clocks_of(navigator) else None
