"""Picks the transport's own messages out of the traffic."""

from typing import TypeVar

from interfaces.codec import DecodeError, decode, peek_type
from interfaces.messages import Message

_LONGEST_BYTES = 64 * 1024

Wanted = TypeVar("Wanted", bound=Message)


def read_as(kind: type[Wanted], part: bytes) -> Wanted | None:
    """Return the message in `part` if it is a valid one of this kind. Any other costs little, and gives None."""
    try:
        message = decode(part) if len(part) <= _LONGEST_BYTES and peek_type(part) == kind.TYPE else None
    except DecodeError:
        return None
    return message if isinstance(message, kind) else None
