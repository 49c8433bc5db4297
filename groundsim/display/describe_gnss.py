"""What a file of GNSS observations or orbits holds."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from groundsim.formats.dates import Instants
from groundsim.formats.gnss import constellation, date_in
from groundsim.formats.rinex import parse_rinex
from groundsim.formats.sp3 import parse_sp3
from interfaces.clock import NS_PER_S


def describe_rinex(path: Path) -> dict[str, Any]:
    rinex = parse_rinex(path)
    header, found = rinex.header, rinex.observations
    chosen = {
        f"{kind}_l{band}": name for kind, names in found.signals._asdict().items() for band, name in enumerate(names, 1)
    }
    facts = {
        "kind": "rinex",
        "format": "Hatanaka" if rinex.is_compact else "plain",
        "version": header.version,
        **{key: name or None for key, name in header.names.items()},
        **_span(found.instants, header.time_system),
        **_satellites(rinex.records),
        "types": {
            constellation(system) if system else "all": " ".join(names) for system, names in header.types.items()
        },
        "observations": len(found.prn),
        "signals": chosen,
        "losses_of_lock": int(found.lost_lock.any(axis=1).sum()),
        "power_failures": rinex.power_failures,
        "events": rinex.events,
    }
    return facts | _remarks(found.passed_over, found.unusable)


def describe_sp3(path: Path) -> dict[str, Any]:
    orbits = parse_sp3(path)
    is_there = ~np.isnan(orbits.positions_m[..., 0])
    facts = {
        "kind": "sp3",
        "version": orbits.version,
        "agency": orbits.agency or None,
        "frame": orbits.frame or None,
        **_span(orbits.instants, orbits.time_system),
        **_satellites(orbits.satellites),
        "states": int(is_there.sum()),
        "has_velocities": orbits.velocities_mps is not None,
        "missing_positions": int((~is_there).sum()),
        "missing_clocks": int(np.isnan(orbits.clocks_s).sum()),
        "missing_gps_clocks": int(np.isnan(orbits.gps().clocks_s).sum()),
        "manoeuvres": int(orbits.manoeuvres.sum()),
        "clock_events": int(orbits.clock_events.sum()),
    }
    return facts | _remarks(orbits.gps().passed_over, orbits.unusable)


def _span(instants: Instants, time_system: str) -> dict[str, Any]:
    steps_s = np.diff(instants) / NS_PER_S
    return {
        "time_system": time_system,
        "first": date_in(int(instants[0]), time_system),
        "last": date_in(int(instants[-1]), time_system),
        "epochs": len(instants),
        "interval_s": float(np.median(steps_s)) if len(steps_s) else None,
        "longest_step_s": float(steps_s.max()) if len(steps_s) else None,
    }


def _satellites(satellites: Iterable[str]) -> dict[str, Any]:
    counts = Counter(map(constellation, satellites))
    return {"satellites": counts.total(), "constellations": dict(counts)}


def _remarks(passed_over: tuple[str, ...], unusable: str | None) -> dict[str, str]:
    remarks = {"passed_over": ", ".join(passed_over), "unusable": unusable}
    return {key: text for key, text in remarks.items() if text}
