"""The node of a navigator that is a device."""

import time

from fsw.node import NavigatorNode
from groundsim.bridge.free_running import FreeRunningNavigator
from groundsim.bridge.line_delay import LineDelay, line_time_ns
from groundsim.bridge.link import PacketLink
from groundsim.bridge.navigator import DeviceNavigator, Patience
from groundsim.bridge.ports import Port
from groundsim.bridge.settings import SILENCE_LIMIT_S, BridgeSettings
from interfaces.bus import Packet
from interfaces.checkpoint import CheckpointFolder
from interfaces.clock import NS_PER_S
from interfaces.codec import peek_type
from interfaces.messages import FrameEnd, Sample, StateNames
from interfaces.node import Context, Input, Output
from interfaces.packets.dictionary import layout_of
from interfaces.packets.framing import SpacePacket, encode_packet


class NavigatorBridge(NavigatorNode):
    def __init__(
        self, context: Context, port: Port, settings: BridgeSettings, checkpoints: CheckpointFolder | None
    ) -> None:
        kind = FreeRunningNavigator if settings.is_free_running else DeviceNavigator
        wait_s = settings.wait_s(context.welcome, 1.0)
        self._device = kind(
            context.setup, PacketLink(port, context.counts), Patience(wait_s, max(wait_s, SILENCE_LIMIT_S))
        )
        super().__init__(context, checkpoints if self._device.is_library else None, lambda _: self._device)
        self._baud = settings.emulated_baud
        self._line = LineDelay[Input](self._baud) if self._baud else None

    def start(self, resumed: dict[str, object] | None) -> Packet:
        """Only the flight library has the states that the scenario's navigator has."""
        return [
            data for data in super().start(resumed) if self._device.is_library or peek_type(data) != StateNames.TYPE
        ]

    def step(self, tick: FrameEnd, inputs: list[Input]) -> Output:
        if not (self._line and self._baud):
            return super().step(tick, inputs)
        others = []
        for entry in inputs:
            if isinstance(sample := entry.message, Sample) and self._device.model.channels_of(sample):
                packet = encode_packet(SpacePacket(0, 0, 0, layout_of(type(sample)).pack(sample)))
                self._line.post(tick.publish_ns, packet, entry, self._context.counts)
            else:
                others.append(entry)
        output = super().step(tick, [*others, *(entry for _, entry in self._line.release(tick.publish_ns))])
        if self._context.welcome.realtime:  # the answer is due in this frame, so its time on the line is wall time
            time.sleep(sum(line_time_ns(packet, self._baud) for packet in self._device.answer_packets) / NS_PER_S)
        return output
