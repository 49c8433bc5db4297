"""The struct at the start of a flight library's memory, from which all else is reached."""

from collections import namedtuple
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fsw.dynamics.empirical import Markov
from fsw.dynamics.ephemeris import Ephemeris
from fsw.estimation.filter import Filter
from fsw.estimation.model import Model
from fsw.kernel import inline_kernel
from fsw.library.memory import is_aligned, struct_maker
from fsw.library.state_parts import layout_digest, state_parts
from fsw.measurements.channel import Channel
from fsw.measurements.uplinked import UplinkedTable
from fsw.routines import Routine
from fsw.step import Core
from fsw.structs import Array1, Bytes1, Integers1, Struct
from interfaces.packets.dictionary import layout_of
from interfaces.packets.navigator import CHECKPOINT, WHOLE

STOPPED, FRESH, RUNNING, RESUMING, RESTORING = (0x6E61766C6F6F7000 + number for number in range(5))
"""Its phases. `RESUMING` lasts from a checkpoint's restoring to the next step."""
ALWAYS = -1


class ReadJob(Struct):
    """What the compiled form of a `Channel.read` receives."""

    sample: int
    """The address of the sample's packet."""
    values: Array1
    content: int
    """Where it leaves `VALUES`, `INVALID_VALUES` or `NO_VALUES`."""


class Reader(Struct):
    channel: int
    routine: Routine


class Route(Struct):
    """One type of packet from one source."""

    source: int
    apid: int
    absent: int
    """The word that has the bits of absent fields, or 0."""
    status: int
    """The word at which that text starts."""
    reals: Integers1
    """For each word of the packet: 0 if it is no float, `ALWAYS`, or the bit that marks it as absent."""
    readers: Sequence[Reader]


class Part(Struct):
    data: Bytes1


class SavedForm(Struct):
    """One kind of saved state."""

    digest: int
    size: int
    """Of all the parts."""
    parts: Sequence[Part]


class Library(Struct):
    phase: int
    own_address: int
    """It tells that the memory has been moved, which would leave all its pointers stale."""
    identity: int
    """A digest of the settings."""
    core: Core
    ephemeris: Ephemeris
    uplinked: Sequence[UplinkedTable]
    filters: Sequence[Filter]
    accelerations: Sequence[Markov]
    routes: Sequence[Route]
    job: ReadJob
    inbox_rows: int
    rows: int
    """This and the next count what waits in the inbox."""
    samples: int
    has_estimate: bool
    forms: Sequence[SavedForm]
    restored_kind: int
    """This and the next are of the state that is being restored."""
    restored_checksum: int


library_at: Callable[[int], Library] = struct_maker(Library)


def new_library(
    model: Model, start_ns: int, identity: int, link_read: Callable[[Channel, ReadJob], Routine]
) -> Library:
    inbox_rows = inbox_rows_of(model)
    core, job = Core(model, start_ns, inbox_rows), ReadJob()
    timeline, routes = core.timeline, list[Route]()
    acquiring = [filter_ for entry in timeline.acquisitions for filter_ in (entry.filter, entry.prior)]
    for number, source in enumerate(model.setup.sources):
        channels = [(index, channel) for index, channel in enumerate(model.channels) if channel.source is source]
        for message in dict.fromkeys(channel.MESSAGE for _, channel in channels):
            readers = [Reader(channel=k, routine=link_read(c, job)) for k, c in channels if message is c.MESSAGE]
            routes.append(_route(number, message, readers))
    forms = []
    for kind in (WHOLE, CHECKPOINT):
        parts = state_parts(core, model, kind)
        size, digest = sum(map(len, parts)), layout_digest(model, parts)
        forms.append(SavedForm(digest=digest, size=size, parts=[Part(data=part) for part in parts]))
    return Library(
        identity=identity,
        core=core,
        ephemeris=model.ephemeris,
        uplinked=model.uplinked.values(),
        filters=[timeline.live, timeline.replaying, *timeline.snapshots, *acquiring, core.output.predicted],
        accelerations=model.accelerations.estimated,
        routes=routes,
        job=job,
        inbox_rows=inbox_rows,
        forms=forms,
    )


def inbox_rows_of(model: Model) -> int:
    """Return room for the readings of at least two frames."""
    return max(32, 2 * sum(model.setup.step_ns // channel.source.period_ns + 1 for channel in model.channels))


def _route(source: int, message: Any, readers: list[Reader]) -> Route:
    layout = layout_of(message)
    reals = [(f.absent_bit or ALWAYS) * (f.kind == "real") for f in layout.fields for _ in range(f.words)]
    return Route(
        source=source,
        apid=layout.apid,
        absent=next((field.first for field in layout.fields if field.name == "absent"), 0),
        status=layout.field("status").first,
        reals=np.array(reals, np.int64),
        readers=readers,
    )


def word_numbers(declared: Any) -> Any:
    """Return for a kernel where each field of a packet starts, and as `words` its length."""
    layout = layout_of(declared)
    names, firsts = [f"{field.name}_" for field in layout.fields], [field.first for field in layout.fields]
    declare: Any = namedtuple
    return declare("Words", [*names, "words"])(*firsts, layout.size // 8)


@inline_kernel
def has_memory(address: int) -> bool:
    return is_aligned(address) and library_at(address).own_address == address


@inline_kernel
def is_started(address: int) -> bool:
    return has_memory(address) and FRESH <= library_at(address).phase <= RESUMING
