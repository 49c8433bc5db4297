"""A receiver's sample is read in one compiled call, which must give what its channels give one by one."""

import copy
import math
from types import SimpleNamespace

import numpy as np
import pytest

from fsw.measurements.gnss import GnssCode
from fsw.measurements.gnss_reading import ReceiverReader
from fsw.navigator import Navigator
from fsw.step import INVALID_VALUES, NO_VALUES, VALUES
from interfaces.messages.gnss import PLACES
from tests.gnss import fly, observations
from tests.support import inputs_of

RECEIVERS = {"usual": {}, "one frequency": {"sensors.gps.frequencies": 1}, "code": {"sensors.gps.use_carrier": False}}
ODD_VALUES = [0.0, 0.0, 0.0, -1.0, 0.5, 32.0, 33.0, 2e12, 2.0**40, math.nan, math.inf]


@pytest.fixture(scope="module", params=RECEIVERS)
def receiver(request, tmp_path_factory):
    run = fly(tmp_path_factory.mktemp("receiver"), RECEIVERS[request.param] | {"duration": "2m"})
    return inputs_of(run, "nav")[0], observations(run)


def posted(navigator, sample):
    """Return the inbox's rows, as words. They start at row 2, so that an offset which is left out shows."""
    navigator.core.inbox[:] = 0
    last = navigator._post(2, 5, sample, navigator.model.channels_of(sample)[0][0])
    return navigator.core.inbox[2:last].tolist()


def both_ways(uplink):
    whole, one_by_one = Navigator(uplink), Navigator(uplink)
    one_by_one._pool_readers.clear()
    return whole, one_by_one


def test_spoiled_samples_are_posted_as_their_channels_read_them(receiver):
    (whole, one_by_one), samples = both_ways(receiver[0]), receiver[1]
    chance, contents = np.random.default_rng(1), set()
    for number in range(4000):
        sample = copy.copy(samples[number % len(samples)])
        for name in chance.permutation(["prns", "code_m", "carrier_m", "locks"])[: number % 4]:
            if (values := getattr(sample, name)) is not None:
                values = values.copy()
                values[chance.integers(len(values))] = chance.choice(ODD_VALUES)
                setattr(sample, name, values if chance.random() < 0.9 else None)
        rows = posted(whole, sample)
        assert rows == posted(one_by_one, sample)
        contents |= {row[3] for row in rows}
    assert contents == {VALUES, INVALID_VALUES, NO_VALUES}


@pytest.mark.parametrize("prns", [np.zeros(PLACES), np.arange(1.0, PLACES)], ids=["no satellite", "a short array"])
def test_unusual_samples_are_left_to_the_channels(receiver, prns):
    (whole, one_by_one), sample = both_ways(receiver[0]), copy.copy(receiver[1][-1])
    sample.prns = prns
    assert posted(whole, sample) == posted(one_by_one, sample) != []


@pytest.mark.parametrize("name", ["prns", "code_m", "carrier_m", "locks"])
def test_a_single_value_is_not_spread_over_the_places(receiver, name):
    reader, sample = ReceiverReader(PLACES, is_dual=False, has_carrier=True), copy.copy(receiver[1][-1])
    sample.carrier_m, sample.locks = sample.code_m, np.zeros(PLACES)
    assert reader.read(sample) is not None
    setattr(sample, name, np.ones(1))
    assert reader.read(sample) is None


def test_a_valid_sample_asks_no_channel(receiver, monkeypatch):
    (whole, one_by_one), sample = both_ways(receiver[0]), receiver[1][-1]
    wanted = posted(one_by_one, sample)
    monkeypatch.setattr(GnssCode, "read", lambda *_: pytest.fail("a channel was asked"))
    assert posted(whole, sample) == wanted
    assert len(wanted) > 4


def test_a_pool_that_shares_its_samples_has_no_reader(receiver):
    model, sample = Navigator(receiver[0]).model, receiver[1][-1]
    assert model.pool_readers()
    model.channels_of(sample).append((99, SimpleNamespace(pool=None)))
    assert not model.pool_readers()
