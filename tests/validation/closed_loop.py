"""`formation-keeping` and `station-keeping` on seeds 1 to 20; simulated data. A run passes if `--check` would."""

import numpy as np

import groundsim
from groundsim.scenario.loading import load_scenario
from tests.figures import Figure
from tests.validation._seeds import on_seeds, scores, span

SEEDS, FEWEST_PASSES = range(1, 21), 19
AFTER_BURN_FRAMES = 60
NEAR_PERFECT = {
    "sensors.crosslink.code_sigma_m": 0.001,
    "sensors.crosslink.code_bias_sigma_m": 0.001,
    "navigators.nav.position_error_m": 0.01,
    "navigators.nav.velocity_error_mps": 1e-7,
}


def with_burns(run):
    """Return the summary, with the mean NEES of the steered spacecraft in the frames after each command."""
    [craft], [navigator] = run.summary["control"], run.navigators.values()
    times_s = [event["time_s"] for event in run.events if event["kind"] == "command_accepted"]
    rows = [row for first in navigator.time_s.searchsorted(times_s) for row in range(first, first + AFTER_BURN_FRAMES)]
    nees = navigator.spacecraft[craft].nees
    return run.summary | {"burn_nees": np.mean(nees[[row for row in rows if row < len(nees)]]) if rows else np.nan}


def control(summaries, key):
    return np.array([entry[key] for summary in summaries for entry in summary["control"].values()])


def furthest_km(summaries):
    return np.array([goals["keeper"]["distance_max_m"] for goals in control(summaries, "goals")]) / 1e3


def on_all_seeds(name, folder):
    runs = on_seeds(name, folder, extract=with_burns, seeds=SEEDS)
    passes, burn_nees = sum(run["verdict"]["passed"] for run in runs), [run["burn_nees"] for run in runs]
    yield Figure(f"`{name}` passes", f"{passes} of 20", f"at least {FEWEST_PASSES}", passes >= FEWEST_PASSES)
    errors_m = np.median(scores(runs, "position_rms_m"), axis=0)
    yield Figure("median position error, and NEES", f"{span(errors_m)} m; {span(scores(runs, 'nees'), 2)}")
    ours = f"{np.mean(burn_nees):.1f} (seeds: {span(burn_nees, 2)})"
    yield Figure(
        f"NEES in the {AFTER_BURN_FRAMES} frames after a command", ours, "1 to 12", 1 <= np.mean(burn_nees) <= 12
    )
    yield Figure("the furthest from its goal", f"{span(furthest_km(runs))} km")
    total_mps, days = control(runs, "delta_v_mps"), load_scenario(name).duration_ns / 86_400e9
    ours = (
        f"{np.median(total_mps):.3g} m/s (seeds: {span(total_mps, 2)}) in {np.median(control(runs, 'burns')):.0f} burns"
    )
    ours += f"; {np.median(total_mps) * 365.25 / days:.2g} m/s a year"
    yield Figure("median change of velocity", ours, "at most 3 m/s", np.median(total_mps) <= 3.0)


def unguided(name, folder):
    def fly(seed):
        try:
            keys = {"guidance.keeper.armed": False}
            return groundsim.run(
                name, out=folder / f"{name}-off-{seed}", seed=seed, mode="inline", overrides=keys
            ).summary
        except groundsim.RunError:  # it has hit the Moon
            return groundsim.load(folder / f"{name}-off-{seed}").summary

    runs = [fly(seed) for seed in SEEDS[:2]]
    ours = f"{sum(run['verdict']['passed'] for run in runs)} of 2 pass; {span(furthest_km(runs))} km from the goal"
    yield Figure("with guidance off", ours, "none", not any(run["verdict"]["passed"] for run in runs))


def formation(folder):
    yield from on_all_seeds("formation-keeping", folder)
    yield from unguided("formation-keeping", folder)


def station(folder):
    yield from on_all_seeds("station-keeping", folder)
    runs = on_seeds("station-keeping", folder / "perfect", NEAR_PERFECT, seeds=SEEDS[:2])
    errors_m, total_mps = np.median(scores(runs, "position_rms_m"), axis=0), control(runs, "delta_v_mps")
    ours = f"{', '.join(f'{mps:.3g}' for mps in total_mps)} m/s, with errors of {span(errors_m, 2)} m"
    yield Figure("seeds 1 and 2 with navigation that is nearly perfect", ours)
    usual = [groundsim.load(folder / f"station-keeping-{seed}").summary for seed in SEEDS[:2]]
    yield Figure(
        "the same seeds as built in", f"{', '.join(f'{mps:.3g}' for mps in control(usual, 'delta_v_mps'))} m/s"
    )
    yield from unguided("station-keeping", folder)


def on_the_board(folder):
    """A lower degree and a shorter window suit the board. Its commands come over the emulated serial line."""
    keys = {"navigators.nav-b": {"degree": 40, "rewind_frames": 30, "snapshots": 8}, "duration": "6d"}
    keys |= {"guidance.keeper.max_position_sigma_m": 2000, "truth.degree": 60}
    runs = [
        groundsim.run("formation-keeping", out=folder / f"board-{n}", mode="inline", overrides=keys | more).summary
        for n, more in enumerate([{"navigators.nav-b.target": "cortex-m7"}, {}, {"guidance.keeper.armed": False}])
    ]
    (board, python, alone), (board_mps, python_mps, _) = furthest_km(runs), control(runs, "delta_v_mps")
    counts = runs[0]["timing"]["nodes"]["nav-b"]["instructions"]
    ours = f"{board:.1f} km and {board_mps:.4f} m/s; Python {python:.1f} and {python_mps:.4f}; unguided {alone:.1f} km"
    ours += f"; NEES {span(scores(runs[:1], 'nees'), 2)}; median {counts['median']:,} instructions"
    yield Figure(
        "Six days on the Cortex-M7, at degree 40", ours, "passes", runs[0]["verdict"]["passed"] and board < alone
    )


def figures(folder):
    yield from station(folder)
    yield from formation(folder)
    yield from on_the_board(folder)
