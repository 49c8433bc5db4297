from collections import deque

from hypothesis import given
from hypothesis import strategies as st

from interfaces.transport import numbering
from interfaces.transport.numbering import RESEND_PACKETS, WINDOW_PACKETS, Numbering
from tests.support import ROOT


def end_on(wire):
    return Numbering(lambda packet: wire.append(packet) or True)


@given(
    st.lists(st.tuples(st.sampled_from(["send", "deliver", "flush", "cut"]), st.integers(0, 1), st.integers(1, 300)))
)
def test_every_packet_comes_once_and_in_order_whatever_is_lost(steps):
    wires, sent, taken = (deque(), deque()), ([], []), ([], [])
    ends = [end_on(wire) for wire in wires]

    def deliver(side, count):
        for _ in range(min(count, len(wires[side]))):
            if packet := ends[1 - side].take(wires[side].popleft()):
                taken[side].append(packet)

    for action, side, count in steps:
        if action == "send":
            for number in range(len(sent[side]), len(sent[side]) + count):
                if ends[side].send([b"%d" % number]):
                    sent[side].append([b"%d" % number])
        elif action == "deliver":
            deliver(side, count)
        elif action == "flush":
            ends[side].flush()
        else:
            for wire, end, other in zip(wires, ends, ends[::-1], strict=True):
                wire.clear()
                end.restart(0 if count % 2 else other.received)
    for _ in range(2 * RESEND_PACKETS // WINDOW_PACKETS + 2):
        for side in (0, 1):
            ends[side].flush()
            deliver(side, 2 * RESEND_PACKETS)
    assert taken == sent
    assert all(end.is_delivered for end in ends)


def test_what_is_kept_and_what_is_under_way_are_bounded(monkeypatch):
    end = end_on(wire := [])
    assert sum(end.send([b"x"]) for _ in range(2 * RESEND_PACKETS)) == RESEND_PACKETS
    assert len(wire) == WINDOW_PACKETS
    monkeypatch.setattr(numbering, "RESEND_BYTES", 1000)
    end = end_on([])
    assert sum(end.send([bytes(100)]) for _ in range(20)) == 10


def test_the_interface_document_gives_the_trailer_and_the_limits_of_the_code():
    end = end_on(wire := [])
    end.send([b"x"])
    trailer, text = wire[0][-1], (ROOT / "docs/icd.md").read_text()
    assert trailer[2:18] == (1).to_bytes(8, "little") + bytes(8)
    limits = f"{RESEND_PACKETS:,} packets or {numbering.RESEND_BYTES >> 20} MiB, with {WINDOW_PACKETS} under way"
    for words in (f"{len(trailer)} bytes", f"`{trailer[:2].hex(' ')}`", limits):
        assert words in text
