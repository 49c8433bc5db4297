"""The memory that a flight library saves. It holds no address, so it fits any processor and the Python navigator."""

import numpy as np

from fsw.estimation.model import Model
from fsw.library.identity import digest_of
from fsw.step import Core
from fsw.structs import Bytes1, word_of
from interfaces.packets.navigator import WHOLE


def state_parts(core: Core, model: Model, kind: int) -> list[Bytes1]:
    """Return views of what `Navigator.save` covers, and of the uplinked segments."""
    timeline, monitor, output = core.timeline, core.monitor, core.output
    parts = [
        timeline.live.memory,
        word_of(timeline, "frame"),
        word_of(monitor, "mode"),
        word_of(monitor, "divergences"),
        word_of(monitor, "manoeuvres"),
        word_of(monitor, "clock_jumps"),
    ]
    parts += [struct.words for struct in (*monitor.sources, *monitor.reported)]
    others = [output.field_sigmas, word_of(output, "field_sigmas_done"), *model.rings()]
    others += [part for control in core.controls for part in control.parts(kind == WHOLE)]
    if kind == WHOLE:
        others += [filter_.memory for filter_ in (timeline.replaying, *timeline.snapshots)]
        others += [timeline.marks.words, *timeline.backlog.save()]
        others += [word_of(timeline.held, "count"), timeline.held.headers, timeline.held.numbers]
        for acquisition in timeline.acquisitions:
            others += [acquisition.filter.memory, acquisition.prior.memory, acquisition.progress.words]
    return [np.ravel(array).view(np.uint8) for array in (*parts, *others) if np.size(array)]


def layout_digest(model: Model, parts: list[Bytes1]) -> int:
    """Return a number that is the same for navigators which can take over each other's saved state."""
    channels = [(channel.source.name, channel.NAME) for channel in model.channels]
    return digest_of([state.name for state in model.layout.states], channels, model.setup.step_ns, [*map(len, parts)])
