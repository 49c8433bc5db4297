"""The burns and jumps that were found inside the segments of an OEM, as data and in words."""

from typing import Any

from groundsim.environment.geometry import length
from groundsim.environment.trajectory import Trajectory
from groundsim.truth.world import World
from interfaces.clock import NS_PER_S

_MOST_NAMED = 5


def discontinuities_of(trajectory: Trajectory) -> dict[str, list[dict[str, Any]]]:
    found = [({"time_s": d.time_ns / NS_PER_S, "line": d.line}, d) for d in trajectory.discontinuities()]
    return {
        "burns": [
            place | {"delta_v_mps": length(d.delta_v_rtn_mps), "delta_v_rtn_mps": d.delta_v_rtn_mps.tolist()}
            for place, d in found
            if not d.jump_m
        ],
        "jumps": [place | {"size_m": d.jump_m} for place, d in found if d.jump_m],
    }


def in_words(found: dict[str, Any]) -> str:
    """Name the largest of each kind, or return no text if there is none."""
    parts = []
    for kind, key, unit in (("burn", "delta_v_mps", "m/s"), ("jump", "size_m", "m")):
        if entries := found[f"{kind}s"]:
            named = sorted(sorted(entries, key=lambda entry: -entry[key])[:_MOST_NAMED], key=lambda e: e["time_s"])
            listed = "; ".join(
                f"{float(f'{e[key]:.3g}'):,g} {unit} at {e['time_s']:.0f} s, after line {e['line']}" for e in named
            )
            largest = "the largest: " * (len(entries) > len(named))
            parts.append(f"{len(entries)} {kind}{'s' * (len(entries) > 1)} ({largest}{listed})")
    return " and ".join(parts)


def oem_warnings(world: World) -> list[str]:
    return [
        f"spacecraft.{name}.oem: inside its segments it has {words}. The truth follows the file, and is not "
        "interpolated across them. A navigator knows only of the burns in [manoeuvres]"
        for name, trajectory in world.trajectories.items()
        if (words := in_words(discontinuities_of(trajectory)))
    ]
