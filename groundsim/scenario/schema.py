"""A whole scenario, and who talks to whom in it. docs/scenarios.md is generated from these tables."""

from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from groundsim.environment.bodies import BODIES
from groundsim.environment.stations import STATIONS, Station
from groundsim.errors import InputError, suggest
from groundsim.scenario.body import BodyTable, define_bodies, known_bodies
from groundsim.scenario.clock import ClockTable
from groundsim.scenario.disturbances import Fault, Link
from groundsim.scenario.force import ForceTable
from groundsim.scenario.ground import Ground
from groundsim.scenario.kinds import AnyForce, AnyLaw, AnySensor
from groundsim.scenario.log import LogTable
from groundsim.scenario.navigator import NavigatorTable
from groundsim.scenario.requirements import Requirements
from groundsim.scenario.sensor import PlayerTable, SensorTable
from groundsim.scenario.spacecraft import ManoeuvreTable, Spacecraft, TruthTable
from groundsim.scenario.table import AnyCase, FilePath, Name, NodeTable, Period, Table
from groundsim.scenario.thruster import ThrusterTable
from groundsim.scenario.tracking import PassTable, PlanningTable, StationTable
from interfaces.clock import NS_PER_S
from interfaces.messages import GROUND

SCENARIO_FORMAT = 1


def _epoch_text(value: Any) -> Any:
    """TOML has dates of its own, so an epoch may come without quotes."""
    if isinstance(value, datetime) and value.tzinfo:
        value = value.astimezone(UTC).replace(tzinfo=None)
    return value.isoformat() if isinstance(value, date) else value


class Watchdog(Table):
    """What happens when a node dies or hangs."""

    timeout_ns: Period = 10 * NS_PER_S
    """A node that owes a frame for this long, in wall time, is hung. It is multiplied by the node's `cpu_slowdown`."""
    max_restarts: Annotated[int, Field(ge=0)] = 0
    """How often each node is restarted before the run fails. A `kill` fault does not count."""


class Realtime(Table):
    """What a late node does in real time."""

    overrun: Annotated[Literal["skip", "catch_up"], AnyCase] = "skip"
    """`skip` answers only the latest frame that is due, with the inputs of all; `catch_up` answers each in turn."""
    backlog_frames: Annotated[int, Field(ge=1, le=256)] = 64
    """Samples that have waited for this many frames at a skipping node are shed."""


class Scenario(Table):
    """The run as a whole."""

    format: Literal[1] = 1
    """The version of the file's format."""
    name: Name
    """Default: the file's name."""
    description: str = ""
    """One line for `navloop scenarios`."""
    plugins: list[FilePath] | None = None
    """Python modules, or files that end in `.py`, which register further models. They are run as code."""
    bodies: dict[Name, BodyTable] | None = None
    body: Annotated[str, AnyCase] = "moon"
    """`moon`, `earth`, `mars`, one of `bodies` or a plug-in's; or `auto`, the default with an OEM, for its centre."""
    epoch: Annotated[str, BeforeValidator(_epoch_text)] = "2024-03-01T00:00:00"
    """The start, in UTC; or `auto`, the first time that the data files share, which is the default with an OEM."""
    duration_ns: Period = 86_400 * NS_PER_S
    """The last frame is the last that fits in it. `auto`, the default with an OEM, goes as far as the data files."""
    step_ns: Period = 10 * NS_PER_S
    """The length of a frame, from 1ms to 1h."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    """Every random stream comes from this and its owner's name."""
    mode: Annotated[Literal["lockstep", "realtime", "inline"], AnyCase] = "lockstep"
    """`lockstep`, `realtime` or `inline`."""
    speed: Annotated[float, Field(ge=1e-3, le=1e9)] = 1.0
    """In real time, simulated seconds for each second on the wall."""
    scored_share: Annotated[float, Field(gt=0.0, le=1.0)] = 0.25
    """Accuracy figures cover this last share of the run."""
    truth: TruthTable = TruthTable()
    ground: Ground = Ground()
    watchdog: Watchdog = Watchdog()
    realtime: Realtime = Realtime()
    log: LogTable | None = None
    requirements: Requirements | None = None
    spacecraft: dict[Name, Spacecraft]
    sensors: dict[Name, AnySensor] = Field(default_factory=dict)
    forces: dict[Name, AnyForce] | None = None
    manoeuvres: dict[Name, ManoeuvreTable] = Field(default_factory=dict)
    stations: dict[Name, StationTable] = Field(default_factory=dict)
    passes: dict[Name, PassTable] = Field(default_factory=dict)
    planning: PlanningTable | None = None
    navigators: dict[Name, NavigatorTable]
    guidance: dict[Name, AnyLaw] | None = None
    links: dict[Name, Link] = Field(default_factory=dict)
    faults: dict[Name, Fault] = Field(default_factory=dict)

    @field_validator(
        "spacecraft",
        "sensors",
        "forces",
        "manoeuvres",
        "stations",
        "passes",
        "navigators",
        "guidance",
        "links",
        "faults",
    )
    @classmethod
    def _drop_disabled(cls, entries: dict[str, Any] | None) -> dict[str, Any] | None:
        return entries and {name: entry for name, entry in entries.items() if entry.enabled}

    @field_validator("bodies")
    @classmethod
    def _define_bodies(cls, entries: dict[str, BodyTable] | None) -> dict[str, BodyTable] | None:
        define_bodies(kept := {name: entry for name, entry in (entries or {}).items() if entry.enabled})
        return kept or None

    @field_validator("body")
    @classmethod
    def _check_body(cls, name: str, info: ValidationInfo) -> str:
        own = info.data.get("bodies")
        if (name not in BODIES or BODIES[name].is_from_scenario) and name not in (known := known_bodies(own)):
            advice = suggest(name, known)
            more = "For another, define it under [bodies], or name its plug-in in 'plugins'"
            raise ValueError(f"{advice}{'' if advice.endswith('?') else '.'} {more}")
        return name

    @property
    def body_files(self) -> list[str]:
        """The data files of all the bodies."""
        paths = [self.truth.gravity, self.truth.third_body_gravity, self.truth.spk, self.truth.pck]
        paths += [path for body in (self.bodies or {}).values() for path in (body.gravity, body.spk, body.pck)]
        return [path for path in paths if path]

    @property
    def frames(self) -> int:
        """How many there are, with frame 0 at the epoch."""
        return self.duration_ns // self.step_ns + 1

    @property
    def end_ns(self) -> int:
        return (self.frames - 1) * self.step_ns

    @property
    def nodes(self) -> dict[str, NodeTable]:
        return {**self.sensors, **self.navigators}

    @property
    def sources(self) -> dict[str, SensorTable | PassTable]:
        return {**self.sensors, **self.passes}

    @property
    def sites(self) -> dict[str, Station]:
        """The catalogue's stations and the scenario's own, by their names in capitals."""
        own = {n.upper(): Station(s.latitude_deg, s.longitude_deg, s.height_m) for n, s in self.stations.items()}
        return STATIONS | own

    @property
    def recorded(self) -> dict[str, PlayerTable]:
        return {name: table for name, table in self.sensors.items() if isinstance(table, PlayerTable)}

    @property
    def thrusters(self) -> dict[str, ThrusterTable]:
        return {name: table for name, table in self.sensors.items() if isinstance(table, ThrusterTable)}

    def guide_of(self, law: str) -> str:
        """Return the navigator that runs a guidance law."""
        table = (self.guidance or {})[law]
        return table.navigator or self.users_of(table.thruster)[0]

    def commanders_of(self, thruster: str) -> list[str]:
        if (listed := self.thrusters[thruster].commanders) is not None:
            return listed
        laws = [name for name, law in (self.guidance or {}).items() if law.thruster == thruster]
        return [GROUND, *dict.fromkeys(map(self.guide_of, laws))]

    def crossings_planned(self, craft: str) -> int:
        """Return how many revolutions beyond the run's end guidance needs of a spacecraft's halo orbit."""
        laws = (self.guidance or {}).values()
        return max((law.crossings_ahead for law in laws if self.sensors[law.thruster].spacecraft == craft), default=0)

    @property
    def origins(self) -> dict[str, dict[str, str]]:
        """Where each true orbit and each source's measurements come from."""
        crafts = self.spacecraft.items() if self.truth.known else ()
        return {
            "truth": {name: "recorded" if craft.oem else "propagated" for name, craft in crafts},
            "sources": {name: "recorded" if name in self.recorded else "emulated" for name in self.sources},
        }

    @property
    def data_origin(self) -> str:
        are_recorded = {origin == "recorded" for group in self.origins.values() for origin in group.values()}
        return "recorded and simulated" if len(are_recorded) > 1 else "recorded" if any(are_recorded) else "simulated"

    def is_distant(self, source: SensorTable | PassTable) -> bool:
        """Say whether a source is a station's signal over minutes of light time."""
        return BODIES[self.body].is_distant and getattr(source, "distant_kind", None) is not None

    def period_of(self, source: str) -> int:
        return (self.sensors.get(source) or self.passes[source]).period_ns or self.step_ns

    def navigator_named(self, name: str | None) -> str:
        """Return the navigator that a command is for, by default the first."""
        if name and name not in self.navigators:
            raise InputError(f"--navigator: there is none named {name!r}; {suggest(name, self.navigators)}")
        return name or next(iter(self.navigators))

    def spacecraft_of(self, navigator: str) -> list[str]:
        return self.navigators[navigator].spacecraft or list(self.spacecraft)

    def sources_of(self, navigator: str) -> list[str]:
        if (listed := self.navigators[navigator].sources) is not None:
            return listed
        estimated = set(self.spacecraft_of(navigator))
        return [name for name, source in self.sources.items() if estimated.issuperset(source.involved)]

    def sensors_of(self, navigator: str) -> list[str]:
        return [name for name in self.sources_of(navigator) if name in self.sensors]

    def users_of(self, source: str) -> list[str]:
        return [name for name in self.navigators if source in self.sources_of(name)]

    def oscillator_of(self, name: str) -> ClockTable | None:
        return self.spacecraft[name].clock if name in self.spacecraft else None

    def runs_on_oscillator(self, source: str) -> bool:
        table = self.sensors.get(source)
        return bool(table and table.IS_ON_BOARD and not table.has_own_clock and self.oscillator_of(table.spacecraft))

    def steady_clock_of(self, sensor: str) -> NodeTable:
        """Return a table with the offset and the drift of a sensor's tags, which leave out an oscillator's noise."""
        table = self.sensors[sensor]
        if not (self.runs_on_oscillator(sensor) and (clock := self.oscillator_of(table.spacecraft))):
            return table
        return table.model_copy(update={"clock_offset_ns": clock.offset_ns, "clock_drift_ppm": clock.drift_ppm})

    def clocks_of(self, navigator: str) -> list[str]:
        listed = self.navigators[navigator].clocks
        return (
            [name for name in self.spacecraft_of(navigator) if self.oscillator_of(name)] if listed is None else listed
        )

    def assumed_by(self, navigator: str, source: str) -> SensorTable | PassTable:
        """Return a source's table as a navigator believes it to be."""
        table, changes = self.sources[source], self.navigators[navigator].assume.get(source)
        return type(table).model_validate(table.to_data() | changes) if changes else table

    def forces_of(self, navigator: str) -> dict[str, ForceTable]:
        """Return the plug-ins' forces that a navigator models, as it believes them to be."""
        assumed, crafts = self.navigators[navigator].assume, self.spacecraft_of(navigator)
        return {
            name: type(table).model_validate(table.to_data() | assumed[name]) if name in assumed else table
            for name, table in (self.forces or {}).items()
            if table.modelled and table.spacecraft in crafts
        }

    def links_from(self, source: str) -> dict[str, Link]:
        """Return, by navigator, the link that a source's messages cross. A perfect path has none."""
        return {
            navigator: link
            for navigator in self.users_of(source)
            for link in self.links.values()
            if link.navigator in (None, navigator)
            and (link.source == source or (link.source is None and source in self.sensors))
        }

    def can_restart(self, node: str) -> bool:
        is_killed = any(fault.kind == "kill" and fault.node == node for fault in self.faults.values())
        return is_killed or self.watchdog.max_restarts > 0
