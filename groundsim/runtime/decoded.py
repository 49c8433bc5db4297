"""Lets the nodes of one process share decoded messages."""

from interfaces.codec import Author, decode
from interfaces.messages import Message


class DecodedMessages(dict[bytes, Message]):
    """`read` decodes a message once, however many receive it. Some that were written here are not decoded at all."""

    def __init__(self) -> None:
        self.read = self.__getitem__
        self._older: dict[bytes, Message] = {}

    def __missing__(self, data: bytes) -> Message:
        message = self[data] = self._older.get(data) or decode(data)
        return message

    def age(self) -> None:
        """Forget what has not been read since the last call but one. A burst's inputs are read on both sides of one."""
        self._older = self.copy()
        self.clear()

    def learn_from(self, author: Author) -> None:
        author.decoded = self
