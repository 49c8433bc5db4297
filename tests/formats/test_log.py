"""Writing a log, and going on with one."""

import resource
import shutil
import time
from contextlib import contextmanager

import pytest
from mcap.reader import NonSeekingReader, SeekingReader

from groundsim.errors import InputError, RunError
from groundsim.formats import log_file
from groundsim.formats.log import LogFollower, LogWriter, damage_in, read_log
from tests.formats.logs import flipped, frame, frames, write
from tests.support import ROOT, wait_for

FORMAT_1 = ROOT / "tests/formats/1/log.mcap"
pytestmark = pytest.mark.filterwarnings("error::groundsim.formats.log.DamageWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.mcap"


def indexed(path, **choice):
    with path.open("rb") as file:
        reader = SeekingReader(file, validate_crcs=True)
        summary = reader.get_summary()
        assert len(summary.chunk_indexes) == summary.statistics.chunk_count > 0
        assert choice or summary.statistics.message_count == len(list(reader.iter_messages()))
        return [message.data for _, _, message in reader.iter_messages(**choice)]


def data_of(records):
    return [record.data for record in records]


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_the_mcap_library_reads_a_log_by_its_index_and_as_a_stream(path):
    write(path, range(10))
    assert list(read_log(path)) == frames(range(10))
    assert indexed(path) == data_of(frames(range(10)))
    assert indexed(path, topics=["/nav/ground/estimate"]) == data_of(frames(range(10))[1::3])
    assert indexed(path, starting_at=3 * 10**9, ending_before=6 * 10**9) == data_of(frames([3, 4, 5]))
    with path.open("rb") as file:
        streamed = NonSeekingReader(file, validate_crcs=True).iter_messages()
        assert [message.data for _, _, message in streamed] == data_of(frames(range(10)))


def test_an_empty_log_is_whole(path):
    write(path, [])
    assert (list(read_log(path)), damage_in(path, was_closed=True)) == ([], [])


def test_reading_from_a_mark_does_not_touch_what_came_before(path):
    marks = write(path, range(10))
    path.write_bytes(flipped(path.read_bytes(), marks[1] + 70))
    assert list(read_log(path, ["estimate"], start=marks[3])) == frames(range(6, 10))[1::3]
    assert list(read_log(path, start=marks[-1])) == []


def test_records_reach_the_file_while_the_caller_does_something_else(path):
    log = LogWriter(path)
    log.copy(frame(0)[0])
    wait_for(lambda: list(read_log(path)) == frame(0)[:1])
    log.close()


def test_a_step_of_the_wall_clock_does_not_reach_the_log(path, monkeypatch):
    log, opened_ns = LogWriter(path), time.time_ns()
    monkeypatch.setattr(time, "time_ns", lambda: 5)
    log.write("a", "b", [b"x"], 0)
    log.close()
    assert abs(next(read_log(path)).wall_ns - opened_ns) < 600 * 10**9


def test_a_packet_is_read_whole_or_not_at_all(path):
    log = LogWriter(path)
    log.write("a", "b", [bytes([k]) * 2**19 for k in range(6)], 0)
    end = log.mark()
    log.close()
    path.write_bytes(path.read_bytes()[: end - 1])
    assert list(read_log(path)) == []


def test_an_index_too_long_for_memory_is_whole(path, monkeypatch):
    monkeypatch.setattr(log_file, "_INDEX_IN_MEMORY_BYTES", 200)
    write(path, range(20))
    assert (indexed(path), damage_in(path)) == (data_of(frames(range(20))), [])
    assert list(path.parent.iterdir()) == [path]


def test_appending_after_a_cut_anywhere_keeps_all_that_is_whole(path):
    marks = write(path, range(4))
    data = path.read_bytes()
    for cut in [*range(0, len(data), 13), len(data)]:
        path.write_bytes(data[:cut] + bytes(600 * (cut % 2 and cut < len(data))))
        kept, inode = list(read_log(path)), path.stat().st_ino
        assert len(kept) >= 6 * sum(end <= cut for end in marks[1:])
        write(path, [7, 8], append=True)
        assert indexed(path) == data_of(kept + frames([7, 8]))
        assert (damage_in(path, was_closed=True), path.stat().st_ino) == ([], inode)


@pytest.mark.parametrize("chunk", [1, 2])
def test_damage_is_still_reported_after_appending(path, chunk):
    marks = write(path, range(6))
    path.write_bytes(flipped(path.read_bytes(), marks[chunk] + 80))
    write(path, [6, 7], append=True)
    (damage,) = damage_in(path)
    assert damage == (marks[chunk], marks[chunk + 1], (2 * chunk - 1) * 10**9, (2 * chunk + 2) * 10**9, True)
    assert indexed(path) == data_of(frames(k for k in range(8) if k // 2 != chunk))


@pytest.mark.parametrize("cut", [0, 100])
def test_a_log_in_format_1_goes_on_in_format_1(path, cut):
    path.write_bytes(FORMAT_1.read_bytes()[: -cut or None])
    before, follower = list(read_log(path)), LogFollower(path)
    assert list(follower.news()) == before
    marks = write(path, range(4), append=True)
    assert path.read_bytes()[: marks[0]] == FORMAT_1.read_bytes()[: marks[0]]
    assert list(follower.news()) == frames(range(4))
    assert list(read_log(path, start=marks[1])) == frames([2, 3])
    assert damage_in(path, was_closed=True) == []
    with path.open("rb") as file:
        theirs = SeekingReader(file).iter_messages(log_time_order=False)
        assert [message.data for _, _, message in theirs] == data_of(before + frames(range(4)))


def test_a_full_disk_is_reported_once_and_the_log_can_go_on(path):
    log, errors = LogWriter(path), []
    with room_for(2000):
        for step in [*frames(range(20)), None]:
            try:
                log.copy(step) if step else log.close()
                log.publish()
            except RunError as error:
                errors.append(str(error))
    assert errors == [f"cannot write {path}: File too large"]
    with pytest.raises(RunError):
        log.mark()
    kept = list(read_log(path))
    assert kept == frames(range(20))[: len(kept)] != []
    write(path, [30], append=True)
    assert (indexed(path), damage_in(path)) == (data_of(kept + frame(30)), [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.replace(b"navloop log 2", b"navloop log 3"), "the file is from 'navloop log 3'"),
        (lambda data: b"time,range\n" * 9, "not an MCAP file"),
    ],
)
def test_another_kind_of_file_is_refused_and_left_as_it_is(path, change, message):
    write(path, range(2))
    path.write_bytes(data := change(path.read_bytes()))
    for use in (lambda: list(read_log(path)), lambda: LogWriter(path, append=True)):
        with pytest.raises(InputError, match=message):
            use()
    assert path.read_bytes() == data


def test_a_follower_goes_on_across_a_resume(path, tmp_path):
    write(tmp_path / "first.mcap", range(4))
    follower = LogFollower(shutil.copy(tmp_path / "first.mcap", path))
    assert list(follower.news()) == frames(range(4))
    write(path, [4, 5], append=True)
    assert list(follower.news()) == frames([4, 5])
