"""What the user's program can ask of Alice or Bob: pairs from the buffer, and their link."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from math import isnan
from typing import Any, cast

import anyio
from anyio.lowlevel import checkpoint_if_cancelled

from ebitflow.channel.classical.tcp import Service
from ebitflow.protocol.algebra.bloch import TELEPORT_PAULIS, turned
from ebitflow.protocol.errors import InputError, RunError, printable
from ebitflow.protocol.wire import orders
from ebitflow.protocol.wire.messages import Answer, Order
from ebitflow.protocol.wire.orders import MAX_HELD, MAX_WAITING, RISK, USE
from ebitflow.protocol.wire.party import Party
from ebitflow.protocol.wire.role import TITLES
from ebitflow.service import arguments
from ebitflow.service.arguments import Direction
from ebitflow.service.endpoint import Endpoint

_GRACE = 0.5
"""Seconds past its `max_time` for which a request waits for the source's own verdict."""
_PROMPT = 0.0005
"""Seconds for which an order may hold up the event loop, in the hope of its answer."""
_MOST_HURRIED = 8
"""Orders in a row that may do so. With the next, the program's other tasks get a turn."""
_FAILURES = {orders.REFUSED: InputError, orders.TIMED_OUT: TimeoutError}
_BITS = tuple(TELEPORT_PAULIS)


class Half:
    """One party's half of a pair. It decays until it is measured or teleported through.

    Attributes:
        number: The pair's number in the run, which is the same at both parties.
        fidelity: What Bob expected of the pair as it was handed over, or None if he cannot say.
    """

    __slots__ = ("_owner", "_pauli", "_used", "fidelity", "number")

    def __init__(self, owner: Application, number: int, risk: float) -> None:
        self.number = number
        self.fidelity = None if isnan(risk) else 1 - risk
        self._owner, self._used = owner, False
        self._pauli = 0
        """Its corrections so far. As on real nodes, they only turn the next use's vector."""

    def __repr__(self) -> str:
        what = "used half" if self._used else "half"
        return f"<{what} of pair {self.number}, fidelity {self.fidelity}>"

    async def measure(self, basis: Direction) -> int:
        """Measure along "X", "Y", "Z" or a Bloch vector. The outcome is 0 along it, or else 1."""
        return (await self._owner._use(orders.MEASURE, [self], [basis]))[0]

    async def teleport(self, state: Direction) -> tuple[int, int]:
        """Teleport the state with this Bloch vector. The other half's `correct` takes the bits."""
        return _BITS[(await self._owner._use(orders.TELEPORT, [self], [state]))[0]]

    async def correct(self, bits: Iterable[int]) -> None:
        """Finish a teleportation: apply Z if the first bit is 1, and X if the second is."""
        await checkpoint_if_cancelled()
        self._check_unused()
        self._pauli ^= arguments.correction(bits)

    def _check_unused(self) -> None:
        if self._used:
            raise InputError(
                f"This half of pair {self.number} has been used. A half can be measured or "
                "teleported through only once, so request another pair."
            )


class Application:
    """One party's side of a run that has a `--buffer` and no `--demand`."""

    def __init__(self, service: Service, source_is_apart: bool) -> None:
        self._party, self._service = cast(Party, service.role), service
        self._party.has_application = True
        self._waiting = 0
        """Requests that have yet to return."""
        self._listeners: set[anyio.Event] = set()
        """One for each order whose answer is awaited."""
        self._source_is_apart = source_is_apart
        """Whether the source can answer while this event loop stands still."""
        self._hurried = 0
        """Orders since the last that waited in the event loop."""

    async def request(
        self,
        number: int = 1,
        *,
        minimum_fidelity: float | str | None = None,
        max_time: float | str | None = None,
    ) -> list[Half]:
        """Wait for so many pairs at once. The other party gets its halves from `accept`.

        Raises TimeoutError after `max_time`, and InputError if the request could never be met. One
        that fails or is cancelled gives no pair to either party.
        """
        order = Order(
            orders.REQUEST,
            count=min(arguments.number_of_pairs(number), MAX_HELD + 1),
            fidelity=arguments.fidelity(minimum_fidelity),
            seconds=arguments.seconds(max_time),
        )
        if self._waiting >= MAX_WAITING:
            raise InputError(
                f"{MAX_WAITING:,} requests are waiting already, which is the limit. Let some "
                "finish first, or ask for more pairs in each."
            )
        self._waiting += 1
        try:
            if order.seconds is None:
                return await self._request(order)
            with anyio.move_on_after(order.seconds + _GRACE):
                return await self._request(order)
            raise TimeoutError(f"The source gave no answer within {order.seconds:g} s.")
        finally:
            self._waiting -= 1

    async def accept(self) -> list[Half]:
        """Wait for this party's halves of the other's next request, in the same order.

        Raises RunError once a finite stream has ended, and its last pairs have been accepted.
        """
        await self._until(lambda: self._party.offers)
        _check(self._party.offers[0])  # word of the end stays, for any later call
        offer = self._party.offers.popleft()
        self._tell(Order(orders.ACCEPT, about=offer.first))
        return self._halves(offer)

    async def measure(
        self, halves: Iterable[Half], bases: Direction | Iterable[Direction]
    ) -> list[int]:
        """Measure many halves in one round trip: in a basis each, or all in "X", "Y" or "Z"."""
        if not isinstance(halves, Iterable) or not isinstance(bases, Iterable):
            raise InputError('measure() takes a list of halves and their bases, such as "XZZX".')
        halves = list(halves)
        each = [bases] * len(halves) if isinstance(bases, str) and len(bases) == 1 else list(bases)
        if len(each) != len(halves):
            raise InputError(f"{len(halves)} halves need as many bases, not {len(each)}.")
        return list(await self._use(orders.MEASURE, halves, each))

    async def send(self, data: bytes) -> None:
        """Send a message to the other party, over their link. It waits only if many are unread."""
        data, mailbox = arguments.note(data), self._party.mailbox
        await self._until(lambda: mailbox.has_room(len(data)))
        mailbox.post(data)
        self._service.poke()

    async def receive(self) -> bytes:
        """Wait for the other party's next message."""
        await self._until(lambda: self._party.mailbox.has_notes)
        data = self._party.mailbox.read()
        self._service.poke()
        return data

    async def _request(self, order: Order) -> list[Half]:
        """The other party hears of the pairs only once they are sure to be returned here."""
        await self._until(lambda: not self._party.done)
        try:
            answer = await self._ask(order)
        except anyio.get_cancelled_exc_class():
            self._tell(Order(orders.CANCEL, about=order.number))
            raise
        _check(answer)
        self._tell(Order(orders.KEEP, about=order.number))
        return self._halves(answer)

    async def _use(self, verb: str, halves: list[Half], directions: list[Any]) -> bytes:
        """A byte for each outcome. Bad input uses up no half."""
        vectors = [arguments.unit_vector(direction) for direction in directions]
        await self._until(lambda: not self._party.done)
        for half in halves:
            if not isinstance(half, Half) or half._owner is not self:
                raise InputError(
                    f"{TITLES[self._party.name]} can measure only what this party's own request() "
                    "or accept() gave."
                )
            half._check_unused()
        if len(set(halves)) < len(halves):
            raise InputError("One half is in the list twice, and it can be measured only once.")
        uses = []
        for half, vector in zip(halves, vectors, strict=True):
            half._used = True
            uses.append(USE.pack(half.number, *turned(vector, half._pauli)))
        return (await self._ask(Order(verb, uses=b"".join(uses)))).outcomes

    async def _finish(self) -> None:
        """Before leaving, wait until all that the application has said has been heard."""
        party = self._party
        if party.serves_requests and not party.done:
            with suppress(RunError):  # the run has ended meanwhile
                await self._ask(Order(orders.FLUSH))
                await self._until(lambda: party.mailbox.settled)

    async def _run(self, endpoint: Endpoint) -> None:
        """Run the party. If it fails, the block is cancelled first, lest that pass for the end."""
        await endpoint.run(self._service)
        self._close()

    def _close(self) -> None:
        """The party has stopped running, so wake whoever still waits for it."""
        self._party.done = True
        self._service.wake()
        for listener in self._listeners:
            listener.set()

    async def _until(self, ready: Callable[[], object]) -> None:
        """Wait until the party has joined a run that takes requests, and is `ready`."""
        await checkpoint_if_cancelled()
        party = self._party
        while not (party.serves_requests and ready()):
            if party.chain and not party.serves_requests:
                raise InputError(
                    "This run takes no requests or messages from programs. Start its source with "
                    "--buffer N, and without --demand."
                )
            if party.done:
                raise _over()
            await self._service.changed()

    async def _ask(self, order: Order) -> Answer:
        answers: list[Answer] = []
        listener = anyio.Event()

        def hear(answer: Answer) -> None:
            answers.append(answer)
            listener.set()

        self._listeners.add(listener)
        try:
            self._party.place(order, hear)
            self._service.poke()
            self._listen_at_once()
            if not answers:
                self._hurried = 0
                await listener.wait()
        finally:
            self._listeners.remove(listener)
            self._party.forget(order)
        if not answers:
            raise _over()
        return answers[0]

    def _listen_at_once(self) -> None:
        """Read a prompt answer here. To be woken for it would take the event loop three turns."""
        is_only_order = len(self._listeners) == 1
        if self._source_is_apart and is_only_order and self._hurried < _MOST_HURRIED:
            self._hurried += 1
            self._service.listen(_PROMPT)

    def _tell(self, order: Order) -> None:
        self._party.place(order)
        self._service.poke()

    def _halves(self, answer: Answer) -> list[Half]:
        risks = RISK.iter_unpack(answer.risks)
        return [Half(self, number, risk) for number, (risk,) in enumerate(risks, answer.first)]


def _check(answer: Answer) -> None:
    """Raise its failure, if it has one."""
    if answer.failure:
        raise _FAILURES.get(answer.failure, RunError)(printable(answer.reason))


def _over() -> RunError:
    return RunError("The run is over: its source has stopped, or its `async with` has ended.")
