"""What the ground tells a navigator: its setup, its gravity table, a first estimate, and tables ahead of need."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsw.estimation.acquisition import acquisition_span
from fsw.estimation.model import Model, SetupError
from fsw.estimation.timeline import memory_bytes, reach_frames
from fsw.guidance.control import link_law
from groundsim.environment.chebyshev import SEGMENT_NS
from groundsim.environment.deep_space import light_times_s
from groundsim.errors import InputError, suggest
from groundsim.scenario.loading import Overrides, load_scenario
from groundsim.scenario.navigator import ParameterTable
from groundsim.scenario.schema import Scenario
from groundsim.seeds import stream
from groundsim.simulation.clock_setup import clock_setups, estimated_clock_of
from groundsim.simulation.cold_start import first_sigmas, placeholder_orbits
from groundsim.simulation.planner import guidance_setups
from groundsim.tracking.calibration import calibration_of, relativity_of
from groundsim.tracking.service import service_of
from groundsim.truth.elements import first_orbit
from groundsim.truth.surroundings import onboard_surroundings
from groundsim.truth.vehicle import force_of, manoeuvre_of, vehicle_of
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import FirstEstimate, GravityTable, Message, NavigatorSetup, Source, Tuning
from interfaces.messages.tables import Segment, TableSegment
from interfaces.messages.uplink import Process
from interfaces.node import INBOX_PACKETS
from interfaces.plugins import PluginError, blaming

MEMORY_LIMIT_BYTES = 2 * 2**30
_AHEAD_NS = 3600 * NS_PER_S
"""How early a segment is sent. This is more than any clock may be ahead."""
_OFF_AXIS_MEAN_S = 60.0


class FilterSize(NamedTuple):
    states: int
    published: int
    """The states that each estimate holds."""
    channels: list[tuple[str, int, int]]
    """Each one's source, rows and values."""
    memory_bytes: int


class Uplink:
    size: FilterSize
    """Known after `check`."""

    def __init__(self, world: World, name: str) -> None:
        self._world, self._name, self._table = world, name, world.scenario.navigators[name]
        self.setup, self.gravity = _setup(world, name), _gravity_table(world, name)
        self._services = [service_of(world, source.name) for source in self.setup.sources]

    def check(self) -> None:
        """Raise `InputError` if the navigator would refuse this uplink, or would need too much memory."""
        self._check_light_time()
        orbits = np.array([first_orbit(self._world, name) for name in self._world.scenario.spacecraft])
        try:
            model = Model(self.setup, self.gravity, self._first_estimate(0, orbits))
            for law in self.setup.guidance or ():
                link_law(law, model, np.zeros(model.published))
        except (SetupError, PluginError) as error:
            raise InputError(f"navigators.{self._name}: {error}") from None
        channels = [(channel.source.name, channel.ROWS, channel.VALUES) for channel in model.channels]
        self.size = FilterSize(model.states, model.published, channels, needed := memory_bytes(model))
        if needed > MEMORY_LIMIT_BYTES:
            size = f"its rewind ring would take {needed / 2**30:.1f} GB, and the limit is {MEMORY_LIMIT_BYTES >> 30} GB"
            raise InputError(f"navigators.{self._name}: {size}; lower 'rewind_frames' or 'snapshots'")

    def _check_light_time(self) -> None:
        """A distant pass's point is known one light time after the time that it tells of."""
        scenario, table = self._world.scenario, self._table
        for name in scenario.sources_of(self._name):
            if name in scenario.passes and scenario.is_distant(service := scenario.passes[name]) and not table.external:
                times_s = np.linspace(0.0, scenario.end_ns / NS_PER_S, 20)
                late_s = light_times_s(self._world.ephemerides, times_s).max() + service.counted_ns / 2 / NS_PER_S
                frames = math.ceil((late_s + 1.0) * NS_PER_S / scenario.step_ns) + 1 - table.lag_frames
                if frames > table.rewind_frames:
                    cause = f"the points of {name!r} come {late_s:.0f} s late, for the light time"
                    raise InputError(f"navigators.{self._name}.rewind_frames: {cause}; set it to at least {frames}")

    def opening(self, time_ns: int, true_orbits: Array) -> list[Message]:
        """Return all that a navigator needs to start at `time_ns`."""
        return [self.setup, self.gravity, self._first_estimate(time_ns, true_orbits), *self.segments_at(time_ns)]

    def segments_at(self, time_ns: int) -> list[Segment]:
        last = self._last_segment(time_ns)
        return self.segments(range(max(0, last + 1 - self.setup.segments), last + 1))

    def segments(self, indices: range) -> list[Segment]:
        """Return those of the ephemeris, and then those of the sources' own tables."""
        rows = [
            TableSegment(sample_ns=index * SEGMENT_NS, table=number, index=index, row=row, values=values)
            for index in indices
            for number, service in enumerate(self._services)
            for row, values in (service.table(index) if service else {}).items()
        ]
        return [*map(self._world.segment, indices), *rows]

    def refresh(self, time_ns: int) -> list[Segment]:
        """Return the segments that fall due in the frame that ends at `time_ns`."""
        before, last = self._last_segment(max(0, time_ns - self.setup.step_ns)), self._last_segment(time_ns)
        return [] if before == last else self.segments(range(before + 1, last + 1))

    def _last_segment(self, time_ns: int) -> int:
        return (time_ns + self.setup.step_ns + _AHEAD_NS) // SEGMENT_NS

    def _first_estimate(self, time_ns: int, true_orbits: Array) -> FirstEstimate:
        scenario, names = self._world.scenario, self.setup.spacecraft
        if self._table.first_estimate is False:
            return self.estimate_of(time_ns, placeholder_orbits(self._world, len(names)))
        table, orbits = self._table, true_orbits[[list(scenario.spacecraft).index(name) for name in names]]
        sigmas = np.hypot(np.repeat([table.position_error_m, table.velocity_error_mps], 3), table.error_share * orbits)
        errors = [stream(scenario.seed, "navigator", self._name, name, time_ns).normal(size=6) for name in names]
        return self.estimate_of(time_ns, (orbits + sigmas * (1.0 if table.fixed_errors else np.array(errors))).ravel())

    def estimate_of(self, time_ns: int, orbits: Array) -> FirstEstimate:
        """Return the first estimate that has these orbits."""
        scenario, table = self._world.scenario, self._table
        crafts = [scenario.spacecraft[name] for name in self.setup.spacecraft]
        srp_m2pkg = [craft.srp_m2pkg if table.srp_guess_m2pkg is None else table.srp_guess_m2pkg for craft in crafts]
        return FirstEstimate(
            sample_ns=time_ns,
            publish_ns=time_ns,
            orbits=orbits,
            srp_m2pkg=np.array(srp_m2pkg) * scenario.truth.radiation_pressure,
            drag_m2pkg=np.array([craft.drag_m2pkg for craft in crafts]) if scenario.truth.drag else None,
        )


def first_uplink(scenario: str | Path, navigator: str | None = None, overrides: Overrides = ()) -> list[Message]:
    """Return what `fsw.Navigator` is built from, for a scenario's first navigator or the one that is named.

    With no ground to refresh them, the ephemeris tables here cover the scenario's whole duration.
    """
    world = World(load_scenario(scenario, overrides))
    name = navigator or next(iter(world.scenario.navigators))
    if name not in world.scenario.navigators:
        raise InputError(
            f"{scenario}: there is no navigator named {name!r}; {suggest(name, world.scenario.navigators)}"
        )
    uplink = Uplink(world, name)
    uplink.setup.segments = world.scenario.end_ns // SEGMENT_NS + 2
    orbits = np.array([first_orbit(world, craft) for craft in world.scenario.spacecraft])
    return [*uplink.opening(0, orbits)[:3], *uplink.segments(range(uplink.setup.segments))]


def _setup(world: World, name: str) -> NavigatorSetup:
    scenario = world.scenario
    tuning = _tuning(scenario, name)
    # The tables must reach back over a rewind, an acquisition, the age of two checkpoints, an outage and an inbox.
    frames = reach_frames(tuning.rewind_frames, tuning.snapshots, tuning.replay_steps)[1] + tuning.lag_frames
    frames += acquisition_span(tuning)
    outage_ns = max((fault.length_ns or 0 for fault in scenario.faults.values() if fault.node == name), default=0)
    history_ns = (frames + 2 * tuning.checkpoint_frames + 2 * INBOX_PACKETS) * scenario.step_ns + outage_ns
    table, crafts = scenario.navigators[name], scenario.spacecraft_of(name)
    announced = [entry for entry in scenario.manoeuvres.values() if entry.announced and entry.spacecraft in crafts]
    return NavigatorSetup(
        step_ns=scenario.step_ns,
        spacecraft=crafts,
        sources=[_source(world, name, source) for source in scenario.sources_of(name)],
        tuning=tuning,
        surface_radius_m=world.body.radius_m,
        third_body_gm_m3ps2=world.third_body_gm_m3ps2,
        sun_gm_m3ps2=world.sun_gm_m3ps2,
        segment_ns=SEGMENT_NS,
        segments=min(history_ns, scenario.end_ns) // SEGMENT_NS + 5,
        love_number=world.love_number,
        vehicles=[vehicle_of(scenario.spacecraft[craft], table.use_plates, table.use_antenna) for craft in crafts],
        manoeuvres=[*map(manoeuvre_of, announced)],
        forces=[force_of(force, entry) for force, entry in scenario.forces_of(name).items()] or None,
        atmosphere=world.body.atmosphere if scenario.truth.drag else None,
        guidance=guidance_setups(world, name) or None,
        clocks=clock_setups(scenario, name) or None,
        surroundings=onboard_surroundings(world, name),
    )


def _tuning(scenario: Scenario, name: str) -> Tuning:
    table = scenario.navigators[name]
    position_sigma_m, velocity_sigma_mps = first_sigmas(scenario, name)
    return Tuning(
        position_sigma_m=position_sigma_m,
        velocity_sigma_mps=velocity_sigma_mps,
        srp_sigma_m2pkg=table.srp_sigma_m2pkg * scenario.truth.radiation_pressure,
        srp_walk_m2pkg_rts=table.srp_walk_m2pkg_rts,
        markov_sigma_mps2=table.markov_sigma_mps2,
        markov_time_s=table.markov_time_ns / NS_PER_S,
        markov_shared=table.markov_shared,
        integrator_step_s=table.integrator_step_ns / NS_PER_S,
        gate_sigma=table.gate_sigma,
        lag_frames=table.lag_frames,
        rewind_frames=table.rewind_frames,
        snapshots=table.snapshots,
        replay_steps=table.replay_steps,
        checkpoint_frames=table.checkpoint_frames if scenario.can_restart(name) else 0,
        markov_radius_m=table.markov_radius_m,
        white_noise_mps_rts=table.white_noise_mps_rts,
        drag_sigma_m2pkg=table.drag_sigma_m2pkg,
        drag_walk_m2pkg_rts=table.drag_walk_m2pkg_rts,
        mu_sigma=1e-6 * table.mu_sigma_ppm,
        estimate_degree=table.estimate_degree,
        kaula=table.kaula,
        acquisition_frames=table.acquisition_frames,
        acquisition_passes=table.acquisition_passes,
        acquisition_steps=table.acquisition_steps,
        srp_off_axis_rts=table.srp_off_axis_share * math.sqrt(_OFF_AXIS_MEAN_S),
        processes=[_process(entry) for entry in table.parameters.values() if entry.enabled],
    )


def _process(table: ParameterTable) -> Process:
    return Process(
        states=table.states,
        model=table.model,
        sigma=table.sigma or 0.0,
        time_s=(table.half_life_ns or 0) / NS_PER_S / math.log(2.0),
        short_sigma=table.short_sigma or 0.0,
        walk_rts=table.driving_walk_rts,
        settings=table.settings,
    )


def _source(world: World, navigator: str, name: str) -> Source:
    scenario, service = world.scenario, service_of(world, name)
    table = scenario.assumed_by(navigator, name)
    with blaming(type(table)):
        parameters = {key: float(value) for key, value in table.parameters().items()}
    if relativity := relativity_of(scenario, table):
        parameters["relativity"] = float(relativity)
    return Source(
        name=name,
        kind=getattr(table, "distant_kind", "") if scenario.is_distant(table) else table.kind,
        spacecraft=table.spacecraft,
        target="".join(table.involved[1:]),
        period_ns=scenario.period_of(name),
        parameters=parameters | calibration_of(scenario, table) | (service.parameters() if service else {}),
        clock=estimated_clock_of(scenario, navigator, name),
    )


def _gravity_table(world: World, name: str) -> GravityTable:
    table = world.scenario.navigators[name]
    field, estimated = world.onboard_field(name).padded(table.estimate_degree), slice(2, table.estimate_degree + 1)
    if table.field_start == "none":
        field.cosine[estimated] = field.sine[estimated] = 0.0
    elif table.field_start == "perturbed":
        sigmas = table.kaula / np.maximum(np.arange(table.estimate_degree + 1), 1) ** 2
        field = field.with_draws(sigmas, stream(world.scenario.seed, "navigator", name, "field"))
    triangle = np.tril_indices(field.degree + 1)
    return GravityTable(
        gm_m3ps2=field.gm_m3ps2 * (1.0 + 1e-6 * table.mu_error_ppm),
        radius_m=field.radius_m,
        degree=field.degree,
        cosine=field.cosine[triangle],
        sine=field.sine[triangle],
        omitted_power=world.omitted_power(field.degree) if table.omitted_gravity_noise else np.zeros(0),
    )
