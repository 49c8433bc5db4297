import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from interfaces.checkpoint import CheckpointError, CheckpointFolder, pack_state, unpack_state

PACKED = pack_state({"root": np.arange(6.0).reshape(2, 3), "generator": 2**127 + 1})


def test_state_comes_back_as_it_was():
    state = unpack_state(PACKED)
    assert (state["root"].tolist(), state["generator"]) == ([[0, 1, 2], [3, 4, 5]], 2**127 + 1)


@given(st.integers(0, len(PACKED) - 1), st.integers(1, 255))
def test_any_damage_is_noticed(place, flip):
    for damaged in (PACKED[:place], PACKED[:place] + bytes([PACKED[place] ^ flip]) + PACKED[place + 1 :]):
        with pytest.raises(CheckpointError):
            unpack_state(damaged)


@pytest.mark.parametrize("dies_at", range(3))
def test_a_good_checkpoint_is_left_wherever_the_writer_dies(dies_at, tmp_path, monkeypatch):
    folder, calls = CheckpointFolder(tmp_path), iter(range(9))
    folder.write(pack_state({"frame": 1}))
    folder.write(pack_state({"frame": 2}))

    def mortal(action):
        def act(*arguments):
            if next(calls) == dies_at:
                raise SystemExit
            return action(*arguments)

        return act

    monkeypatch.setattr(os, "fsync", mortal(os.fsync))
    monkeypatch.setattr(Path, "replace", mortal(Path.replace))
    with pytest.raises(SystemExit):
        folder.write(pack_state({"frame": 3}))
    assert unpack_state(next(folder.newest_first())[1]) == {"frame": 2}
