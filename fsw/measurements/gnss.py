"""A GPS receiver's code and carrier phase: a pool of channels, with one of each for every place in the receiver.

With two frequencies both are combined to be free of the ionosphere. With one, the ionosphere is estimated: a vertical
delay, and for each place its own departure from that. It delays the code and advances the carrier.
"""

import math
from collections.abc import Sequence

from fsw.dynamics.ephemeris import Ephemeris, bodies_at
from fsw.dynamics.force import Environment
from fsw.dynamics.harmonics import GM
from fsw.dynamics.shape import body_axes
from fsw.kernel import inline_kernel, inner_kernel, kernel
from fsw.math.srif import clear, project, row_product
from fsw.measurements.channel import TRANSMITTERS, UNUSABLE, Channel, InvalidSampleError, Measurement, Pool
from fsw.measurements.crosslink import UNKNOWN_BIAS_M
from fsw.measurements.gnss_reading import L1_WEIGHT, L2_WEIGHT, LAST_LOCK, LONGEST_M, ReceiverReader
from fsw.measurements.gnss_signal import Signal, clock_interval, signal_at
from fsw.measurements.uplinked import UplinkedTable, slot_of
from fsw.routines import Bound
from fsw.state.clock import Clock, ClockStates, add_tag_partials, tag_error
from fsw.state.layout import ABSENT, Block, Layout, Parameter, SetupError, State, value_of
from fsw.state.pinned_walk import Pinned, PinnedWalks, bridge_variance_s
from fsw.structs import Array2, Struct
from fsw.vectors import (
    add,
    add_scaled,
    apply,
    cross,
    dot,
    norm,
    normals,
    put,
    scale,
    subtract,
    transpose,
    unit,
    vector_at,
)
from interfaces.arrays import Array
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import Source
from interfaces.messages.gnss import (
    ABOUT_THIRD_BODY,
    CLOCK_ERROR_TIME_S,
    CLOCK_WALK,
    HORIZON_GAIN,
    MULTIPATH_TIME_S,
    PLACES,
    SATELLITES,
    SUNWARD_SHARE,
    GnssObservations,
)
from interfaces.messages.uplink import ClockSetup

_ORBIT_ROUGHNESS = 0.1
"""An orbit's error is smooth, and adds only this share of its variance to what a clock's would walk."""
_VERTICAL_TIME_S, _SLANT_TIME_S, _SLANT_SHARE = 3000.0, 3000.0, 0.3
"""The ionosphere's correlation times, and the sigma of one place's departure over that of the vertical delay."""
_UNSTATED_CLOCK = {"bias_sigma_s": 1e-3, "drift_sigma": 1e-5, "white_s": 1e-18, "walk_ps": 3.5e-21}
"""A crystal, for a receiver whose spacecraft has no clock that is estimated."""


class ReceiverModel(Struct):
    ephemeris: Ephemeris
    table: UplinkedTable
    gm_m3ps2: float
    own: int
    shape: Array2
    antenna: Sequence[Parameter]
    faces_earth: bool
    clock: Clock
    satellite_antennas: Parameter
    """The first of them. Each satellite has an offset towards the Earth, and one towards the Sun's side."""
    vertical_delay: Parameter
    pinned: Pinned


class Observable(Struct):
    receiver: ReceiverModel
    sigma_m: float
    ionosphere_sign: float
    range_error: Parameter
    slant_delay: Parameter
    clock_bridge: Parameter
    multipath: Parameter
    ambiguity: Parameter


@inline_kernel
def _term(parameter: Parameter, factor: float, state: Array, partials: Array) -> float:
    if parameter.index != ABSENT:
        partials[parameter.index] += factor
    return factor * value_of(parameter, state)


@inline_kernel
def obliquity(elevation_sine: float) -> float:
    """Return the slant delay over the vertical one, by Lear's function for a receiver in low orbit."""
    sine = max(0.0, elevation_sine)
    return 2.037 / (math.sqrt(sine * sine + 0.076) + sine)


@inner_kernel
def _curvature_variance(own: int, signal: Signal, measurement: Measurement) -> float:
    """An error d across the line lengthens the range by d^2 / (2 range)."""
    across = measurement.rows.projected
    clear(across)
    for row, normal in enumerate(normals(signal.direction)):
        put(across[row], own, normal)
    project(measurement.sqrt_information, across, 2)
    return ((row_product(across, 0, 0) + row_product(across, 1, 1)) / signal.range_m) ** 2


@kernel
def linearise_gnss(model: Observable, measurement: Measurement) -> None:
    receiver, state, rows, tag_s = model.receiver, measurement.state, measurement.rows, measurement.time_s
    table, own, partials = receiver.table, receiver.own, rows.partials[0]
    satellite = int(measurement.values[1]) % TRANSMITTERS - 1
    slot = slot_of(table, tag_s, satellite)
    interval = -1 if slot == ABSENT else clock_interval(table.values[slot, satellite], tag_s)
    if interval < 0:
        rows.residual[0], rows.noise[0, 0] = 0.0, UNUSABLE
        return
    row, late_s = table.values[slot, satellite], tag_error(receiver.clock, state)
    position, velocity = vector_at(state, own), vector_at(state, own + 3)
    fall = -0.5 * late_s**2 * receiver.gm_m3ps2 / norm(position) ** 3
    position = add_scaled(scale(1.0 + fall, position), -late_s, velocity)
    bodies = bodies_at(receiver.ephemeris, max(0.0, tag_s - late_s))
    axes, arms = body_axes(receiver.shape, position, velocity, bodies.sun_m), receiver.antenna
    arm_m = value_of(arms[0], state), value_of(arms[1], state), value_of(arms[2], state)
    antenna_m = add(position, apply(transpose(axes), arm_m))
    if row[ABOUT_THIRD_BODY]:
        antenna_m = subtract(antenna_m, bodies.third_body_m)
    segment = table.held[slot, satellite] * table.segment_s, table.segment_s
    signal = signal_at(row, interval, segment, tag_s - late_s, antenna_m)

    slope = scale(-signal.retardation, signal.direction)
    put(partials, own, slope)
    put(partials, own + 3, scale(-late_s, slope))
    for axis, along in enumerate(apply(axes, slope)):
        _term(arms[axis], along, state, partials)
    rate_mps = signal.retardation * signal.receding_mps + dot(slope, velocity)
    add_tag_partials(receiver.clock, LIGHT_SPEED_MPS - rate_mps, state, partials)
    predicted = signal.pseudorange_m + LIGHT_SPEED_MPS * late_s
    if receiver.satellite_antennas.index != ABSENT:
        sunward = unit(cross(cross(signal.zenith, bodies.sun_m), signal.zenith))  # a satellite steers its yaw so
        for offset, side in enumerate((scale(-1.0, signal.zenith), sunward)):
            index = receiver.satellite_antennas.index + 2 * satellite + offset
            partials[index] = dot(side, signal.direction)
            predicted += partials[index] * state[index]
    upward = dot(unit(antenna_m), signal.direction)
    slant = model.ionosphere_sign * obliquity(upward)
    predicted += _term(receiver.vertical_delay, slant, state, partials)
    predicted += _term(model.slant_delay, slant, state, partials)
    predicted += _term(model.range_error, 1.0, state, partials) + _term(model.ambiguity, 1.0, state, partials)
    predicted += _term(model.clock_bridge, row[CLOCK_WALK], state, partials)
    if model.ambiguity.index == ABSENT:
        predicted += _term(model.multipath, 1.0, state, partials)
    rows.residual[0] = measurement.values[0] - predicted

    elevation_sine = -upward if receiver.faces_earth else dot(unit(position), signal.direction)
    rows.noise[0, 0] = (model.sigma_m / (HORIZON_GAIN + (1.0 - HORIZON_GAIN) * max(0.0, elevation_sine))) ** 2
    if receiver.pinned.spacing_s and model.clock_bridge.index == ABSENT:
        rows.noise[0, 0] += row[CLOCK_WALK] ** 2 * bridge_variance_s(receiver.pinned, tag_s)
    if len(measurement.sqrt_information):
        rows.noise[0, 0] += _curvature_variance(own, signal, measurement)


def antenna_of(source: Source, layout: Layout) -> list[Parameter]:
    """Return a receiver's antenna, from the centre of mass, in its spacecraft's axes."""
    given = source.parameters
    return [
        layout.parameter(State(f"{source.name}.antenna_{a}_m", given["antenna_sigma_m"], given[f"antenna_{a}_m"]))
        for a in "xyz"
    ]


def markov_state(name: str, sigma: float, time_s: float) -> State:
    return State(name, sigma, time_s=time_s, walk=sigma * math.sqrt(2.0 / time_s))


class _Receiver:
    """What the channels of one source share."""

    def __init__(self, source: Source, world: Environment, layout: Layout) -> None:
        given, name = source.parameters, source.name
        if given.get("channels") not in range(1, PLACES + 1):
            raise SetupError(f"{name!r} needs from 1 to {PLACES} channels")
        self.places, self.has_carrier = int(given["channels"]), "carrier_sigma_m" in given
        self.is_dual = given["frequencies"] == 2
        self.gain = math.hypot(L1_WEIGHT, L2_WEIGHT) if self.is_dual else 1.0
        """What combining the frequencies does to the noise."""
        places = [f"{name}.place{place + 1}" for place in range(self.places)]
        own_clock = ClockSetup(name=name, **_UNSTATED_CLOCK)
        clock = world.clocks[source.clock] if source.clock else ClockStates(own_clock, 0.0, layout).clock

        def block_of(states: list[State]) -> Block | None:
            return layout.add(*states) if states[0].sigma else None

        clock_m2, orbit_m2 = given["clock_error_m"] ** 2, given["orbit_error_m"] ** 2
        slowing = (clock_m2 + orbit_m2) / (clock_m2 + _ORBIT_ROUGHNESS * orbit_m2) if orbit_m2 else 1.0
        range_error = math.sqrt(clock_m2 + orbit_m2), CLOCK_ERROR_TIME_S * slowing
        delay_m = 0.0 if self.is_dual else given["ionosphere_m"]
        pinned = Pinned(first=Parameter(), node_s=given["clock_node_s"], spacing_s=given["clock_spacing_s"])
        bridges = None
        if pinned.spacing_s and self.has_carrier:
            names = [f"{place}.clock_bridge_rts" for place in places]
            bridges = PinnedWalks(names, pinned.node_s, pinned.spacing_s, layout).block
        markovs = {
            "range_error": range_error,
            "slant_delay": (_SLANT_SHARE * delay_m, _SLANT_TIME_S),
            "multipath": (self.gain * given["multipath_m"], MULTIPATH_TIME_S),
        }
        blocks = {
            key: block_of([markov_state(f"{place}.{key}_m", *markov) for place in places])
            for key, markov in markovs.items()
        } | {"clock_bridge": bridges}
        self.handles = [
            {key: layout.handle(block, place) if block else Parameter() for key, block in blocks.items()}
            for place in range(self.places)
        ]
        sigma_m = given["satellite_antenna_sigma_m"]
        offsets = (("down", sigma_m), ("sunward", SUNWARD_SHARE * sigma_m))
        antennas = block_of(
            [State(f"{name}.G{row + 1:02}.{axis}_m", sigma) for row in range(SATELLITES) for axis, sigma in offsets]
        )
        self.model = ReceiverModel(
            ephemeris=world.gravity.ephemeris,
            table=UplinkedTable(world.gravity.ephemeris, SATELLITES),
            gm_m3ps2=world.gravity.field[0, GM],
            own=world.orbit_of(source.spacecraft),
            shape=world.shapes[world.spacecraft.index(source.spacecraft)],
            antenna=antenna_of(source, layout),
            faces_earth=given["faces_earth"],
            clock=clock,
            satellite_antennas=layout.handle(antennas) if antennas else Parameter(),
            vertical_delay=layout.parameter(markov_state(f"{name}.ionosphere_m", delay_m, _VERTICAL_TIME_S)),
            pinned=pinned,
        )
        self.pool = Pool(clock, lambda: ReceiverReader(self.places, self.is_dual, self.has_carrier).read)


class GnssCode(Channel):
    """This class is registered, and makes all the channels of a receiver: the codes, and then the carriers."""

    NAME, MESSAGE, ROWS, VALUES, MODELS_CLOCK = "code", GnssObservations, 1, 2, True
    _IONOSPHERE_SIGN = 1.0

    @classmethod
    def all_of(cls, source: Source, world: Environment, layout: Layout) -> list[Channel]:
        receiver = _Receiver(source, world, layout)
        kinds = (GnssCode, GnssCarrier) if receiver.has_carrier else (GnssCode,)
        return [kind(source, world, layout, receiver, place) for kind in kinds for place in range(receiver.places)]

    def __init__(self, source: Source, world: Environment, layout: Layout, receiver: _Receiver, place: int) -> None:
        super().__init__(source, world, layout)
        self._receiver, self.pool, self.place, self.table = receiver, receiver.pool, place, receiver.model.table
        self._bias = Parameter()
        self.transients = list(receiver.handles[place].values())

    def read(self, message: GnssObservations) -> Sequence[float] | None:
        if message.prns is None or not (prn := message.prns.item(self.place)):
            return None
        value_m = self._combined(prn, message.code_m)
        return None if value_m is None else (value_m, prn)

    def _combined(self, prn: float, values_m: Array | None) -> float | None:
        if values_m is None:
            return None
        first, is_dual = 2 * self.place, self._receiver.is_dual
        first_m, second_m = values_m.item(first), values_m.item(first + 1)
        if first_m == 0.0 or (is_dual and second_m == 0.0):
            return None
        if not (1.0 <= prn <= SATELLITES and abs(first_m) + abs(second_m) <= LONGEST_M):
            raise InvalidSampleError
        return L1_WEIGHT * first_m + L2_WEIGHT * second_m if is_dual else first_m

    def bind(self) -> Bound:
        receiver = self._receiver
        model = Observable(
            receiver=receiver.model,
            sigma_m=receiver.gain * self.source.parameters[f"{self.NAME}_sigma_m"],
            ionosphere_sign=self._IONOSPHERE_SIGN,
            ambiguity=self._bias,
            **receiver.handles[self.place],
        )
        return Bound(linearise_gnss, model)


class GnssCarrier(GnssCode):
    NAME, _IONOSPHERE_SIGN = "carrier", -1.0

    def __init__(self, source: Source, world: Environment, layout: Layout, receiver: _Receiver, place: int) -> None:
        super().__init__(source, world, layout, receiver, place)
        self.ambiguity = layout.add(State(f"{source.name}.place{place + 1}.carrier_bias_m", UNKNOWN_BIAS_M))
        self._bias, self.transients = layout.handle(self.ambiguity), ()

    def read(self, message: GnssObservations) -> Sequence[float] | None:
        """A carrier is taken only with its code, which says whether the satellite is healthy."""
        if message.locks is None or (code := super().read(message)) is None:
            return None
        prn, lock = code[1], message.locks.item(self.place)
        if (value_m := self._combined(prn, message.carrier_m)) is None:
            return None
        if not 0.0 <= lock < LAST_LOCK:
            raise InvalidSampleError
        return value_m, TRANSMITTERS * lock + prn
