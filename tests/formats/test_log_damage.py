"""A damaged log never gives a wrong value, or leaves records out, in silence."""

import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundsim.errors import InputError
from groundsim.formats.log import DamageWarning, LogFollower, damage_in, read_log
from tests.formats.logs import flipped, frames, write
from tests.support import ROOT

CHUNKS = 5
FORMAT_1 = ROOT / "tests/formats/1/log.mcap"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "log.mcap"
    marks = write(path, range(2 * CHUNKS))
    return path, path.read_bytes(), marks


def read(path, data):
    path.write_bytes(data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DamageWarning)
        records = list(read_log(path))
    damage = damage_in(path)
    assert [str(warning.message) for warning in caught] == [f"{path}: {stretch}" for stretch in damage]
    return records, damage


def check(sound, damaged, was_closed=True):
    """Check that exactly the whole chunks are read, and that each loss is within a stretch that is reported."""
    path, data, marks = sound
    records, _ = read(path, damaged)
    numbers = [record.time_ns // 10**9 for record in records[::3]]
    assert records == frames(sorted(set(numbers)))
    damage = damage_in(path, was_closed)
    assert damage
    for chunk in range(CHUNKS):
        time_ns = 2 * chunk * 10**9
        if 2 * chunk not in numbers:
            assert data[marks[chunk] : marks[chunk + 1]] not in damaged
            assert any(d.loses_records and (d.before_ns or -1) < time_ns < (d.after_ns or 10**18) for d in damage)


@pytest.mark.slow
def test_a_flip_of_any_byte_is_reported(sound):
    path, data, _ = sound
    for at in range(len(data)):
        damaged = flipped(data, at, at % 8)
        if b"navloop log 3" in damaged or b"navloop log 6" in damaged:
            with pytest.raises(InputError, match="this release reads"):
                read(path, damaged)
        else:
            check(sound, damaged, was_closed=False)


def test_a_flip_in_the_last_chunk_of_a_killed_run_is_not_taken_for_a_cut(sound):
    path, data, marks = sound
    for at in range(marks[-2], marks[-1]):
        records, damage = read(path, flipped(data[: marks[-1]], at, at % 8))
        assert damage or records == frames(range(2 * CHUNKS))


@pytest.mark.slow
def test_a_cut_is_damage_only_in_a_log_that_was_closed(sound):
    path, data, _ = sound
    for cut in range(0, len(data), 3):
        assert read(path, data[:cut])[1] == []
        check(sound, data[:cut])


@pytest.mark.parametrize("chunk", range(CHUNKS))
def test_a_chunk_that_is_missing_altogether_is_noticed(sound, chunk):
    _, data, marks = sound
    check(sound, data[: marks[chunk]] + data[marks[chunk + 1] :], was_closed=False)


def test_a_chunk_that_is_there_twice_is_read_once(sound):
    _, data, marks = sound
    check(sound, data[: marks[3]] + data[marks[1] :], was_closed=False)


HARMS = st.tuples(st.sampled_from(["flip", "zero", "delete", "insert", "overwrite"]), st.floats(0, 0.999))


@settings(max_examples=400)
@given(st.lists(st.tuples(HARMS, st.integers(1, 500), st.randoms(use_true_random=True)), min_size=1, max_size=3))
@pytest.mark.slow
def test_damage_of_any_kind_anywhere_is_reported_and_the_rest_is_read(sound, harms):
    damaged = sound[1]
    for (kind, share), size, random in harms:
        at = int(share * len(damaged))
        before, stretch, after = damaged[:at], damaged[at : at + size], damaged[at + size :]
        middle = {
            "flip": flipped(stretch, 0, size % 8),
            "zero": bytes(len(stretch)),
            "delete": b"",
            "insert": random.randbytes(size) + stretch,
            "overwrite": random.randbytes(len(stretch)),
        }
        damaged = before + middle[kind] + after
    if damaged != sound[1]:
        try:
            check(sound, damaged)
        except InputError:  # a refusal is right only if the header is hit, and then only if nothing is whole
            _, data, marks = sound
            assert damaged[: marks[0]] != data[: marks[0]]
            is_renamed = len(damaged) > marks[0] and damaged[: marks[0] - 1] == data[: marks[0] - 1]
            assert is_renamed or not any(data[marks[k] : marks[k + 1]] in damaged for k in range(CHUNKS))


def test_a_follower_warns_once_and_reads_on(sound):
    path, data, marks = sound
    path.write_bytes(flipped(data, marks[0] + 90))
    follower = LogFollower(path)
    with pytest.warns(DamageWarning, match="records from the start to 2 s are lost") as caught:
        assert [*follower.news(), *follower.news()] == frames(range(2, 2 * CHUNKS))
    assert len(caught) == 1


@pytest.mark.parametrize("offset", [0, 1, 3, 8, 10, 11, 31, 33, 38])
def test_in_format_1_a_broken_frame_loses_only_its_own_record(tmp_path, offset):
    whole, data = list(read_log(FORMAT_1)), FORMAT_1.read_bytes()
    index = [k for k, record in enumerate(whole) if record.route.type == "estimate"][5]
    start = data.index(whole[index].data) - 31
    records, (damage,) = read(tmp_path / "log.mcap", flipped(data, start + offset, 6))
    assert records == whole[:index] + whole[index + 1 :]
    assert (damage.start, damage.end) == (start, start + 31 + len(whole[index].data))


def test_in_format_1_a_damaged_header_and_a_zeroed_stretch_are_reported(tmp_path):
    whole, data = list(read_log(FORMAT_1)), FORMAT_1.read_bytes()
    at = data.index([record for record in whole if record.route.type == "estimate"][5].data)
    records, damage = read(tmp_path / "log.mcap", flipped(data, 9)[:at] + bytes(2000) + data[at + 2000 :])
    assert (len(damage), damage[0].start, records[0], records[-1]) == (2, 0, whole[0], whole[-1])
