"""A program that was written against release 0.1 finds all that it used, and needs to give nothing more."""

from tests.support import ROOT
from tests.surface import surface

RELEASED = set((ROOT / "tests/formats/names.txt").read_text().splitlines())


def test_every_released_name_argument_flag_key_and_message_is_still_there():
    assert sorted({line for line in RELEASED if " needs " not in line} - set(surface())) == []


def test_nothing_that_was_released_needs_more_than_it_did():
    owners = {line.partition(" takes ")[0].partition(" needs ")[0] for line in RELEASED}
    needs = {line for line in surface() if " needs " in line and line.partition(" needs ")[0] in owners}
    assert sorted(needs - RELEASED) == []
