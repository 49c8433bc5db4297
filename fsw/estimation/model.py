"""The state, dynamics and channels that an uplink asks for, with the work space that a step needs."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from fsw.dynamics.attraction import FieldCorrections
from fsw.dynamics.corrections import coefficient_terms, new_corrections
from fsw.dynamics.empirical import EmpiricalAccelerations
from fsw.dynamics.ephemeris import Ephemeris, MissingEphemerisError
from fsw.dynamics.force import Environment
from fsw.dynamics.harmonics import unpack_table
from fsw.dynamics.integrator import build_forces, builtin_forces
from fsw.dynamics.manoeuvres import Manoeuvres
from fsw.dynamics.propagation import new_dynamics, propagate, step_end
from fsw.dynamics.white_noise import OffAxisRadiation, WhiteAcceleration
from fsw.estimation.tables import linearise, new_tables
from fsw.measurements.channel import Channel, InvalidSampleError, PoolReader, new_channels
from fsw.routines import CallbackError, reraise
from fsw.state.clock import ClockStates
from fsw.state.layout import ABSENT, Block, Layout, SetupError, State
from fsw.state.processes import ScalarProcesses
from interfaces.arrays import Array
from interfaces.clock import NS_PER_S
from interfaces.messages import OK, EphemerisSegment, FirstEstimate, GravityTable, NavigatorSetup, Sample
from interfaces.messages.tables import Segment
from interfaces.messages.telemetry import MU_STATE
from interfaces.messages.uplink import ATTITUDES, MAX_STATES, PLATE_VALUES, Vehicle
from interfaces.plugins import CHANNELS, blaming

__all__ = ["KERNEL_ERRORS", "Model", "Reading", "SetupError"]

KERNEL_ERRORS = (MissingEphemerisError, CallbackError)
"""What a kernel can raise. `Model.explain` turns each into the exception that a user should see."""


class Reading(NamedTuple):
    """What one channel takes from one sample."""

    time_ns: int
    channel: int
    values: Array


class Model:
    """What all the copies of one navigator's filter share. The orbits lead the state, six entries to a spacecraft.

    Without `with_accelerations` it is a batch's model: it has no empirical accelerations, and each manoeuvre's errors
    are states.
    """

    def __init__(
        self, setup: NavigatorSetup, table: GravityTable, first: FirstEstimate, with_accelerations: bool = True
    ) -> None:
        _check(setup, table)
        self.setup, self.tuning = setup, setup.tuning
        self.ephemeris = Ephemeris(setup.segment_ns, setup.segments)
        self.world = world = _environment(setup, table, self.ephemeris)
        self.layout = layout = Layout(setup.tuning.processes or ())

        self._add_orbits(first)
        self.accelerations = EmpiricalAccelerations(setup, first.orbits, world, layout, with_accelerations)
        self.forces = forces = build_forces(
            [*builtin_forces(setup.spacecraft, *self._coefficients(first)), *(setup.forces or ())], world, layout
        )
        execution_errors = None if with_accelerations else self._add_execution_errors()
        world.clocks = {c.name: ClockStates(c, first.sample_ns / NS_PER_S, layout).clock for c in setup.clocks or ()}
        dynamic_blocks = len(layout.blocks)
        self.channels = [
            channel
            for source in setup.sources
            for kind in CHANNELS[source.kind]
            for channel in new_channels(kind, source, world, layout)
        ]
        self.uplinked = {setup.sources.index(c.source): c.table for c in self.channels if c.table}
        """The sources' own tables, by the number of each source."""
        for number, uplinked in self.uplinked.items():
            uplinked.source = number
        sensed = layout.blocks[dynamic_blocks:]
        mu, field = self._add_field()
        layout.close()
        self._sensed = {block.start + offset for block in sensed for offset in range(len(block.states))}
        self.states, self.published = len(layout.states), field.start
        """All the states, and those before the field's coefficients."""
        self._check_layout()

        if mu or field.states:
            places = mu.start if mu else ABSENT, field.start
            world.corrections = new_corrections(world.gravity.field, table.degree, self.tuning.estimate_degree, *places)
            FieldCorrections(world, layout)
        self._add_white_noise(first)
        self.thruster_channels = [index for index, channel in enumerate(self.channels) if channel.REPORTS_BURNS]
        self.manoeuvres = None
        if (movers := [self.channels[k].source.spacecraft for k in self.thruster_channels]) or setup.manoeuvres:
            self.manoeuvres = Manoeuvres(setup.manoeuvres or (), movers, world, layout, execution_errors)
        ScalarProcesses(layout)
        stops_ns = self.manoeuvres.schedule.times_ns if self.manoeuvres else np.zeros(0, np.int64)
        self.tables = new_tables(setup, new_dynamics(setup, world, forces, layout, stops_ns), self.channels, layout)
        """All of this in the form that the kernels take."""
        self.transition, self.rows = self.tables.dynamics.step.transition, self.tables.measurement.rows
        self._routes: dict[tuple[str, type[Sample]], list[tuple[int, Channel]]] = {}
        for index, channel in enumerate(self.channels):
            self._routes.setdefault((channel.source.name, channel.MESSAGE), []).append((index, channel))

    def load(self, segment: Segment) -> bool:
        """Take a segment into its ring, and say whether there is one for it."""
        if isinstance(segment, EphemerisSegment):
            self.ephemeris.load(segment)
        elif (table := self.uplinked.get(segment.table)) and 0 <= segment.row < table.held.shape[1]:
            table.load(segment)
        else:
            return False
        return True

    def rings(self) -> list[Any]:
        """Return the arrays that hold all the segments."""
        tables = (array for table in self.uplinked.values() for array in (table.values, table.held))
        return [self.ephemeris.series, self.ephemeris.held, *tables]

    def channels_of(self, message: object) -> list[tuple[int, Channel]]:
        """Return the channels that take a message, with their numbers."""
        return self._routes.get((getattr(message, "source", ""), type(message)), [])  # type: ignore[arg-type]

    def pool_readers(self) -> dict[int, PoolReader]:
        """Return a reader for each pool that alone takes a kind of sample, by the number of its first channel."""
        return {
            channels[0][0]: pool.new_reader()
            for channels in self._routes.values()
            if (pool := channels[0][1].pool) and pool.new_reader and all(each.pool is pool for _, each in channels)
        }

    def read(self, sample: Sample) -> list[tuple[int, Sequence[float] | None]]:
        """Return the number and the values of each channel that a sample has data for. Invalid values are None."""
        readings: list[tuple[int, Sequence[float] | None]] = []
        for index, channel in self.channels_of(sample):
            try:
                if (values := channel.read(sample)) is not None:
                    readings.append((index, values))
            except InvalidSampleError:
                readings.append((index, None))
            except Exception:
                with blaming(type(channel)):
                    raise
        return readings

    def valid_readings(self, samples: Iterable[Sample]) -> list[Reading]:
        """Return what the channels take from the samples that are good, in the order in which the filter fuses it."""
        readings = [
            Reading(sample.sample_ns, index, np.array(values, float))
            for sample in samples
            if sample.status == OK
            for index, values in self.read(sample)
            if values is not None and not self.channels[index].REPORTS_BURNS
        ]
        return sorted(readings, key=lambda reading: reading[:2])

    def step_end(self, start_ns: int, to_ns: int) -> int:
        """Return where a step towards `to_ns` has to end: there, at the end of its frame, or at a manoeuvre."""
        return step_end(self.tables.dynamics, start_ns, to_ns)

    def propagate(self, state: Array, start_ns: int, end_ns: int) -> None:
        """Propagate `state`, at most to `step_end`, and leave the step's partials and noise in `transition`."""
        try:
            propagate(self.tables.dynamics, state, start_ns, end_ns)
        except KERNEL_ERRORS as error:
            self.explain(error)

    carry = propagate
    """Its name in release 0.1."""

    def linearise(
        self, channel: int, time_ns: int, values: Array, state: Array, sqrt_information: Array | None
    ) -> None:
        """Leave a measurement's residual, Jacobian and noise in `rows`.

        With `sqrt_information`, the square-root information, the noise includes second-order terms.
        """
        try:
            linearise(
                self.tables,
                channel,
                time_ns,
                values,
                state,
                self.tables.no_rows if sqrt_information is None else sqrt_information,
            )
        except KERNEL_ERRORS as error:
            self.explain(error)

    def residuals(self, channel: int, time_ns: int, values: Array, states: Array) -> Array:
        """Return a measurement's residual at each row of `states`. The Jacobian and noise in `rows` become void."""
        tables, residual = self.tables, self.rows.residual[: self.channels[channel].ROWS]
        found, no_rows = np.empty((len(states), len(residual))), tables.no_rows
        tables.measurement.residual_only = True
        try:
            for row, state in enumerate(states):
                linearise(tables, channel, time_ns, values, state, no_rows)
                found[row] = residual
        except KERNEL_ERRORS as error:
            self.explain(error)
        finally:
            tables.measurement.residual_only = False
        return found

    def explain(self, error: Exception) -> NoReturn:
        if isinstance(error, CallbackError):
            reraise()
        raise self.ephemeris.explain_gap() from None

    def moves_orbits(self, state: int) -> bool:
        """Say whether a state is part of the dynamics, and not of a sensor's errors."""
        return state < self.states and state not in self._sensed

    def acceleration_densities(self) -> Array:
        """Return for the last step the white noise, per root second, that each empirical acceleration amounts to."""
        return self.accelerations.noise_densities()

    def _add_orbits(self, first: FirstEstimate) -> None:
        names = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")
        sigmas = [self.tuning.position_sigma_m] * 3 + [self.tuning.velocity_sigma_mps] * 3
        for craft, orbit in zip(self.setup.spacecraft, first.orbits.reshape(-1, 6).tolist(), strict=True):
            entries = zip(names, sigmas, orbit, strict=True)
            self.layout.add(*(State(f"{craft}.{name}", sigma, value) for name, sigma, value in entries), driven=True)

    def _coefficients(self, first: FirstEstimate) -> tuple[list[dict[str, float]], list[dict[str, float]]]:
        """Return the parameters of radiation pressure and of drag. A spacecraft that is free of drag has none of it."""
        tuning = self.tuning
        srp = {"sigma_m2pkg": tuning.srp_sigma_m2pkg, "walk_m2pkg_rts": tuning.srp_walk_m2pkg_rts}
        drag = {"sigma_m2pkg": tuning.drag_sigma_m2pkg, "walk_m2pkg_rts": tuning.drag_walk_m2pkg_rts}
        drag_m2pkg = np.zeros(len(self.setup.spacecraft)) if first.drag_m2pkg is None else first.drag_m2pkg
        return (
            [srp | {"m2pkg": value} for value in first.srp_m2pkg.tolist()],
            [drag | {"m2pkg": value} if value else {} for value in drag_m2pkg.tolist()],
        )

    def _add_execution_errors(self) -> Block:
        names = (f"{m.spacecraft}.impulse_{m.time_ns / NS_PER_S:.10g}s" for m in self.setup.manoeuvres or ())
        parts = ("size", "aim1", "aim2")
        return self.layout.add(
            *(State(f"{name}.{part}_sigmas", 1.0) for name in names for part in parts), as_given=True
        )

    def _add_field(self) -> tuple[Block | None, Block]:
        tuning = self.tuning
        mu = self.layout.add(State(MU_STATE, tuning.mu_sigma)) if tuning.mu_sigma else None
        terms = coefficient_terms(tuning.estimate_degree)
        coefficients = (State(f"gravity.{'CS'[s]}{n}_{m}", tuning.kaula / n**2) for n, m, s in terms)
        return mu, self.layout.add(*coefficients, as_given=True)

    def _add_white_noise(self, first: FirstEstimate) -> None:
        tuning, names = self.tuning, self.setup.spacecraft
        for name in names if tuning.white_noise_mps_rts else ():
            WhiteAcceleration(name, tuning.white_noise_mps_rts, self.world, self.layout)
        for name, srp_m2pkg in zip(names, first.srp_m2pkg.tolist(), strict=True) if tuning.srp_off_axis_rts else ():
            OffAxisRadiation(name, tuning.srp_off_axis_rts * srp_m2pkg, self.world, self.layout)

    def _check_layout(self) -> None:
        if self.states > MAX_STATES:
            cause = f"the filter would have {self.states} states, and the limit is {MAX_STATES}"
            raise SetupError(f"{cause}; estimate less in one navigator")
        for process in self.layout.unused:
            names = [s.name for k, s in enumerate(self.layout.states[: self.published]) if k not in self.layout.driven]
            raise SetupError(
                f"no parameter is named {process.states!r}; it estimates {', '.join(names) or 'none':.400}"
            )


def _check(setup: NavigatorSetup, table: GravityTable) -> None:
    if setup.vehicles is not None and len(setup.vehicles) != len(setup.spacecraft):
        raise SetupError("there must be one vehicle for each spacecraft")
    for vehicle in setup.vehicles or ():
        if vehicle.attitude not in ATTITUDES or (vehicle.plates is not None and len(vehicle.plates) % PLATE_VALUES):
            raise SetupError(f"a vehicle needs an attitude among {ATTITUDES}, and {PLATE_VALUES} values for each plate")
    for manoeuvre in setup.manoeuvres or ():
        if (manoeuvre.length_ns or 0) < 0 or not 0.0 <= (manoeuvre.propellant_share or 0.0) < 1.0:
            raise SetupError("a burn needs a length that is not negative, and must use less than all the mass")
        if manoeuvre.spacecraft not in setup.spacecraft:
            raise SetupError(f"{manoeuvre.spacecraft!r} has a manoeuvre, and is not estimated")
    for source in setup.sources:
        if source.clock and source.clock not in [clock.name for clock in setup.clocks or ()]:
            raise SetupError(f"{source.name!r} is tagged by the clock {source.clock!r}, which is not in the setup")
        if source.kind not in CHANNELS:
            raise SetupError(
                f"{source.name!r} is of the kind {source.kind!r}, which is not registered; load its plug-in"
            )
    if setup.tuning.estimate_degree > table.degree:
        raise SetupError(
            f"degree {setup.tuning.estimate_degree} cannot be estimated in a table of degree {table.degree}"
        )


def _environment(setup: NavigatorSetup, table: GravityTable, ephemeris: Ephemeris) -> Environment:
    return Environment(
        setup.spacecraft,
        setup.vehicles or [Vehicle()] * len(setup.spacecraft),
        (table.gm_m3ps2, table.radius_m, *unpack_table(table)),
        ephemeris,
        setup.atmosphere,
        table.omitted_power,
        setup.surroundings,
        third_body_gm_m3ps2=setup.third_body_gm_m3ps2,
        sun_gm_m3ps2=setup.sun_gm_m3ps2,
        surface_radius_m=setup.surface_radius_m,
        love_number=setup.love_number,
    )
