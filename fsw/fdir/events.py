"""The numbered events of a step, and the `Event` messages that Python makes of them."""

from fsw.estimation.model import Model
from fsw.kernel import inline_kernel
from fsw.structs import Array2, Struct
from interfaces.messages import Event

MODES = ("nominal", "degraded", "coasting", "acquiring", "diverged")
NOMINAL, DEGRADED, COASTING, ACQUIRING, DIVERGED = range(len(MODES))
FAULTS = ("", "stuck", "inconsistent")
HOLDS = (
    "",
    "the navigator is not sure enough",
    "the thruster has not been heard",
    "a burn is not over yet",
    "the law's answer is not finite",
)
"""Why guidance has held its fire."""

KINDS = (
    *("outlier", "sensor_isolated", "sensor_readmitted", "cycle_slip", "new_lock"),
    *("sensor_silent", "sensor_heard", "divergence", "mode"),
    *("manoeuvre_detected", "noise_increased", "noise_nominal"),
    *("satellite_excluded", "satellite_readmitted", "clock_jump"),
    *("burn_commanded", "burn_withheld", "burn_anomaly", "burn_too_late"),
)
OUTLIER, ISOLATED, READMITTED, CYCLE_SLIP, NEW_LOCK, SILENT, HEARD, DIVERGENCE, MODE = range(9)
MANOEUVRE, NOISE_INCREASED, NOISE_NOMINAL, SATELLITE_EXCLUDED, SATELLITE_READMITTED, CLOCK_JUMP = range(9, 15)
BURN_COMMANDED, BURN_WITHHELD, BURN_ANOMALY, BURN_TOO_LATE = range(15, len(KINDS))


class EventRecords(Struct):
    count: int
    table: Array2
    """For each: its kind; its channel, source or mode; and the NIS, the fault, the PRN, a size, or the mode before."""

    def to_messages(self, model: Model, now_ns: int) -> list[Event]:
        rows = self.table[: self.count].tolist()
        return [event_of(model, int(kind), int(index), number, now_ns) for kind, index, number in rows]


def event_of(model: Model, kind: int, index: int, number: float, now_ns: int) -> Event:
    subject, detail = _describe(model, kind, index, number)
    return Event(sample_ns=now_ns, publish_ns=now_ns, kind=KINDS[kind], subject=subject, detail=detail)


def _describe(model: Model, kind: int, index: int, number: float) -> tuple[str, str]:
    """Return an event's subject and detail."""
    if kind == MODE:
        return MODES[index], f"was {MODES[int(number)]}"
    if kind == DIVERGENCE:
        return "", f"the sensors disagree with the filter; sigmas widened to {number:.2g} times the first"
    if kind == CLOCK_JUMP:
        return "", f"a receiver's clock is off by {number:.3g} s from what was predicted"
    if kind in (BURN_COMMANDED, BURN_WITHHELD):
        return (model.setup.guidance or [])[index].name, f"{number:.3g} m/s" if kind == BURN_COMMANDED else HOLDS[
            int(number)
        ]
    if kind in (SILENT, HEARD):
        return model.setup.sources[index].name, ""
    channel = model.channels[index]
    if kind == OUTLIER:
        return channel.source.name, f"{channel.NAME}, normalised innovation squared {number:.3g}"
    if kind == MANOEUVRE:
        moved = " or ".join(filter(None, (channel.source.spacecraft, channel.source.target)))
        return (
            channel.source.name,
            f"{channel.NAME} shows an unannounced manoeuvre by {moved}, of about {number:.1g} m/s or more",
        )
    if kind in (NOISE_INCREASED, NOISE_NOMINAL):
        words = f"larger than assumed, by about {number:.2g} times" if kind == NOISE_INCREASED else "as assumed again"
        return channel.source.name, f"{channel.NAME} noise is {words}"
    if kind in (SATELLITE_EXCLUDED, SATELLITE_READMITTED):
        words = "disagrees with the others" if kind == SATELLITE_EXCLUDED else "agrees again"
        return channel.source.name, f"PRN {number:.0f} {words}"
    if kind == BURN_ANOMALY:
        return channel.source.name, f"it delivered {number:.0%} of the burn that was commanded"
    if kind == BURN_TOO_LATE:
        return channel.source.name, f"burn {number:.0f} was heard of too late for a rewind, and counts as unannounced"
    if kind == CYCLE_SLIP and number:
        return channel.source.name, f"the carrier of PRN {number:.0f} jumped with no new lock"
    details = {
        ISOLATED: f"{channel.NAME} is {FAULTS[int(number)]}",
        READMITTED: channel.NAME,
        CYCLE_SLIP: "the carrier jumped with no new lock",
        NEW_LOCK: "the carrier's bias starts afresh",
    }
    return channel.source.name, details[kind]


@inline_kernel
def add_event(records: EventRecords, kind: int, index: int, number: float) -> None:
    if records.count < len(records.table):
        row = records.table[records.count]
        row[0], row[1], row[2] = kind, index, number
        records.count += 1
