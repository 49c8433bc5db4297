"""The simulated world, frame by frame: truth for the sensors, and tables and tracking for the navigators."""

import copy
from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fsw.state.layout import SetupError
from groundsim.errors import InputError
from groundsim.formats.dates import instant_of
from groundsim.scenario.disturbances import NODE_FAULTS
from groundsim.scenario.files import file_digests, recordings_of, under_key
from groundsim.seeds import stream
from groundsim.sensors.links import LinkQueue
from groundsim.simulation.loop import ControlLoop
from groundsim.simulation.uplink import Uplink
from groundsim.tracking.service import service_of
from groundsim.tracking.tracker import Tracker
from groundsim.truth.antennas import antenna_motions
from groundsim.truth.clocks import oscillators_of
from groundsim.truth.propagator import Propagator
from groundsim.truth.world import World
from interfaces.arrays import Array
from interfaces.bus import Packet
from interfaces.clock import NS_PER_S
from interfaces.codec import Author, encode
from interfaces.messages import GROUND, OK, FrameEnd, Message, Orbits, SensorSetup, Truth
from interfaces.plugins import PluginError


class Frame(NamedTuple):
    packets: dict[str, Packet]
    """By node. Each ends with the `frame_end` that opens the frame."""
    record: list[tuple[str, bytes]]
    """By sender, what goes only to the log."""


class Simulation:
    """Building one checks all that is left to check of a scenario, and raises `InputError`."""

    def __init__(self, world: World) -> None:
        self.world, self.scenario = world, world.scenario
        scenario = world.scenario
        self.author = Author(GROUND)
        self.frame = 0
        """The next frame to open."""
        try:
            self.truth = Propagator(world)
        except (SetupError, PluginError) as error:
            raise InputError(f"forces: {error}") from error.__cause__
        self.uplinks = {name: Uplink(world, name) for name in scenario.navigators}
        for uplink in self.uplinks.values():
            uplink.check()
            uplink.setup.round_uncertainties = not (scenario.log and scenario.log.full_precision)
        self.loop = ControlLoop(world, self.truth) if scenario.thrusters else None
        self._nodes = scenario.nodes
        alike: dict[tuple[int, float], list[str]] = {}
        for name, node in self._nodes.items():
            alike.setdefault((node.clock_offset_ns, node.clock_drift_ppm), []).append(name)
        self._clocks = [(self._nodes[names[0]], names) for names in alike.values()]
        """Nodes whose clocks are alike get the same `frame_end`."""
        self._rows = {
            name: [list(scenario.spacecraft).index(c) for c in s.involved] for name, s in scenario.sources.items()
        }
        self._origin, self._recordings = instant_of(world.ephemerides.epoch), recordings_of(scenario)
        for name, recording in self._recordings.items():
            with under_key(f"sensors.{name}"):
                recording.check(self._origin)
        emulated = {name: table for name, table in scenario.sensors.items() if name not in self._recordings}
        self._oscillators = oscillators_of(scenario)
        self._tags_ns = {
            name: self._oscillators[table.spacecraft].reading_ns
            if scenario.runs_on_oscillator(name)
            else table.clock_ns
            for name, table in emulated.items()
        }
        self._schedules = [(n, s.phase_ns, scenario.period_of(n), scenario.end_ns) for n, s in emulated.items()]
        self._services = {name: service_of(world, name) for name in emulated}
        self._trackers = {n: Tracker(world, n, self.truth) for n in scenario.passes}
        self._pass_links = {
            name: [
                (
                    user,
                    LinkQueue(
                        scenario.links_from(name).get(user), user, hold_ns, stream(scenario.seed, "link", name, user)
                    ),
                )
                for user in scenario.users_of(name)
            ]
            for name, table in scenario.passes.items()
            for hold_ns in [max(table.period_ns, scenario.step_ns)]
        }
        self._pass_counts: dict[str, Counter[str]] = {name: Counter() for name in scenario.passes}

    @cached_property
    def _files(self) -> dict[str, str]:
        return file_digests(self.scenario)

    def setup_of(self, node: str) -> list[Message]:
        """Return what goes with a node's `welcome`, if it is to start with the next frame."""
        scenario = self.scenario
        if node in self.uplinks:
            time_ns = max(0, self.frame - 1) * scenario.step_ns
            return self.uplinks[node].opening(time_ns, self.truth.orbits_at(time_ns))
        links, faults = scenario.links_from(node), scenario.faults.items()
        setup = SensorSetup(
            seed=scenario.seed,
            body=scenario.body,
            bodies={name: table.to_data() for name, table in scenario.bodies.items()} if scenario.bodies else None,
            settings=scenario.sensors[node].to_data(),
            links={user: links[user].to_data() if user in links else {} for user in scenario.users_of(node)},
            faults={name: f.to_data() for name, f in faults if f.node == node and f.kind not in NODE_FAULTS},
        )
        if self.loop and node in scenario.thrusters:
            setup.settings["commanders"] = scenario.commanders_of(node)
            return [setup, self.loop.use_of(node)]
        return [setup]

    def load_kernels(self) -> None:
        """Call each kernel of the truth and of the tracking once. This changes nothing that a frame will give."""
        if self.scenario.truth.known:
            truth = Propagator(self.world)
            orbit = truth.orbits_at(0)[0]
            truth.bodies_at(0)
            if any(sensor.NEEDS_GRADIENT for sensor in self.scenario.sensors.values()):
                truth.gradient_at(0, orbit)
            if any(sensor.NEEDS_SIGNAL_ENDS for sensor in self.scenario.sensors.values()):
                antenna_motions(truth.environment, 0, orbit[None], [0])
            for service in filter(None, self._services.values()):
                sun_m, third_body_m = truth.bodies_at(0)
                service.stimulus(Truth(clock_ns=0, orbit=orbit, sun_m=sun_m, third_body_m=third_body_m), 0.0)
            for name in self._trackers:
                Tracker(self.world, name, truth).measure(0, orbit)

    def open(self, save: bool = False) -> Frame:
        """Work out the next frame. With `save`, it asks the nodes for their states."""
        write, now_ns = self.author.write, self.frame * self.scenario.step_ns
        frame = Frame({name: [] for name in self._nodes}, [])
        if self.loop:
            commands, uses = self.loop.begin_frame(self.frame)
            for command in commands:
                frame.packets[command.thruster].append(encode(command))
            frame.record.extend((GROUND, write(use)) for use in uses)
        if self.scenario.truth.known:
            for time_ns, sources in sorted(self._sample_times(now_ns).items()):
                orbits = self.truth.orbits_at(time_ns)
                self._sample(time_ns, sources, orbits, frame)
            truth = Orbits(sample_ns=now_ns, publish_ns=now_ns, frame=self.frame, orbits=orbits.ravel())
            frame.record.append((GROUND, write(truth)))
            if self.loop:
                frame.record.extend((GROUND, write(goal)) for goal in self.loop.goals(self.frame, orbits))
        if self._recordings:
            self._cue_players(now_ns, frame)
        for name, uplink in self.uplinks.items():
            frame.packets[name] += map(write, uplink.refresh(now_ns))
        self._release_passes(now_ns, frame)
        for node, names in self._clocks:
            tick = FrameEnd(sample_ns=node.clock_ns(now_ns), publish_ns=now_ns, frame=self.frame, save=save or None)
            data = write(tick)
            for name in names:
                frame.packets[name].append(data)
        self.frame += 1
        return frame

    def save(self) -> dict[str, Any]:
        links = {name: [link.save() for _, link in links] for name, links in self._pass_links.items()}
        saved = {"frame": self.frame, "truth": self.truth.save(), "sent": self.author.sent, "links": links}
        if self.loop:
            saved["loop"] = self.loop.save()
        return copy.deepcopy(saved) | {"files": self._files}

    def check_files(self, saved: dict[str, Any]) -> None:
        """Raise `InputError` if a data file or a plug-in is not the one that the saved run had."""
        for path, digest in self._files.items():
            if digest not in saved["files"].values():
                raise InputError(f"{path}: it has been changed since the run began; undo that")

    def restore(self, saved: dict[str, Any]) -> None:
        self.frame = saved["frame"]
        self.truth.restore(saved["truth"])
        if self.loop:
            self.loop.restore(saved["loop"], (self.frame - 1) * self.scenario.step_ns)
        self.author.sent = Counter(saved["sent"])
        for name, links in self._pass_links.items():
            for (_, link), state in zip(links, saved["links"][name], strict=True):
                link.restore(state)

    def _cue_players(self, now_ns: int, frame: Frame) -> None:
        for name, recording in self._recordings.items():
            for row in recording.between(self._origin + max(-1, now_ns - self.scenario.step_ns), self._origin + now_ns):
                time_ns = int(recording.instants[row]) - self._origin
                cue = Truth(
                    sample_ns=time_ns,
                    publish_ns=now_ns,
                    clock_ns=self._nodes[name].clock_ns(time_ns),
                    orbit=np.zeros(6),
                    sun_m=np.zeros(3),
                    third_body_m=np.zeros(3),
                    recorded=encode(recording.message(row, self.world.ephemerides, time_ns)),
                )
                frame.packets[name].append(self.author.write(cue))

    def _sample_times(self, now_ns: int) -> dict[int, list[str]]:
        """Return the sources that sample at each time of the frame. The frame's own time is always among them."""
        times: dict[int, list[str]] = {now_ns: []}
        before_ns = now_ns - self.scenario.step_ns
        for name, first_ns, period_ns, last_ns in self._schedules:
            start_ns = first_ns + max(0, (before_ns - first_ns) // period_ns + 1) * period_ns
            for time_ns in range(start_ns, min(now_ns, last_ns) + 1, period_ns):
                times.setdefault(time_ns, []).append(name)
        for name, table in self.scenario.passes.items():
            for time_ns in table.times_between(before_ns, now_ns):
                times.setdefault(time_ns, []).append(name)
        return times

    def _sample(self, time_ns: int, sources: list[str], orbits: Array, frame: Frame) -> None:
        scenario, (sun_m, third_body_m) = self.scenario, self.truth.bodies_at(time_ns)
        shown = orbits.view()
        for array in (shown, sun_m, third_body_m):  # inline, every emulator is handed these very arrays
            array.setflags(write=False)
        for name in sources:
            own, *target = self._rows[name]
            if sensor := scenario.sensors.get(name):
                truth = Truth(
                    sample_ns=time_ns,
                    publish_ns=self.frame * scenario.step_ns,
                    clock_ns=self._tags_ns[name](time_ns),
                    orbit=shown[own],
                    target_orbit=shown[target[0]] if target else None,
                    sun_m=sun_m,
                    third_body_m=third_body_m,
                    gradient_ps2=self.truth.gradient_at(time_ns, orbits[own]) if sensor.NEEDS_GRADIENT else None,
                )
                if sensor.NEEDS_SIGNAL_ENDS:
                    truth.antennas = antenna_motions(self.truth.environment, time_ns, orbits, self._rows[name])
                    truth.clocks = np.array([self._clock_at(craft, time_ns) for craft in sensor.involved]).ravel()
                if service := self._services[name]:
                    truth.stimulus = service.stimulus(truth, self._bias_s(name, time_ns))
                frame.packets[name].append(self.author.write(truth))
                continue
            for point in self._trackers[name].measure(time_ns, orbits[own]):
                frame.record.append((name, data := encode(point)))
                for _, link in self._pass_links[name] if point.status == OK else ():
                    link.post(point.publish_ns, data, self._pass_counts[name])

    def _bias_s(self, sensor: str, time_ns: int) -> float:
        """A tag is rounded to a nanosecond, in which light goes 0.3 m."""
        table = self.scenario.sensors[sensor]
        if self.scenario.runs_on_oscillator(sensor):
            return self._clock_at(table.spacecraft, time_ns)[0]
        return (table.clock_offset_ns + 1e-6 * table.clock_drift_ppm * time_ns) / NS_PER_S

    def _clock_at(self, craft: str, time_ns: int) -> tuple[float, float, float]:
        clock = self._oscillators.get(craft)
        return (*clock.at(time_ns), clock.white_s) if clock else (0.0, 0.0, 0.0)

    def _release_passes(self, now_ns: int, frame: Frame) -> None:
        for name, links in self._pass_links.items():
            counts = self._pass_counts[name]
            for user, link in links:
                frame.packets[user] += link.release(now_ns, counts)
            if counts:
                end = FrameEnd(source=name, sample_ns=now_ns, publish_ns=now_ns, frame=self.frame, counts=dict(counts))
                frame.record.append((name, encode(end)))
                counts.clear()
