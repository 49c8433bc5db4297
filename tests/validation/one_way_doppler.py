"""`recorded-doppler` on Orion's carrier at Dwingeloo, 2022-11-30: flown orbit and frequencies; the last quarter."""

import os
import re
import warnings

import numpy as np
from scipy.interpolate import CubicSpline

import groundsim
from groundsim.scenario.loading import load_scenario
from groundsim.simulation.nominal import NominalFlight
from groundsim.truth.world import World
from tests.downlink import C_MPS, L_G
from tests.figures import Figure
from tests.peers import spice
from tests.samples import DATA, GM_M3PS2, absence, brahe_start
from tests.validation._seeds import on_seeds, scores, span

FOLDER, NOMINAL_HZ, MOON_GM_M3PS2 = DATA / "artemis1", 2216.5e6, 4.9028e12
WINDOWS_H = ((15, 22), (15, 18), (17, 20), (19, 22), (21, 22))
KNOWN_JUMP = "spacecraft.craft.oem"
"""The start of the warning that each run gives about the one jump in the orbit's file."""


def fly(folder, changes):
    return groundsim.run("recorded-doppler", out=folder, mode="inline", data=FOLDER, overrides=changes)


def residuals_hz(changes):
    """Return the navigator's residuals with the flown orbit as its state, and no offset."""
    scenario = load_scenario("recorded-doppler", changes, FOLDER)
    flight, flown, found = NominalFlight(scenario, None), World(scenario).trajectories["craft"], []
    for _ in range(scenario.frames):
        for time_ns, index, values in flight.next_readings():
            flight.state[:6] = flown.orbit_at(time_ns)
            flight.model.linearise(index, time_ns, values, flight.state, None)
            found.append(flight.model.rows.residual[0])
    return np.array(found)


def cut(folder, first_h, end_h):
    """Write a TDM that holds only some hours, and return the overrides that name the files."""
    lines = [
        line
        for line in (FOLDER / "doppler.tdm").read_text().splitlines()
        if not (dated := re.match(r"RECEIVE.*T(\d\d):", line)) or first_h <= int(dated[1]) < end_h
    ]
    folder.mkdir()
    (folder / "doppler.tdm").write_text("\n".join(lines) + "\n")
    return {"sensors.dish.tdm": str(folder / "doppler.tdm"), "spacecraft.craft.oem": str(FOLDER / "truth.oem")}


def independent_residuals_hz(every):
    """Return residuals with no troposphere, from the files' text, brahe's station and SPICE's Moon and time scales."""
    import brahe

    brahe_start()
    rows = re.findall(
        r"RECEIVE_FREQ_2 += 2022-334T(\d\d):(\d\d):(\d\d):(\d+) (\S+)", (FOLDER / "doppler.tdm").read_text()
    )
    heard = np.array(rows, float)[::every]
    times_s, midnight = heard[:, :4] @ [3600, 60, 1, 1e-6], brahe.Epoch("2022-11-30T00:00:00Z")
    rows = re.findall(r"(?m)^2022-11-30T(\d\d):(\d\d):(.*)", (FOLDER / "truth.oem").read_text())
    flown = np.array([[hour, minute, *rest.split()] for hour, minute, rest in rows], float)
    flown = flown[flown[:, :3] @ [3600, 60, 1] < times_s[-1] + 240]  # a burn follows
    orbit = CubicSpline(flown[:, :3] @ [3600, 60, 1], [brahe.state_eme2000_to_gcrf(1e3 * row) for row in flown[:, 3:]])
    fixed = brahe.position_geodetic_to_ecef(np.array([6.3962, 52.8120, 25.0]), brahe.AngleFormat.DEGREES)
    station = np.array([brahe.state_itrf_to_gcrf(midnight + t, np.append(fixed, np.zeros(3))) for t in times_s])
    craft = orbit(times_s - np.linalg.norm(orbit(times_s)[:, :3] - station[:, :3], axis=1) / C_MPS)
    et = (midnight - brahe.Epoch("2000-01-01T12:00:00Z")) + 64.184 + times_s
    moon_m = 1e3 * np.array([spice().spkgps(301, t, "J2000", 399)[0] for t in et])

    def length(vectors):
        return np.linalg.norm(vectors, axis=1)

    line = (craft - station)[:, :3] / length((craft - station)[:, :3])[:, None]
    doppler = (C_MPS + np.vecdot(line, station[:, 3:])) / (C_MPS + np.vecdot(line, craft[:, 3:]))
    tide = (
        1 / length(moon_m - craft[:, :3]) - 1 / length(moon_m) - np.vecdot(moon_m, craft[:, :3]) / length(moon_m) ** 3
    )
    slow = (GM_M3PS2 / length(craft[:, :3]) + MOON_GM_M3PS2 * tide + length(craft[:, 3:]) ** 2 / 2) / C_MPS**2
    return heard[:, 4] / (doppler * (1 - slow) / (1 - L_G)) - NOMINAL_HZ, NOMINAL_HZ * np.mean(L_G - slow)


def model_figures():
    found = residuals_hz({})
    rms = found.std()
    yield Figure("Residuals about the flown orbit after one bias, RMS", f"{rms:.3f} Hz", "at most 1 Hz", rms <= 1)
    yield Figure("that bias", f"{found.mean():.2f} Hz, of {len(found)} values")
    dry = residuals_hz({"sensors.dish.zenith_delay_m": 0.0})
    yield Figure("The troposphere's part, at most", f"{np.abs(found - dry).max():.2f} Hz")
    theirs, clocks_hz = independent_residuals_hz(every=50)
    yield Figure("The clock rates' part", f"{clocks_hz:.2f} Hz")
    apart = np.abs(dry[::50] - theirs[: len(dry[::50])]).max()
    yield Figure("Ours less an independent model", f"{1e3 * apart:.1f} mHz", "at most 20 mHz", apart <= 0.02)
    apart = np.abs(residuals_hz({"body": "moon"}) - found).max()
    yield Figure("The same run about the Moon, less it", f"{1e3 * apart:.1f} mHz", "at most 20 mHz", apart <= 0.02)


def passes(summary):
    return next(finding["passed"] for finding in summary["verdict"]["findings"] if finding["name"] == "consistency")


def figures(folder):
    if reason := absence("artemis1"):
        yield Figure("Artemis I", f"not run: {reason}")
        return
    os.environ["PYTHONWARNINGS"] = f"ignore:{KNOWN_JUMP}"  # for the workers
    warnings.filterwarnings("ignore", KNOWN_JUMP)
    yield from model_figures()
    for first_h, end_h in WINDOWS_H:
        home, seeds = folder / f"{first_h}-{end_h}", range(1, 21 if (first_h, end_h) == WINDOWS_H[0] else 6)
        summaries = on_seeds("recorded-doppler", home, cut(home, first_h, end_h), seeds=seeds)
        count, least = sum(map(passes, summaries)), len(seeds) * 9 // 10
        nees, nis = scores(summaries, "nees"), [summary["navigators"]["nav"]["nis"] for summary in summaries]
        ours = f"{count} of {len(seeds)}; NEES {span(nees, 2)}, mean {nees.mean():.1f}; NIS {span(nis, 2)}"
        yield Figure(f"{first_h} to {end_h} h UTC: consistent seeds", ours, f"at least {least}", count >= least)
        if (first_h, end_h) == WINDOWS_H[0]:
            sizes = (span(scores(summaries, key) / 1e3, 2) for key in ("position_rms_m", "position_sigma_m"))
            yield Figure("its position error and sigma", " and ".join(sizes) + " km")
    run = fly(folder / "whole", {})
    history, offset = run.navigators["nav"], "dish.frequency_offset_hz"
    middle = (
        history.parameters[offset][len(history.time_s) // 2],
        history.parameter_sigmas[offset][len(history.time_s) // 2],
    )
    yield Figure("The transmitter's offset, half way, seed 1", "{:.1f} ± {:.1f} Hz".format(*middle))
    is_equal = fly(folder / "host", {"navigators.nav.target": "host"}).summary["digest"] == run.summary["digest"]
    yield Figure('Digest with `target = "host"`', "that of Python" if is_equal else "another", "equal", is_equal)
    steady = fly(folder / "steady", {"sensors.dish": {"wander_sigma_hz": 0.0, "offset_walk_hz_rts": 0.0}}).summary
    kinds = [event["kind"] for event in groundsim.load(folder / "steady").events]
    ours = f"NEES {scores([steady], 'nees').item():.3g}, and {kinds.count('divergence')} divergences"
    yield Figure("With a constant offset and no wander", ours)
