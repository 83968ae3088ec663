"""An application's orders and the source's answers: their verbs, limits and numbering."""

from collections import deque
from struct import Struct
from typing import Generic, TypeVar

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire.messages import Answer, Order

REQUEST, KEEP, CANCEL, ACCEPT = "request", "keep", "cancel", "accept"
MEASURE, TELEPORT, FLUSH = "measure", "teleport", "flush"
REFUSED, TIMED_OUT, ENDED = "refused", "timeout", "ended"
"""Why a request can fail."""

MAX_HELD = 1 << 16
"""Halves that one party has been given, or offered, and has not used."""
MAX_WAITING = 1 << 10
"""Requests of one party that wait for their pairs."""
_MAX_UNCONFIRMED = 4 * MAX_HELD
"""More messages than any application within those limits can leave unconfirmed."""

USE = Struct("<q3d")
"""In an order, for each half: the number of its pair, and a Bloch vector."""
RISK = Struct("<d")
"""In an answer, for each pair: the chance that it is bad, or NaN if Bob gave none."""

Sent = TypeVar("Sent", Order, Answer)


class Numbering(Generic[Sent]):
    """One end of an exchange in which each message takes effect once, and in order.

    After a reconnection each end sends its `unconfirmed` messages again.
    """

    def __init__(self) -> None:
        self.unconfirmed: deque[Sent] = deque()
        self.heard = 0
        """The other end's messages that have taken effect. The owner counts them."""
        self._sent = 0

    def stamp(self, message: Sent) -> Sent:
        """Give the next message its number, and keep it until the other end has heard it."""
        message.number, message.heard = self._sent, self.heard
        self._sent += 1
        self.unconfirmed.append(message)
        return message

    def is_new(self, message: Order | Answer) -> bool:
        """Whether the other end's message is the next. Raises ProtocolError if it is past that."""
        if message.number > self.heard or message.heard > self._sent:
            raise ProtocolError(f"its message {message.number} came in place of {self.heard}")
        while self.unconfirmed and self.unconfirmed[0].number < message.heard:
            self.unconfirmed.popleft()
        if len(self.unconfirmed) > _MAX_UNCONFIRMED:
            raise ProtocolError("it does not confirm what it is sent")
        return message.number == self.heard
