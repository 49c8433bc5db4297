"""The tables that make a run go wrong on purpose: links and faults."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from groundsim.scenario.table import AnyCase, Duration, Entry, Name, Period, Share

NODE_FAULTS, THRUSTER_FAULTS = ("stall", "kill"), ("no_fire", "weak", "stuck_on")
_KEYS = {"bias_step": {"sigmas"}, "outliers": {"sigmas", "share"}, "cycle_slip": {"slip_m"}, "corrupt": {"share"}}
_KEYS |= {"weak": {"share"}}


def keys_of(kind: str) -> set[str]:
    """Return the keys that give a kind of fault its size and its length."""
    return _KEYS.get(kind, set()) | (set() if kind == "cycle_slip" else {"length"})


class Link(Entry):
    """What happens to measurements on their way to a navigator. Where several links match a path, the last applies."""

    source: Name | None = None
    """The sensor or pass that sends. Default: every sensor."""
    navigator: Name | None = None
    """The navigator that receives. Default: every one."""
    delay_ns: Duration = 0
    """The least time from sample to delivery. A message arrives with the first frame at or after its time."""
    jitter_ns: Duration = 0
    """Each message takes up to this much longer, uniformly. Jitter alone keeps the order."""
    loss: Share = 0.0
    """The fraction of messages that are lost."""
    duplication: Share = 0.0
    """The fraction that arrive twice."""
    reordering: Share = 0.0
    """The fraction held back for one to three more sample periods or frames, so that later ones overtake them."""
    outages: list[Annotated[list[Duration], Field(min_length=2, max_length=2)]] = Field(default_factory=list)
    """Pairs of start and end. Whatever is sent between them is lost."""

    @model_validator(mode="after")
    def _check_outages(self) -> Self:
        if any(end <= start for start, end in self.outages):
            raise ValueError("an outage must end after it starts")
        return self


class Fault(Entry):
    """One fault on the timeline."""

    kind: Annotated[
        Literal[
            "off",
            "stuck",
            "bias_step",
            "outliers",
            "cycle_slip",
            "corrupt",
            "stall",
            "kill",
            "no_fire",
            "weak",
            "stuck_on",
        ],
        AnyCase,
    ]
    """`off`, `stuck`, `bias_step`, `outliers`, `cycle_slip`, `corrupt`, `stall` or `kill`; for a thruster, `no_fire`,
    `weak` or `stuck_on`."""
    node: Name
    """The sensor or, for `stall` and `kill`, the sensor or navigator."""
    start_ns: Duration
    """When it begins."""
    length_ns: Period | None = None
    """How long it lasts. Default: to the end; for `kill`, a restart at once. A `stall` needs it."""
    sigmas: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    """For `bias_step` and `outliers`: the size, in the sensor's noise sigmas (the code's, for a crosslink)."""
    share: Annotated[float, Field(gt=0.0, le=1.0)] | None = None
    """For `outliers` and `corrupt`: the fraction of samples that are affected. For `weak`: the thrust that is left."""
    slip_m: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    """For `cycle_slip`: the jump in the carrier, which stays until the next lock."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for key in ("sigmas", "share", "slip_m"):
            if key in _KEYS.get(self.kind, ()) and not getattr(self, key):
                raise ValueError(f"a fault of kind {self.kind!r} needs a {key!r} other than zero")
            if key not in _KEYS.get(self.kind, ()) and getattr(self, key) is not None:
                raise ValueError(f"{key!r} means nothing to a fault of kind {self.kind!r}; remove it")
        if self.kind == "stall" and self.length_ns is None:
            raise ValueError("a stall needs a 'length'")
        if self.kind == "cycle_slip" and self.length_ns is not None:
            raise ValueError("a cycle slip happens once; remove 'length'")
        return self

    def covers(self, time_ns: int) -> bool:
        return self.start_ns <= time_ns and (self.length_ns is None or time_ns < self.start_ns + self.length_ns)
