"""The flight library on each target, under emulation, against the Python navigator; simulated data."""

import groundsim
from tests.figures import Figure
from tests.flight import FOREIGN, SMALL_WINDOW, board_bytes, call, largest_distance_m, verdicts

DURATIONS = {"lunar-pair": "1d", "latency-study": "12h"}
"""Twelve hours take in the late pass."""
DEGREES = (4, 10, 20, 50, 100, 150)
RAM_BYTES, FLASH_BYTES, MOST_INSTRUCTIONS = 512_000, 1_000_000, 800_000


def replays(folder, scenarios=tuple(DURATIONS), targets=("host", *FOREIGN)):
    for scenario in scenarios:
        run = groundsim.run(scenario, out=folder / scenario, mode="inline", duration=DURATIONS[scenario])
        for target in targets:
            again = groundsim.replay(
                run.folder, out=folder / f"{scenario}-{target}", overrides={"navigators.nav-b.target": target}
            )
            name, is_alike = f"{scenario}, {DURATIONS[scenario]}, on {target}", verdicts(again) == verdicts(run)
            if target == "host":
                is_same = again.summary["digest"] == run.summary["digest"]
                yield Figure(
                    name, "the same digest" if is_same else "another digest", "bit for bit", is_same and is_alike
                )
            else:
                distance_m, counts = (
                    largest_distance_m(run, again),
                    again.summary["timing"]["nodes"]["nav-b"]["instructions"],
                )
                ours = f"{distance_m:.1e} m; median {counts['median']:,} instructions, worst {counts['worst']:,}"
                yield Figure(name, ours, "within 1 mm, with the same verdicts", distance_m < 1e-3 and is_alike)


def sizes(folder):
    for degree in DEGREES:
        keys = SMALL_WINDOW | {"navigators.*.degree": degree, "navigators.nav-b.enabled": False}
        built = groundsim.build("lunar-pair", target="cortex-m7", out=(out := folder / f"m7-{degree}"), overrides=keys)
        call("make", "board", cwd=out)
        (flash, ram), is_judged = board_bytes(out), degree == 20
        ours = f"code {built.code_bytes:,}, tables {built.table_bytes:,}, state {built.state_bytes:,}"
        ours += f", stack {built.stack_bytes:,}; the whole program {flash:,} of flash and {ram:,} of RAM"
        target = ("1 MB of flash, 512 kB of RAM", flash <= FLASH_BYTES and ram <= RAM_BYTES) if is_judged else ()
        yield Figure(f"Bytes on the Cortex-M7 at degree {degree}", ours, *target)
        keys |= {"navigators.nav-a.target": "cortex-m7", "duration": "1d" if is_judged else "2h"}
        run = groundsim.run("lunar-pair", out=folder / f"run-{degree}", mode="inline", overrides=keys)
        counts = run.summary["timing"]["nodes"]["nav-a"]["instructions"]
        ours = f"median {counts['median']:,}, worst ordinary {counts['worst_ordinary']:,}"
        target = ("worst under 800,000", counts["worst_ordinary"] < MOST_INSTRUCTIONS) if is_judged else ()
        yield Figure(f"Its instructions over {keys['duration']}", ours, *target)


def figures(folder):
    yield from sizes(folder)
    yield from replays(folder)
