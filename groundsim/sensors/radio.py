"""A crosslink as radio signals, with light time, antennas and the oscillators of both spacecraft."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from groundsim.environment.geometry import length
from groundsim.scenario.table import AnyCase, Sigma
from groundsim.sensors.crosslink import LinkEmulator, LinkTable
from groundsim.sensors.light_time import Motion, line_to_sender
from interfaces.constants import LIGHT_SPEED_MPS
from interfaces.messages import OK, Truth
from interfaces.messages.samples import RADIO_COUNT_S, RADIO_SIGNALS, RadioCrosslink

Observable = Annotated[Literal["code", "carrier", "range_rate"], AnyCase]
_SIGMA_KEYS = {"code": "code_sigma_m", "carrier": "carrier_sigma_m", "range_rate": "range_rate_sigma_mps"}
_OWN, _TARGET = 0, 1


class RadioTable(LinkTable):
    """A crosslink as [signals](clocks-and-signals.md#the-crosslink-as-signals) between the spacecraft's antennas."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = (*LinkTable.NOISE_KEYS, "range_rate_sigma_mps", "light_time")
    NEEDS_SIGNAL_ENDS: ClassVar[bool] = True

    kind: Literal["radio_crosslink"]
    signal: Annotated[Literal["dual_one_way", "one_way", "two_way"], AnyCase] = "dual_one_way"
    """`dual_one_way`; `one_way`, from the target; or `two_way`, turned round by the target."""
    observables: Annotated[list[Observable], Field(min_length=1)] = Field(default_factory=lambda: ["code", "carrier"])  # type: ignore[arg-type]
    """Any of `code`, `carrier` and `range_rate`."""
    range_rate_sigma_mps: Sigma = 0.001
    """White noise on the range rate, which is counted over one second."""
    light_time: bool = True
    """With `false`, the signals arrive at once. This is for a navigator to `assume`."""

    @model_validator(mode="after")
    def _check_radio(self) -> Self:
        if len(set(self.observables)) < len(self.observables):
            raise ValueError("'observables' lists one twice")
        if self.has_own_clock:
            raise ValueError("its signals are timed by its spacecraft's clock; set [spacecraft.NAME.clock] instead")
        return self

    @property
    def has_carrier(self) -> bool:
        return "carrier" in self.observables

    @property
    def transfers_time(self) -> bool:
        return self.signal == "dual_one_way" and "code" in self.observables

    def parameters(self) -> dict[str, float]:
        keys = [*(_SIGMA_KEYS[name] for name in self.observables), "code_bias_sigma_m", "light_time"]
        given = {key: getattr(self, key) for key in keys} | {"signal": RADIO_SIGNALS.index(self.signal)}
        return given | ({"time_transfer_sigma_m": self.code_sigma_m} if self.transfers_time else {})


class RadioEmulator(LinkEmulator[RadioTable, RadioCrosslink]):
    TABLE = RadioTable

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        return super().calibrate(hardware) | {"transfer_bias_m": self.table.code_bias_sigma_m * hardware.normal()}

    def measure(self, truth: Truth) -> RadioCrosslink:
        assert truth.antennas is not None
        assert truth.clocks is not None
        table, memory, clocks = self.table, self.memory, truth.clocks.reshape(2, 3).tolist()
        carrier, code, transfer, rate, count, ambiguity, *jitters = self.noise.normal(size=12).tolist()
        if (status := self.track(truth, ambiguity)) != OK:
            return RadioCrosslink(status=status)
        ends = [Motion(given, self.body.gm_m3ps2) for given in truth.antennas.reshape(2, 9)]
        range_m, transfer_m = self._pseudoranges(ends, clocks, 0.0, jitters[:2])
        sample = RadioCrosslink()
        if "code" in table.observables:
            sample.code_m = range_m + memory["code_bias_m"] + table.code_sigma_m * code
        if table.transfers_time:
            sample.time_transfer_m = transfer_m + memory["transfer_bias_m"] + table.code_sigma_m * transfer
        if table.has_carrier:
            sample.carrier_m = range_m + memory["ambiguity_m"] + table.carrier_sigma_m * carrier
            sample.lock = memory["lock"]
        if "range_rate" in table.observables:
            half_s = 0.5 * RADIO_COUNT_S / (1.0 + clocks[_OWN][1])
            first_m = self._pseudoranges(ends, clocks, -half_s, jitters[2:4])[0]
            gained_m = self._pseudoranges(ends, clocks, half_s, jitters[4:])[0] - first_m
            if table.signal == "one_way":  # only here is the noise of the clocks over the count left in
                gained_m += LIGHT_SPEED_MPS * math.sqrt((clocks[_OWN][2] + clocks[_TARGET][2]) * RADIO_COUNT_S) * count
            sample.range_rate_mps = gained_m / RADIO_COUNT_S + table.range_rate_sigma_mps * rate
        return sample

    def offset(self, sample: RadioCrosslink, sigmas: float) -> None:
        if sample.code_m is not None:
            sample.code_m += sigmas * self.table.code_sigma_m
        elif sample.range_rate_mps is not None:
            sample.range_rate_mps += sigmas * self.table.range_rate_sigma_mps
        elif sample.carrier_m is not None:
            sample.carrier_m += sigmas * self.table.carrier_sigma_m

    def _pseudoranges(
        self, ends: list[Motion], clocks: list[list[float]], time_s: float, jitters: list[float]
    ) -> tuple[float, float]:
        """Return the range and the time transfer, in metres, of the signals that arrive `time_s` after the sample."""

        def flight_s(receiver: int, arrival_s: float) -> float:
            if not self.table.light_time:
                return length(ends[_TARGET].at(time_s) - ends[_OWN].at(time_s)) / LIGHT_SPEED_MPS
            return length(line_to_sender(ends[receiver], ends[1 - receiver], arrival_s)) / LIGHT_SPEED_MPS

        def timed_m(receiver: int, sender: int, span_s: float) -> float:
            """Return the receiver's reading as a signal arrives, less the sender's as it left."""
            (received_s, gain, _), (sent_s, drift, white_s) = clocks[receiver], clocks[sender]
            error_s = received_s - sent_s + gain * time_s - drift * (time_s - span_s)
            return LIGHT_SPEED_MPS * (span_s + error_s + math.sqrt(white_s * span_s) * jitters[sender])

        inbound_s = flight_s(_OWN, time_s)
        if self.table.signal == "two_way":
            return timed_m(_OWN, _OWN, inbound_s + flight_s(_TARGET, time_s - inbound_s)) / 2.0, 0.0
        inbound_m = timed_m(_OWN, _TARGET, inbound_s)
        if self.table.signal == "one_way":
            return inbound_m, 0.0
        outbound_m = timed_m(_TARGET, _OWN, flight_s(_TARGET, time_s))
        return (inbound_m + outbound_m) / 2.0, (inbound_m - outbound_m) / 2.0
