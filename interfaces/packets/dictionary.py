"""Every packet, with its application process identifier (APID)."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

from interfaces.messages import MESSAGE_TYPES, EphemerisSegment, Sample, ThrusterReport, Truth
from interfaces.messages.distant import DistantTracking
from interfaces.messages.gnss import GnssFix, GnssObservations
from interfaces.messages.samples import Bearing, Crosslink, Doppler, Gradient, RadioCrosslink, Tracking
from interfaces.messages.tables import TableSegment
from interfaces.packets import navigator
from interfaces.packets.layout import LayoutError, PacketLayout
from interfaces.packets.stimulus import Stimulus

APIDS: dict[Any, int] = {
    Truth: 0x001,
    Stimulus: 0x002,
    Crosslink: 0x010,
    Bearing: 0x011,
    Gradient: 0x012,
    Doppler: 0x013,
    Tracking: 0x014,
    RadioCrosslink: 0x015,
    GnssObservations: 0x016,
    GnssFix: 0x017,
    DistantTracking: 0x018,
    ThrusterReport: 0x019,
    navigator.FirstOrbit: 0x100,
    navigator.Start: 0x101,
    EphemerisSegment: 0x102,
    navigator.Step: 0x103,
    navigator.StateRequest: 0x104,
    navigator.StatePart: 0x105,
    TableSegment: 0x106,
    navigator.Started: 0x180,
    navigator.Acknowledgement: 0x181,
    navigator.OrbitEstimate: 0x182,
    navigator.Parameters: 0x183,
    navigator.InnovationRecord: 0x184,
    navigator.EventRecord: 0x185,
    navigator.StepEnd: 0x186,
    navigator.CommandRecord: 0x187,
}
_PLUGIN_APIDS = range(0x400, 0x7FF)
"""A plug-in's APID comes from its message's type, so it does not depend on what else is loaded."""


def _lay_out(declared: Any) -> PacketLayout:
    name = getattr(declared, "TYPE", None) or re.sub(r"(?<=.)(?=[A-Z])", "_", declared.__name__).lower()
    apid = APIDS.get(declared) or _PLUGIN_APIDS[zlib.crc32(name.encode()) % len(_PLUGIN_APIDS)]
    return PacketLayout(name, apid, declared)


layout_of: Callable[[Any], PacketLayout] = cache(_lay_out)


def dictionary(strict: bool = False) -> dict[int, PacketLayout]:
    """Return navloop's own packets and the samples of the loaded plug-ins, by APID.

    A sample that has no fixed layout is left out, unless `strict` makes that an error.
    """
    layouts = {apid: layout_of(declared) for declared, apid in APIDS.items()}
    for declared in MESSAGE_TYPES.values():
        if issubclass(declared, Sample) and declared not in APIDS:
            try:
                layout = layout_of(declared)
            except LayoutError:
                if strict:
                    raise
                continue
            if clash := next((o for o in layouts.values() if o.apid == layout.apid or o.name == layout.name), None):
                raise LayoutError(f"the packets {layout.name!r} and {clash.name!r} clash; give the first another TYPE")
            layouts[layout.apid] = layout
    return layouts
