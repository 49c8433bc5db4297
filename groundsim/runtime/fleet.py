"""Where the nodes run. The conductor treats processes and inline objects alike through this."""

from typing import Protocol

from interfaces.bus import Packet
from interfaces.messages import Hello


class Fleet(Protocol):
    def launch(self, name: str) -> int:
        """Start a node, which will say `hello`. Return its process id."""

    def admit(self, hello: Hello, identity: bytes) -> None:
        """Take the peer that sent this `hello` for the node that it names."""

    def kill(self, name: str) -> None:
        """End a node at once, if it is running."""

    def freeze(self, name: str, frozen: bool) -> None:
        """Take the processor from a node, or give it back."""

    def exits(self) -> list[tuple[str, str]]:
        """Return the name of each node that has ended by itself, with how."""

    def send(self, identity: bytes, packet: Packet) -> bool:
        """Queue a packet for a peer, or say that it could not be."""

    def receive(self, timeout_ms: int) -> list[Packet]:
        """Return what has arrived, each led by its sender's identity. If nothing has, wait for up to `timeout_ms`."""

    def close(self) -> None:
        """Leave nothing running."""
