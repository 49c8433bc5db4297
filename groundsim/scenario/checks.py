"""Checks across a scenario's tables: every name exists, and every link and fault can apply."""

from collections.abc import Collection
from itertools import pairwise

from pydantic import ValidationError

from groundsim.environment.bodies import BODIES
from groundsim.errors import InputError, suggest
from groundsim.scenario.control_checks import check_control
from groundsim.scenario.disturbances import NODE_FAULTS, Fault
from groundsim.scenario.force import ForceTable
from groundsim.scenario.schema import Scenario
from groundsim.scenario.table import format_duration
from interfaces.clock import NS_PER_S, frame_of
from interfaces.messages import GROUND

MAX_NODES = 128
MAX_SAMPLES_PER_FRAME = 200
MAX_STALL_FRAMES = 200
"""What waits for a stalled node must fit in its queues."""
_LARGEST_CLOCK_ERROR_NS = 1800 * NS_PER_S
_LARGEST_OSCILLATOR_ERROR_NS = 300 * NS_PER_S


def check_sources(scenario: Scenario) -> None:
    for name, source in scenario.sources.items():
        key = f"{'sensors' if name in scenario.sensors else 'passes'}.{name}"
        for role, craft in zip(("spacecraft", "target"), source.involved, strict=False):
            _require(f"{key}.{role}", craft, scenario.spacecraft, "spacecraft")
        if len(set(source.involved)) < len(source.involved):
            raise InputError(f"{key}.target: it must be another spacecraft than the one that carries the sensor")
        if not scenario.truth.known and name not in scenario.recorded:
            raise InputError(f"{key}: with no truth there is nothing to emulate it from; set {key}.enabled=false")
        if scenario.step_ns > MAX_SAMPLES_PER_FRAME * scenario.period_of(name):
            raise InputError(f"{key}.period: the limit is {MAX_SAMPLES_PER_FRAME} samples a frame; shorten 'step'")


def check_references(scenario: Scenario) -> None:
    _check_run(scenario)
    check_sources(scenario)
    _check_tracking(scenario)
    _check_manoeuvres(scenario)
    _check_oscillators(scenario)
    for name, force in (scenario.forces or {}).items():
        _require(f"forces.{name}.spacecraft", force.spacecraft, scenario.spacecraft, "spacecraft")
        if name in scenario.sources:
            raise InputError(f"forces.{name}: a sensor or a pass has this name; choose another")
    for name in scenario.navigators:
        _check_navigator(scenario, name)
        _check_estimated_clocks(scenario, name)
    check_control(scenario)
    for name in scenario.links:
        _check_link(scenario, name)
    for name, fault in scenario.faults.items():
        _check_fault(scenario, f"faults.{name}", fault)
    _check_node_faults_apart(scenario)


def _require(key: str, name: str, choices: Collection[str], what: str) -> None:
    if name not in choices:
        raise InputError(f"{key}: there is no {what} named {name!r}; {suggest(name, choices)}")


def _check_run(scenario: Scenario) -> None:
    if not NS_PER_S // 1000 <= scenario.step_ns <= 3600 * NS_PER_S:
        raise InputError("step: it must be from 1ms to 1h")
    if scenario.duration_ns < scenario.step_ns:
        raise InputError(f"duration: it must be at least one step, {format_duration(scenario.step_ns)}")
    for group in ("spacecraft", "navigators"):
        if not getattr(scenario, group):
            raise InputError(f"{group}: a scenario needs at least one")
    if len(scenario.nodes) > MAX_NODES:
        raise InputError(f"sensors and navigators: there are {len(scenario.nodes)}, and the limit is {MAX_NODES}")
    taken = {GROUND}
    for group in ("sensors", "passes", "navigators"):
        for name in getattr(scenario, group):
            if name in taken:
                raise InputError(f"{group}.{name}: the ground, sensors, passes and navigators need different names")
            taken.add(name)
    for name, node in scenario.nodes.items():
        key = f"{'sensors' if name in scenario.sensors else 'navigators'}.{name}"
        if node.external and scenario.mode == "inline":
            raise InputError(f"{key}.external: an inline run has no sockets; use mode lockstep or realtime")
        if max(abs(node.clock_ns(time_ns) - time_ns) for time_ns in (0, scenario.end_ns)) > _LARGEST_CLOCK_ERROR_NS:
            raise InputError(f"{key}.clock_offset: with its drift, the clock must stay within 30m of the truth")


def _check_tracking(scenario: Scenario) -> None:
    if len({name.upper() for name in scenario.stations}) < len(scenario.stations):
        raise InputError("stations: two names differ only in their capitals")
    stations = [(f"passes.{name}.station", table.station) for name, table in scenario.passes.items()]
    if planning := scenario.planning:
        stations += [("planning.stations", station) for station in planning.stations or ()]
        if planning.spacecraft:
            _require("planning.spacecraft", planning.spacecraft, scenario.spacecraft, "spacecraft")
    for group in ("passes", "sensors"):
        for name, table in getattr(scenario, group).items():
            if getattr(table, "relativity", None) and not BODIES[scenario.body].relativistic_frame:
                raise InputError(
                    f"{group}.{name}.relativity: it is modelled only at the Earth and its moons; remove it"
                )
    for key, station in stations:
        if station not in scenario.sites:
            mend = suggest(station, [*scenario.sites, *scenario.stations])
            raise InputError(f"{key}: there is no station named {station!r} in the catalogue or in [stations]; {mend}")


def _check_manoeuvres(scenario: Scenario) -> None:
    taken: dict[tuple[str, int], str] = {}
    for name, table in scenario.manoeuvres.items():
        _require(f"manoeuvres.{name}.spacecraft", table.spacecraft, scenario.spacecraft, "spacecraft")
        if (other := taken.setdefault((table.spacecraft, table.time_ns), name)) != name:
            raise InputError(f"manoeuvres.{name}.time: {other!r} is at the same time; make one of the two")


def _check_oscillators(scenario: Scenario) -> None:
    for name, craft in scenario.spacecraft.items():
        if not (clock := craft.clock):
            continue
        if name in scenario.sources:
            raise InputError(f"spacecraft.{name}.clock: a sensor or a pass has this spacecraft's name; rename one")
        errors_ns = (clock.offset_ns + 1e-6 * clock.drift_ppm * time_ns for time_ns in (0, scenario.end_ns))
        if max(map(abs, errors_ns)) > _LARGEST_OSCILLATOR_ERROR_NS:
            raise InputError(
                f"spacecraft.{name}.clock.offset: with its drift, the clock must stay within 5m of the truth"
            )


def _check_estimated_clocks(scenario: Scenario, navigator: str) -> None:
    key, table, names = f"navigators.{navigator}", scenario.navigators[navigator], scenario.clocks_of(navigator)
    if len(set(names)) < len(names):
        raise InputError(f"{key}.clocks: a name is listed twice")
    if table.clocks is None and not names and (table.clock_sigma_ns or table.clock_drift_sigma_ppm):
        raise InputError(f"{key}: it has a clock's sigma but estimates no clock; name a sensor in 'clocks'")
    crafts, sensors = scenario.spacecraft_of(navigator), scenario.sensors_of(navigator)
    for name in names:
        _require(f"{key}.clocks", name, [*crafts, *sensors], "spacecraft or sensor of this navigator")
        if name not in sensors and not scenario.oscillator_of(name):
            raise InputError(f"{key}.clocks: {name!r} has no clock; give it [spacecraft.{name}.clock]")
        if name in sensors and (scenario.runs_on_oscillator(name) or scenario.sensors[name].NEEDS_SIGNAL_ENDS):
            owner = scenario.sensors[name].spacecraft
            raise InputError(f"{key}.clocks: {name!r} runs on the clock of the spacecraft {owner!r}; name that")


def _check_navigator(scenario: Scenario, name: str) -> None:
    key, estimated, used = f"navigators.{name}", scenario.spacecraft_of(name), scenario.sources_of(name)
    for field, names in (("spacecraft", estimated), ("sources", used)):
        if len(set(names)) < len(names):
            raise InputError(f"{key}.{field}: a name is listed twice")
    for craft in estimated:
        _require(f"{key}.spacecraft", craft, scenario.spacecraft, "spacecraft")
    for source in used:
        _require(f"{key}.sources", source, scenario.sources, "sensor or pass")
        if missing := [craft for craft in scenario.sources[source].involved if craft not in estimated]:
            raise InputError(f"{key}.sources: {source!r} involves {missing[0]!r}; add that to its 'spacecraft'")
    forces = {n: f for n, f in (scenario.forces or {}).items() if f.modelled and f.spacecraft in estimated}
    for source, changes in scenario.navigators[name].assume.items():
        _require(f"{key}.assume", source, [*used, *forces], "source of this navigator")
        table = forces.get(source) or scenario.sources[source]
        own_keys = [known for known in table.to_data() if known not in ForceTable.model_fields]
        for changed in changes:
            _require(f"{key}.assume.{source}", changed, getattr(table, "NOISE_KEYS", own_keys), "noise key")
        try:
            type(table).model_validate(table.to_data() | changes)
        except ValidationError as failure:
            error = failure.errors()[0]
            raise InputError(
                f"{'.'.join([key, 'assume', source, *map(str, error['loc'][:1])])}: {error['msg']}"
            ) from None


def _check_link(scenario: Scenario, name: str) -> None:
    link = scenario.links[name]
    if link.source is not None:
        _require(f"links.{name}.source", link.source, scenario.sources, "sensor or pass")
    if link.navigator is not None:
        _require(f"links.{name}.navigator", link.navigator, scenario.navigators, "navigator")
    users = {
        user for source in ([link.source] if link.source else scenario.sensors) for user in scenario.users_of(source)
    }
    if not users or (link.navigator and link.navigator not in users):
        raise InputError(f"links.{name}: no measurement takes this path; check its 'source' and 'navigator'")


def _check_fault(scenario: Scenario, key: str, fault: Fault) -> None:
    _require(f"{key}.node", fault.node, scenario.nodes, "sensor or navigator")
    if fault.start_ns > scenario.end_ns:
        end = format_duration(scenario.end_ns)
        raise InputError(f"{key}.start: the run ends at {end}, before this fault; move it, or set {key}.enabled=false")
    if fault.kind in NODE_FAULTS:
        first, last = node_fault_frames(fault, scenario.step_ns)
        if scenario.nodes[fault.node].external:
            raise InputError(f"{key}: {fault.node!r} is external, so the run cannot {fault.kind} it")
        if first == 0:
            raise InputError(f"{key}.start: a node cannot be stalled or killed before the first frame")
        if fault.kind == "stall" and not 0 < last - first <= MAX_STALL_FRAMES:
            raise InputError(f"{key}.length: a stall must cover 1 to {MAX_STALL_FRAMES} frames; for more, use a kill")
        return
    if fault.node not in scenario.sensors:
        raise InputError(f"{key}.kind: {fault.node!r} is a navigator, which can only be stalled or killed")
    sensor, period_ns = scenario.sensors[fault.node], scenario.period_of(fault.node)
    if not sensor.takes_fault(fault.kind):
        raise InputError(f"{key}.kind: {fault.node!r} is a {sensor.kind}, to which {fault.kind!r} does not apply")
    if fault.kind == "stuck_on" and not scenario.thrusters[fault.node].thrust_n:
        raise InputError(f"{key}.kind: an impulse cannot stick on; give {fault.node!r} a 'thrust_n'")
    if fault.kind == "cycle_slip" and not sensor.has_carrier:
        raise InputError(f"{key}.kind: {fault.node!r} is a {sensor.kind}, which has no carrier to slip")
    first_ns = sensor.phase_ns + max(0, frame_of(fault.start_ns - sensor.phase_ns, period_ns)) * period_ns
    if first_ns > scenario.end_ns or not fault.covers(first_ns):
        raise InputError(f"{key}: {fault.node!r} takes no sample while this fault lasts; lengthen or move it")


def node_fault_frames(fault: Fault, step_ns: int) -> tuple[int, int]:
    """Return the first frame that a stall or kill takes from its node, and the frame at which the node is back."""
    return frame_of(fault.start_ns, step_ns), frame_of(fault.start_ns + (fault.length_ns or 0), step_ns)


def _check_node_faults_apart(scenario: Scenario) -> None:
    spans = sorted(
        (fault.node, *node_fault_frames(fault, scenario.step_ns), name)
        for name, fault in scenario.faults.items()
        if fault.kind in NODE_FAULTS
    )
    for (node, _, back, earlier), (other, first, _, name) in pairwise(spans):
        if node == other and first <= back:
            raise InputError(f"faults.{name}: {node!r} is still out from the fault {earlier!r}; start this one later")
