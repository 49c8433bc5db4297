import dataclasses
import zlib
from typing import Annotated

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from space_packet_parser import load_xtce

from interfaces.arrays import Array
from interfaces.messages import Sample
from interfaces.messages.base import record
from interfaces.packets.dictionary import dictionary
from interfaces.packets.framing import DamagedPacketError, SlipReader, SpacePacket, decode_packet, encode_packet, slip
from interfaces.packets.layout import LayoutError, PacketLayout
from tests.checking import navloop
from tests.flight import STRICT, call, require_target

LAYOUTS = dictionary()


def random_message(layout, chance):
    draws = {
        "integer": lambda field: int(chance.integers(-(2**63), 2**63)),
        "flag": lambda field: bool(chance.integers(2)),
        "real": lambda field: chance.normal(size=field.words) * 1e9 if field.is_array else chance.normal(),
        "text": lambda field: "gut näh",
        "bytes": lambda field: chance.bytes(8 * field.words),
    }
    fields = [field for field in layout.fields if field.name not in ("source", "absent")]
    return layout.declared(
        **{f.name: None if f.absent_bit and chance.random() < 0.3 else draws[f.kind](f) for f in fields}
    )


def packets(to_device=False):
    chance = np.random.default_rng(1)
    for count, layout in enumerate([*LAYOUTS.values()] * 3):
        message = random_message(layout, chance)
        yield layout, message, encode_packet(SpacePacket(layout.apid, count, 9, layout.pack(message, 5), to_device))


def test_every_packet_comes_back_as_it_went():
    for layout, message, data in packets():
        again = layout.unpack(decode_packet(data).body)
        for field in dataclasses.fields(message):
            assert field.name == "publish_ns" or np.array_equal(
                getattr(again, field.name), getattr(message, field.name)
            )


def test_space_packet_parser_reads_the_same_values_from_the_xtce(tmp_path):
    assert navloop("icd", "--format=xtce", f"--out={tmp_path / 'navloop.xml'}").exit_code == 0
    definition = load_xtce(tmp_path / "navloop.xml")
    for count, (layout, message, data) in enumerate(packets()):
        parsed = definition.parse_bytes(data)
        assert [parsed[key] for key in ("PKT_APID", "SRC_SEQ_CTR", "TAG", "CRC32")] == [
            layout.apid,
            count,
            9,
            zlib.crc32(data[:-4]),
        ]
        for field in layout.fields:
            name = f"{layout.name}_{field.name}"
            value = [parsed[f"{name}_{k}"] for k in range(field.words)] if field.is_array else parsed[name]
            wanted = 5 if field.name == "source" else getattr(message, field.name, value)
            if field.absent_bit:
                assert bool(parsed[f"{layout.name}_absent"] & field.absent_bit) == (wanted is None)
            assert wanted is None or (value.rstrip("\0") if field.kind == "text" else value) == (
                list(wanted) if field.is_array else wanted
            )


def test_the_c_header_reads_and_writes_the_same_bytes_through_any_noise(tmp_path):
    require_target("host")
    (tmp_path / "navloop_icd.h").write_text(navloop("icd", "--format=c").stdout)
    (tmp_path / "echo.c").write_text(
        '#include <stdio.h>\n#include "navloop_icd.h"\nstatic navloop_link line; static navloop_body body;\n'
        "int main(void) { uint8_t packet[NAVLOOP_PACKET_BYTES], frame[NAVLOOP_FRAME_BYTES]; int byte, apid;\n"
        "  while ((byte = getchar()) >= 0) if ((apid = navloop_unslip(&line, (uint8_t)byte, &body)))\n"
        "    fwrite(frame, 1, navloop_slip(packet, navloop_encode(&line, apid, &body, packet), frame), stdout);\n"
        "  return !line.damaged; }\n"
    )
    call("cc", "-std=c99", *STRICT, "-fsanitize=address,undefined", "-o", "echo", "echo.c", cwd=tmp_path)
    chance, good = np.random.default_rng(2), [data for *_, data in packets(to_device=True)]
    own = next(packets())[2]
    noise = [
        lambda d: slip(d)[: chance.integers(len(d))],
        lambda d: slip(d[:9] + bytes([d[9] ^ 1]) + d[10:]),
        lambda d: slip(own),
    ]
    noise += [lambda d: chance.bytes(900), lambda d: b"\x01" * 5000, lambda d: slip(d + b"\0")]
    stream = b"".join(noise[k % len(noise)](data) + slip(data) for k, data in enumerate(good))
    echoed = SlipReader().feed(call("./echo", cwd=tmp_path, input=stream, text=False))
    assert [decode_packet(data).body for data in echoed] == [decode_packet(data).body for data in good]
    assert [decode_packet(data).sequence_count for data in echoed] == [k // len(LAYOUTS) for k in range(len(good))]


@given(st.binary(max_size=40), st.integers(0, 10_000), st.integers(1, 255))
def test_a_packet_that_is_cut_or_changed_is_refused(body, place, change):
    data = bytearray(encode_packet(SpacePacket(1, 2, 3, body)))
    with pytest.raises(DamagedPacketError, match="cut"):
        decode_packet(bytes(data[: place % len(data)]))
    data[place % len(data)] ^= change
    with pytest.raises(DamagedPacketError):
        decode_packet(bytes(data))


def test_another_version_is_refused():
    data = bytearray(encode_packet(SpacePacket(1, 2, 3, b""))[:-4])
    data[6] += 1
    with pytest.raises(DamagedPacketError, match="unknown"):
        decode_packet(bytes(data) + zlib.crc32(data).to_bytes(4))


@given(st.lists(st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\0"), min_size=1).map(bytes)), st.integers(1, 9))
def test_slip_frames_survive_any_split(frames, size):
    reader, stream = SlipReader(), b"".join(map(slip, frames))
    assert [frame for at in range(0, len(stream), size) for frame in reader.feed(stream[at : at + size])] == frames


def test_endless_noise_is_not_kept():
    reader = SlipReader()
    assert sum(len(frame) for _ in range(100) for frame in reader.feed(b"\1" * 10_000)) > 800_000


def test_a_message_with_no_fixed_layout_is_named():
    @record
    class Image(Sample):
        pixels: Annotated[Array, "Any number."]

    with pytest.raises(LayoutError, match="'pixels' of the message 'image' has no fixed size"):
        PacketLayout("image", 9, Image)
    assert "did you mean 'xtce'" in navloop("icd", "--format=xtc").stderr
