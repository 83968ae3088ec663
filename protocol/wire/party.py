"""What Alice and Bob have in common: each carries the orders and notes of an application."""

from collections import deque
from collections.abc import Callable
from functools import partial

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.mailbox import Mailbox
from ebitflow.protocol.wire.messages import OTHER, SOURCE
from ebitflow.protocol.wire.orders import Numbering
from ebitflow.protocol.wire.role import Role


class Party(Role):
    """The source decides every request, so a party only passes on orders and hands back answers."""

    def __init__(self, instance: str, wait: float) -> None:
        super().__init__(instance, wait)
        self.has_application = False
        """Set this before it starts, if it runs inside the user's program."""
        self.offers: deque[m.Answer] = deque()
        """The pairs of the other party's requests, until the application accepts them."""
        self.mailbox = Mailbox(instance, partial(self.send, OTHER[self.name]))
        self._numbering = Numbering[m.Order]()
        self._awaited: dict[int, Callable[[m.Answer], None]] = {}

    @property
    def serves_requests(self) -> bool:
        """Whether it has joined a run whose pairs wait for the applications' requests."""
        return bool(self.chain) and self.terms.requests

    def place(self, order: m.Order, on_answer: Callable[[m.Answer], None] | None = None) -> None:
        """Number an order and send it, now or once the source is back."""
        self.send(SOURCE, self._numbering.stamp(order))
        if on_answer:
            self._awaited[order.number] = on_answer

    def forget(self, order: m.Order) -> None:
        """Nobody waits for the answer to that order any more."""
        self._awaited.pop(order.number, None)

    def hello(self, peer: str) -> m.Hello | None:
        """The source is told whether there is an application."""
        hello = super().hello(peer)
        if hello and peer == SOURCE:
            hello.application = self.has_application
        return hello

    def stop(self, now: float) -> None:
        """The other party is told too, as it may be waiting for its notes to arrive."""
        if self.serves_requests:
            self.mailbox.leave()
        super().stop(now)

    def met(self, peer: str) -> None:
        """Take up the orders or the notes where the last connection left them."""
        if peer == SOURCE:
            self.outbox += [(SOURCE, order) for order in self._numbering.unconfirmed]
        elif self.serves_requests:
            self.mailbox.connected()

    def pass_on(self, message: m.Answer | m.Note | m.Receipt) -> None:
        """Keep or deliver a message for the application."""
        if not self.serves_requests:
            raise ProtocolError("this run takes no requests from applications")
        if not isinstance(message, m.Answer):
            self.mailbox.hear(message)
        elif self._numbering.is_new(message):
            self._numbering.heard += 1
            if message.order is None:
                self.offers.append(message)
            elif on_answer := self._awaited.pop(message.order, None):
                on_answer(message)
