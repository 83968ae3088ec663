"""The notes that Alice's and Bob's applications send each other: in order, and once."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire.messages import Note, Receipt

MAX_NOTE = 4 << 20
"""Bytes in one note."""
MAX_UNREAD_BYTES, MAX_UNREAD = 16 << 20, 1 << 14
"""Of one party's notes that the other's application has not read."""
_SENDERS = 2
"""A receiver has room for the unread notes of so many lives of the sender."""


class _Notes(deque[Note]):
    """A queue that knows the `size` of its data."""

    size = 0

    def add(self, note: Note) -> None:
        self.append(note)
        self.size += len(note.data)

    def take(self) -> Note:
        self.size -= len(self[0].data)
        return self.popleft()

    def has_room(self, size: int, senders: int = 1) -> bool:
        return len(self) < senders * MAX_UNREAD and self.size + size <= senders * MAX_UNREAD_BYTES


class Mailbox:
    """One party's notes in both directions. `instance` names this life of the party.

    A note is kept until the other application has read it, so one that restarts misses none. Each
    connection opens with a receipt from each side, which says where the other must go on from.
    """

    def __init__(self, instance: str, send: Callable[[Note | Receipt], None]) -> None:
        self._instance, self._send = instance, send
        self._outgoing, self._incoming = _Notes(), _Notes()
        self._posted = self._delivered = 0
        """Its own notes: all of them, and those that have reached the other party."""
        self._receipt = Receipt()
        """For the other party's notes."""
        self._open = self._other_has_left = False

    @property
    def settled(self) -> bool:
        """Whether every note has reached the other party, or there is nobody left to read it."""
        return self._delivered == self._posted or self._other_has_left

    @property
    def has_notes(self) -> bool:
        """Whether `read` has one to give."""
        return bool(self._incoming)

    def has_room(self, size: int) -> bool:
        """Whether a note of so many bytes may be posted now."""
        return self._outgoing.has_room(size)

    def post(self, data: bytes) -> None:
        """Send a note, now or once the other party is there."""
        note = Note(sender=self._instance, number=self._posted, data=data)
        self._outgoing.add(note)
        self._posted += 1
        if self._open:
            self._send(note)

    def read(self) -> bytes:
        """Hand the oldest note to the application."""
        note = self._incoming.take()
        if note.sender == self._receipt.sender:
            self._acknowledge(read=note.number + 1)
        return note.data

    def connected(self) -> None:
        """There is a new connection to the other party."""
        self._open = False
        self._acknowledge()

    def leave(self) -> None:
        """Tell the other party not to wait for its notes to get here."""
        self._acknowledge(leaving=True)

    def hear(self, message: Note | Receipt) -> None:
        """Act on a message from the other party."""
        if isinstance(message, Note):
            self._arrive(message)
            return
        ours = message.sender == self._instance
        if ours and not 0 <= message.read <= message.arrived <= self._posted:
            raise ProtocolError("its receipt is for notes that were never sent")
        while ours and self._outgoing and self._outgoing[0].number < message.read:
            self._outgoing.take()
        self._delivered = message.arrived if ours else self._posted - len(self._outgoing)
        self._other_has_left = message.leaving
        if not self._open:
            self._open = True
            for note in self._outgoing:
                if note.number >= self._delivered:
                    self._send(note)

    def _arrive(self, note: Note) -> None:
        if note.sender != self._receipt.sender:  # one of the two parties is in a new life
            self._receipt = Receipt(sender=note.sender, arrived=note.number, read=note.number)
        if note.number != self._receipt.arrived:
            raise ProtocolError(f"note {note.number} came in place of {self._receipt.arrived}")
        if not self._incoming.has_room(len(note.data), _SENDERS):
            raise ProtocolError("it has sent more notes than may wait to be read")
        self._incoming.add(note)
        self._acknowledge(arrived=note.number + 1)

    def _acknowledge(self, **changes: Any) -> None:
        self._receipt = replace(self._receipt, **changes)
        self._send(self._receipt)
