"""Where the nodes run. Through this, the supervisor treats processes and inline objects alike."""

from typing import Protocol

from interfaces.bus import Packet
from interfaces.messages import Hello


class NodeHost(Protocol):
    def launch(self, name: str) -> int:
        """Start a node, which will say `hello`. Return its process id."""

    def sender_objection(self, identity: bytes) -> str | None:
        """Return why the peer that sent a `hello` may not join as any node, such as that it is another user's."""

    def is_taken(self, hello: Hello) -> bool:
        """Say whether a healthy node has the name in this `hello`."""

    def admit(self, hello: Hello, identity: bytes) -> None:
        """Take the peer that sent this `hello` for the node that it names."""

    def kill(self, name: str) -> None:
        """End a node at once, if it is running."""

    def freeze(self, name: str, frozen: bool) -> None:
        """Take the processor from a node, or give it back."""

    def exits(self) -> list[tuple[str, str]]:
        """Return the name of each node that has ended by itself or has vanished, with how."""

    def is_reconnecting(self, name: str) -> bool:
        """Say whether a node is out of reach for now. It comes back, or else is soon among the `exits`."""

    def has_unread(self, name: str) -> bool:
        """Say whether bytes from a node have reached the ground, but not yet `receive`."""

    def send(self, identity: bytes, packet: Packet) -> bool:
        """Queue a packet for a peer, or say that it could not be."""

    def receive(self, timeout_ms: int) -> list[Packet]:
        """Return what has arrived, each led by its sender's identity. If nothing has, wait for up to `timeout_ms`."""

    def close(self) -> None:
        """Leave nothing running."""
