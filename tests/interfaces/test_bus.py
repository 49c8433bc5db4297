import stat

import pytest

from interfaces.bus import QUEUE_PACKETS, Bus
from interfaces.security import NetworkError, check_address, load_keys, make_keys


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:5570", "tcp://localhost:1", "tcp://[::1]:*", "ipc:///tmp/x"])
def test_private_addresses_need_no_keys(address):
    assert check_address(address, has_keys=False, listening=True) is None


@pytest.mark.parametrize("address", ["tcp://192.0.2.1:5570", "tcp://*:5570", "tcp://0.0.0.0:1", "tcp://127.example:1"])
def test_any_other_address_needs_keys(address):
    with pytest.raises(NetworkError, match="navloop keys"):
        check_address(address, has_keys=False, listening=False)


def test_keys_are_private_and_are_never_overwritten(tmp_path):
    make_keys(tmp_path / "keys")
    assert stat.S_IMODE((tmp_path / "keys" / "node.key_secret").stat().st_mode) == 0o600
    with pytest.raises(NetworkError, match="already holds keys"):
        make_keys(tmp_path / "keys")
    (tmp_path / "keys" / "ground.key").write_text("nonsense")
    with pytest.raises(NetworkError, match=r"ground\.key is missing or is not a key"):
        load_keys(tmp_path / "keys", "node")


def test_only_a_client_with_the_key_is_heard(tmp_path):
    for name in ("ours", "theirs"):
        make_keys(tmp_path / name)
    ours, theirs = (load_keys(tmp_path / name, "node") for name in ("ours", "theirs"))
    knows_the_public_keys = ours._replace(public=theirs.public, secret=theirs.secret)
    buses = [Bus(load_keys(tmp_path / "ours", "ground")), *map(Bus, (None, theirs, knows_the_public_keys, ours))]
    try:
        server, address = buses[0].listen("tcp://127.0.0.1:*", 1000)
        clients = [bus.client(address, to_ground=True) for bus in buses[1:]]
        for index, client in enumerate(clients):
            client.socket.connect(address)
            client.send([bytes([index])])
        assert Bus.wait([server], 30_000)
        assert server.receive()[1:] == [bytes([3])]
        assert not Bus.wait([server], 500)
    finally:
        for bus in buses:
            bus.close()


def test_a_full_queue_refuses_and_does_not_block(tmp_path):
    bus, address = Bus(), f"ipc://{tmp_path}/s"
    client = bus.client(address, to_ground=True)
    client.socket.connect(address)
    assert sum(client.send([b"a", b"b"]) for _ in range(2 * QUEUE_PACKETS)) == QUEUE_PACKETS
    bus.close()
