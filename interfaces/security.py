"""Who may connect. Private sockets and loopback are open to one user; any other address needs CURVE keys."""

import ipaddress
import os
import pwd
import re
import secrets
import sys
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.utils import z85

_TCP = re.compile(r"tcp://(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\*|\d{1,5})")
_ROLES = ("ground", "node")


class NetworkError(ValueError):
    """An address or a key that cannot be used."""


class RefusedError(Exception):
    """A peer did not accept this node."""


class Users(NamedTuple):
    """The users of this machine whose processes may join without keys."""

    ids: frozenset[int]
    anyone: bool = False

    def objection(self, user: int | None) -> str | None:
        """Return why a process of this user, who is None if unknown, may not join."""
        if self.anyone or user in self.ids:
            return None
        if user is None:
            return 'the user at the other end cannot be found out; set ground.keys, or ground.allow_users = ["*"]'
        try:
            name = f"{pwd.getpwuid(user).pw_name!r} (id {user})"
        except KeyError:
            name = str(user)
        return f"the connection is from another user, {name}; add that user to ground.allow_users, or set ground.keys"


class Keys(NamedTuple):
    """One side's key pair, and the public keys of both sides. All nodes share the key `node`."""

    public: bytes
    secret: bytes
    ground: bytes
    node: bytes


def make_keys(folder: Path) -> None:
    """Write `ground` and `node` key pairs as ZeroMQ certificates, into a folder that only its owner can read."""
    from zmq.auth.certs import create_certificates

    if any(folder.glob("*.key*")):
        raise NetworkError(f"{folder} already holds keys; choose another folder")
    umask = os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for role in _ROLES:
            create_certificates(folder, role)
    except OSError as error:
        raise NetworkError(f"cannot write keys to {folder}: {error.strerror}") from None
    finally:
        os.umask(umask)


def load_keys(folder: Path, role: str) -> Keys:
    """Read the secret key of `role`, "ground" or "node", and both public keys."""
    from zmq.auth.certs import load_certificate

    def read(name: str, secret: bool) -> bytes:
        try:
            key = load_certificate(folder / name)[secret]
            if key is not None and len(z85.decode(key)) == 32:
                return key
        except (OSError, ValueError, KeyError, IndexError):
            pass
        raise NetworkError(f"{folder / name} is missing or is not a key; make keys with `navloop keys FOLDER`")

    ground, node = (read(f"{name}.key", secret=False) for name in _ROLES)
    secret = read(f"{role}.key_secret", secret=True)
    return Keys(zmq.curve_public(secret), secret, ground, node)


def host_of(address: str) -> str | None:
    """Return the host of a TCP address, or None for an IPC address."""
    if address.startswith("ipc://"):
        return None
    match = _TCP.fullmatch(address)
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise NetworkError(f"{address!r} is not an address such as tcp://127.0.0.1:5570")
    return match[1].strip("[]")


def any_port_on(host: str) -> str:
    return f"tcp://[{host}]:*" if ":" in host else f"tcp://{host}:*"


def private_address() -> str:
    """Return a new address for processes of this machine. An abstract socket has no file that could be left behind."""
    return f"ipc://@navloop-{secrets.token_hex(12)}" if sys.platform == "linux" else any_port_on("127.0.0.1")


def check_address(address: str, has_keys: bool, listening: bool) -> None:
    """Raise `NetworkError` unless the address may be used."""
    host = host_of(address)
    if host is None or host == "localhost":
        return
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        number = None
    if not has_keys and not (number and number.is_loopback):
        raise NetworkError(f"{address} is not loopback, so it needs CURVE keys; make them with `navloop keys FOLDER`")
    if listening and (number is None or number.is_unspecified):
        raise NetworkError(f"{address}: give the IP address of one interface, because peers are told to connect to it")
