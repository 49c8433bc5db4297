"""The papers' cases, which the tests fly in short and the validation in full."""

from dataclasses import replace

import numpy as np

import groundsim
from fsw import Navigator
from groundsim.records.accuracy import nees_of
from groundsim.records.histories import messages_of
from groundsim.records.refilter import Refilter
from groundsim.scenario.loading import load_scenario
from groundsim.seeds import stream
from groundsim.sensors import EMULATORS
from groundsim.simulation.simulation import Simulation
from groundsim.studies.covariance import covariance
from groundsim.studies.observability import ObservabilityGramian, observability
from groundsim.truth.world import World
from interfaces.codec import decode
from interfaces.constants import EOTVOS_PS2, GRADIENT_COMPONENTS
from interfaces.messages import Gradient, Truth

CENTRAL_FORCE = {
    "truth": {"degree": 0, "third_body": False, "sun": False, "radiation_pressure": False},
    "sensors.gradiometer.enabled": False,
    "sensors.camera.rules": [],
    "passes.goldstone.enabled": False,
    "navigators.nav-b.enabled": False,
    "navigators.nav-a": {"degree": 0, "markov_sigma_mps2": 0},
    "duration": "4h",
    "step": "60s",
}
TILTED = {"inclination_deg": 80, "periapsis_argument_deg": 10}
QUIET_INSTRUMENT = {"sensitive_mps2_rthz": 0, "weak_mps2_rthz": 0, "rate_sigma_radps": 0, "periodic_e": 0}
IDEAL_INSTRUMENT = QUIET_INSTRUMENT | {"scale_sigma": 0, "alignment_sigma_rad": 0, "drift_e_per_h": [0] * 6}


def psiaki_changes(change, with_mu=True):
    """Two lunar orbits of one size, shape and anomaly, until `change` alters the first; range and bearing."""
    orbit = {"inclination_deg": 89, "node_deg": 0, "periapsis_argument_deg": 0, "mean_anomaly_deg": 45, "lead": "0s"}
    changes = [("spacecraft.*", orbit), ("spacecraft.a", change), ("navigators.nav-a.mu_sigma_ppm", 50 * with_mu)]
    return [*CENTRAL_FORCE.items(), *changes]


def psiaki_case(change, with_mu=True):
    return observability(load_scenario("lunar-pair", psiaki_changes(change, with_mu)))


def observability_about_estimates(run):
    """Return the figures of the Gramian as Psiaki forms it: with the Jacobians that the filter itself used."""
    ground = Refilter(run, run.scenario, "nav-a")
    ground.filter.observe(gramian := ObservabilityGramian(ground.model))
    for recorded in ground.frames():
        ground.fuse(recorded)
    return gramian.figures()


def yim_case(folder, first, second, with_j2):
    """Yim's system (a), with changes to each spacecraft's elements; bearing alone, for one orbit."""
    lines = ['format = 1\nbody = "earth"\nepoch = "2000-01-01T12:00:00"\nduration = "18300s"\nstep = "60s"']
    lines.append(f"[truth]\ndegree = {2 * with_j2}\norder = 0\nthird_body = false\nsun = false")
    lines.append('radiation_pressure = false\nintegrator_step = "60s"')
    for name, anomaly_deg, change in (("a", 0, first), ("b", 1, second)):
        keys = {"e": 0.1, "inclination_deg": 45, "node_deg": 30, "periapsis_argument_deg": 10} | change
        e = keys.pop("e")
        keys |= {"periapsis_km": 15000 * (1 - e) - 6378, "apoapsis_km": 15000 * (1 + e) - 6378}
        lines += [f"[spacecraft.{name}]\nmean_anomaly_deg = {anomaly_deg}", *(f"{k} = {v}" for k, v in keys.items())]
    lines.append('[sensors.camera]\nkind = "camera"\nspacecraft = "a"\ntarget = "b"\nsigma_arcsec = 3.6\nrules = []')
    lines.append('[navigators.nav]\nmarkov_sigma_mps2 = 0\nintegrator_step = "60s"\n')
    (path := folder / "system-a.toml").write_text("\n".join(lines))
    return observability(load_scenario(path))


def yim_sigmas(step_s=20, sigma_rad=1.75e-5):
    """Return the last position and velocity sigmas of system (b), as root sums of squares over both spacecraft."""
    changes = {"step": f"{step_s}s", "sensors.camera.sigma_arcsec": np.degrees(sigma_rad) * 3600}
    changes["navigators.nav-a"] = {
        "white_noise_mps_rts": 1e3 * np.sqrt(1e-15 / step_s),
        "position_sigma_m": 250e3,  # 5%
        "velocity_sigma_mps": 250,
    }
    crafts = covariance(load_scenario("bearing-only", changes))["spacecraft"].values()
    return np.linalg.norm([[craft["position_sigma_m"], craft["velocity_sigma_mps"]] for craft in crafts], axis=0)


def bearing_only_ends(seeds, changes=()):
    """Fly `bearing-only` on each seed, with no bus and one truth. Return the last errors, and their NEES."""
    world = World(load_scenario("bearing-only", changes))
    simulation, table = Simulation(world), world.scenario.sensors["camera"]
    frames = [map(decode, simulation.open().packets["camera"]) for _ in range(world.scenario.frames)]
    truths = [next(message for message in frame if isinstance(message, Truth)) for frame in frames]
    errors, covariances = [], []
    for seed in map(int, seeds):
        navigator = Navigator(groundsim.first_uplink("bearing-only", overrides=[*changes, ("seed", seed)]))
        camera = EMULATORS["camera"](table, world.body, stream(seed, "hardware"), stream(seed, "noise"))
        for truth in truths:
            sample = replace(camera.measure(truth), source="camera", sample_ns=truth.sample_ns)
            estimate = navigator.step(truth.sample_ns, [sample]).estimate
        errors.append(estimate.orbits.reshape(2, 6) - [truth.orbit, truth.target_orbit])
        covariances.append(estimate.covariances.reshape(2, 6, 6))
    return np.array(errors), nees_of(np.array(errors), np.array(covariances))


def gradients_e(run):
    """Return a run's sample times in hours, and its recorded gradients in E."""
    samples = [sample for _, sample in messages_of(run.log, Gradient)]
    return np.array([s.sample_ns for s in samples]) / 3.6e12, np.array([s.gradient_ps2 for s in samples]) / EOTVOS_PS2


def biases_and_drifts(result, key):
    """Return a batch's `value` or `sigma` of the six biases in E, and in a second row of the drifts in E per hour."""
    rows = [
        [result["states"][f"gradiometer.{name.format(component)}"][key] for component in GRADIENT_COMPONENTS]
        for name in ("bias_{}_ps2", "drift_{}_ps3")
    ]
    return np.array(rows) * [[1.0], [3600.0]] / EOTVOS_PS2
