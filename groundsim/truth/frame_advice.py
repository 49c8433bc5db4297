"""Warnings that a run's axes are not quite those of the real world, or of its files."""

from pathlib import Path

from groundsim.environment.earth_axes import orientation_warning
from groundsim.environment.own_field import stated_ephemerides
from groundsim.truth.world import World
from interfaces.clock import NS_PER_S


def frame_warnings(world: World) -> list[str]:
    scenario, warnings = world.scenario, []
    has_stations = scenario.passes or any(not table.IS_ON_BOARD for table in scenario.sensors.values())
    if world.body.has_stations or has_stations:
        outside = orientation_warning(world.ephemerides.epoch, scenario.end_ns / NS_PER_S)
        warnings += [f"epoch: {outside}"] if outside else []
    if scenario.truth.gravity and world.body.has_mean_earth_axes and (own := world.ephemerides.lunar_ephemeris):
        stated = stated_ephemerides(Path(scenario.truth.gravity), world.field.degree)
        if stated and own not in {name.replace("441", "440") for name in stated}:
            warnings.append(
                f"truth.gravity: the file names {' and '.join(sorted(stated))}, and the run has {own}'s principal "
                "axes. DE421's and DE440's are 1.3 m apart on the surface; give the field's own as truth.pck"
            )
    return warnings
