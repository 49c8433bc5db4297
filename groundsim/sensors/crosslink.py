"""Ranging between two spacecraft: a carrier with an unknown bias for each lock, and a code with a fixed one."""

from bisect import bisect_right
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from groundsim.environment.bodies import BODIES
from groundsim.environment.geometry import is_hidden, length
from groundsim.scenario.table import Duration, Period, Sigma, Size
from groundsim.sensors.emulator import Emulator, PairSensorTable, Reading
from interfaces.messages import OK, Crosslink, Truth

_AMBIGUITY_SIGMA_M = 1000.0
CONTACT_KEYS = ("max_range_m", "duty_period", "duty_length", "contacts")


class LinkTable(PairSensorTable):
    """What the kinds of emulated crosslink share."""

    NOISE_KEYS: ClassVar[tuple[str, ...]] = ("carrier_sigma_m", "code_sigma_m", "code_bias_sigma_m")
    HAS_CARRIER: ClassVar[bool] = True

    carrier_sigma_m: Sigma = 0.005
    """White noise on the carrier range."""
    code_sigma_m: Sigma = 1.2
    """White noise on the code range."""
    code_bias_sigma_m: Size = 1.5
    """The code's calibration bias is drawn once with this sigma."""
    max_range_m: Sigma | None = None
    """Beyond this range there is no link. Default: no limit."""
    duty_period_ns: Period | None = None
    """The radio comes on at the epoch and then this often. Default: it is always on."""
    duty_length_ns: Period | None = None
    """How long it stays on each time."""
    contacts: list[Annotated[list[Duration], Field(min_length=2, max_length=2)]] | None = None
    """In place of a duty cycle: pairs of start and end, in order, between which the radio is on."""

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        if (self.duty_period_ns is None) != (self.duty_length_ns is None):
            raise ValueError("give both 'duty_period' and 'duty_length'")
        if self.duty_period_ns and self.contacts is not None:
            raise ValueError("give either a duty cycle or 'contacts', not both")
        if self.duty_period_ns and (self.duty_length_ns or 0) >= self.duty_period_ns:
            raise ValueError("'duty_length' must be shorter than 'duty_period'")
        if any(later <= earlier for earlier, later in pairwise(t for pair in self.contacts or () for t in pair)):
            raise ValueError("each of 'contacts' must end after it starts, and before the next one starts")
        return self

    def contact_start_ns(self, time_ns: int) -> int | None:
        """Return since when the schedule has had the radio on, or None if it is off."""
        if self.duty_period_ns and self.duty_length_ns:
            into_ns = time_ns % self.duty_period_ns
            return time_ns - into_ns if into_ns < self.duty_length_ns else None
        if self.contacts is None:
            return 0
        begun = bisect_right(self.contacts, time_ns, key=lambda contact: contact[0])
        return self.contacts[begun - 1][0] if begun and time_ns < self.contacts[begun - 1][1] else None


Link = TypeVar("Link", bound=LinkTable)


class LinkEmulator(Emulator[Link, Reading]):
    """Keeps the carrier's lock, which any gap ends."""

    def calibrate(self, hardware: np.random.Generator) -> dict[str, Any]:
        self._third_radius_m = BODIES[self.body.third_body].radius_m
        return {"code_bias_m": self.table.code_bias_sigma_m * hardware.normal(), "lock": None, "ambiguity_m": 0.0}

    def track(self, truth: Truth, draw: float) -> str:
        """Return the status of the link. A new lock takes its ambiguity from `draw`, which is of unit variance."""
        assert truth.target_orbit is not None
        memory, own_m, target_m, status = self.memory, truth.orbit[:3], truth.target_orbit[:3], OK
        if (since_ns := self.table.contact_start_ns(truth.sample_ns)) is None:
            status = "no_contact"
        elif is_hidden(own_m, target_m, self.body.radius_m, truth.third_body_m, self._third_radius_m):
            status = "blocked"
        elif self.table.max_range_m and length(target_m - own_m) > self.table.max_range_m:
            status = "out_of_range"
        elif memory["lock"] is None or memory["lock"] < since_ns:  # a gap may also fall between two samples
            # The time of acquisition names the lock, so a restart cannot repeat a name.
            memory["lock"], memory["ambiguity_m"] = truth.sample_ns, _AMBIGUITY_SIGMA_M * draw
        if status != OK:
            memory["lock"] = None
        return status

    def slip(self, slip_m: float) -> None:
        self.memory["ambiguity_m"] += slip_m

    def power_off(self) -> None:
        self.memory["lock"] = None


class CrosslinkTable(LinkTable):
    """Ranges between two centres of mass at one instant. After any gap, the carrier locks anew."""

    kind: Literal["crosslink"]

    @property
    def tdm_message(self) -> type[Crosslink]:
        return Crosslink

    def parameters(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in self.NOISE_KEYS}


class CrosslinkEmulator(LinkEmulator[CrosslinkTable, Crosslink]):
    TABLE = CrosslinkTable

    def measure(self, truth: Truth) -> Crosslink:
        assert truth.target_orbit is not None
        table, memory = self.table, self.memory
        carrier, code, ambiguity = self.noise.normal(size=3).tolist()
        if (status := self.track(truth, ambiguity)) != OK:
            return Crosslink(status=status)
        range_m = length(truth.target_orbit[:3] - truth.orbit[:3])
        return Crosslink(
            carrier_m=range_m + memory["ambiguity_m"] + table.carrier_sigma_m * carrier,
            code_m=range_m + memory["code_bias_m"] + table.code_sigma_m * code,
            lock=memory["lock"],
        )

    def offset(self, sample: Crosslink, sigmas: float) -> None:
        assert sample.code_m is not None
        sample.code_m += sigmas * self.table.code_sigma_m
