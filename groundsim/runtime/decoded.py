"""Lets the nodes of one process share decoded messages."""

from interfaces.codec import Author, decode
from interfaces.messages import Message


class DecodedMessages(dict[bytes, Message]):
    """`read` decodes a message once, however many receive it. Some that were written here are not decoded at all."""

    def __init__(self) -> None:
        self.read = self.__getitem__

    def __missing__(self, data: bytes) -> Message:
        message = self[data] = decode(data)
        return message

    def learn_from(self, author: Author) -> None:
        author.decoded = self
