import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundsim.formats.log import read_log
from interfaces.codec import (
    DecodeError,
    NonFiniteError,
    VersionError,
    decode,
    decode_by_declaration,
    encode,
    field_specs,
    peek_type,
)
from interfaces.messages import MESSAGE_TYPES, Bearing

GOOD = msgpack.unpackb(encode(Bearing(source="camera", sample_ns=5, direction=np.array([0.0, 0.6, 0.8]))))
values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=5)
    | st.binary(max_size=48),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=4,
)


def test_every_recorded_message_survives_a_round_trip(short_run):
    examples = {record.route.type: record.data for record in read_log(short_run.log)}
    assert len(examples) >= 18
    for name, data in examples.items():
        assert (encode(decode(data)), peek_type(data)) == (data, name)


def test_arrays_are_little_endian_bytes_and_unknown_fields_are_ignored():
    assert GOOD["direction"] == np.array([0.0, 0.6, 0.8], "<f8").tobytes()
    assert decode(msgpack.packb({"from_a_later_release": [1]} | GOOD)).direction.tolist() == [0.0, 0.6, 0.8]


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"v": 2}, VersionError, "protocol version 2"),
        ({"type": "pickle"}, DecodeError, "unknown message type"),
        ({"sample_ns": None}, DecodeError, "sample_ns: missing"),
        ({"sample_ns": 1.5}, DecodeError, "sample_ns"),
        ({"direction": bytes(16)}, DecodeError, "3 float64"),
        ({"direction": np.array([0.0, np.nan, 1.0]).tobytes()}, NonFiniteError, "direction"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(change, error, words):
    with pytest.raises(error, match=words):
        decode(msgpack.packb(GOOD | change))


@given(st.data())
def test_any_map_is_refused_or_is_a_sound_message(data):
    name = data.draw(st.sampled_from(sorted(MESSAGE_TYPES)))
    keys = st.sampled_from([spec.name for spec in field_specs(MESSAGE_TYPES[name])])
    packed = msgpack.packb(GOOD | {"type": name} | data.draw(st.dictionaries(keys, values, max_size=4)))
    assert peek_type(packed) == name
    with contextlib.suppress(DecodeError):
        assert isinstance(decode(packed), MESSAGE_TYPES[name])


@given(st.integers(0, len(msgpack.packb(GOOD)) - 1))
def test_a_message_that_is_cut_short_is_refused(length):
    with pytest.raises(DecodeError):
        decode(msgpack.packb(GOOD)[:length])


def outcome(read, data):
    try:
        return encode(read(data))
    except DecodeError as error:
        return type(error), str(error)


@given(st.data())
def test_the_generated_readers_agree_with_the_declarations(short_run_messages, data):
    fields = data.draw(st.sampled_from(short_run_messages))
    nested = [value for value in fields.values() if isinstance(value, dict) and value]
    fields = msgpack.unpackb(msgpack.packb(fields))
    target = data.draw(
        st.sampled_from([fields, *(v for v in fields.values() if v in nested), *fields.get("innovations", ())])
    )
    target[data.draw(st.sampled_from(sorted(target)))] = data.draw(values)
    assert outcome(decode, packed := msgpack.packb(fields)) == outcome(decode_by_declaration, packed)


@pytest.fixture(scope="module")
def short_run_messages(short_run):
    examples = {record.route: msgpack.unpackb(record.data) for record in read_log(short_run.log)}
    return [fields for fields in examples.values() if fields["type"] != "gravity_table"]


@pytest.mark.parametrize("value", [np.inf, -np.inf, np.nan, -np.nan, 1.7e308, -1.7e308])
def test_only_a_number_that_is_not_finite_is_refused_in_an_array(value):
    packed = msgpack.packb(GOOD | {"direction": np.array([0.0, 1.0, value]).tobytes()})
    assert (outcome(decode, packed) == packed) == np.isfinite(value)
