"""The source's side of the applications' orders. It alone decides what becomes of each request.

Pairs are handed over in two steps. They are first set aside for the party that asked. Only when its
application has them, and it says `keep`, is the other party offered its halves. So a request that
fails, or is cancelled at any moment, gives a pair to neither.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from random import Random

from ebitflow.channel.quantum.buffer import Buffer
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.held_pair import HeldPair
from ebitflow.channel.quantum.holdings import Holdings, Offer
from ebitflow.protocol.errors import ProtocolError, quoted
from ebitflow.protocol.wire import orders
from ebitflow.protocol.wire.messages import ALICE, BOB, OTHER, Answer, Hello, Order
from ebitflow.protocol.wire.orders import MAX_HELD, MAX_WAITING, Numbering
from ebitflow.protocol.wire.role import TITLES
from ebitflow.protocol.wire.terms import Terms

_RISK_ROUNDING = 1 + 1e-6
"""Bob's risks are float32, so a pair of just the fidelity that is asked for may seem to miss it."""


@dataclass
class _Request:
    """One that is waiting, or whose pairs have been set aside and numbered from `first`."""

    party: str
    order: Order
    ticket: int
    deadline: float
    first: int = 0


@dataclass
class _Life:
    """One process of a party. Its `requests` are under the numbers of their orders."""

    instance: str = ""
    has_application: bool = False
    knows_of_end: bool = False
    """Whether it has been told that no more pairs will be offered."""
    numbering: Numbering[Answer] = field(default_factory=Numbering)
    requests: dict[int, _Request] = field(default_factory=dict)


class Arbiter:
    """Call `follow` after anything that may have changed the buffer, and by the time it is `due`.

    `terms` are the first stage's. The other party hears of a request after the link's delay.
    """

    def __init__(
        self, buffer: Buffer, hardware: Hardware, terms: Terms, send: Callable[[str, Answer], None]
    ) -> None:
        self.left: set[str] = set()
        """The parties that have gone in good order."""
        self.least_risk = 0.0
        """That of the best pair that this run is expected to give, if it is known."""
        self.unplanned = inf
        """When it changed the buffer, if the schedule has not been planned since."""
        self._buffer, self._terms, self._send = buffer, terms, send
        self._lives = {ALICE: _Life(), BOB: _Life()}
        random = Random(f"{hardware.seed} applications")
        hers, his = hardware.own_lifetimes or (hardware.lifetimes, hardware.lifetimes)
        self._holdings = {ALICE: Holdings(hers, random), BOB: Holdings(his, random)}
        self._waiting: dict[int, _Request] = {}
        """By their tickets, oldest first."""
        self._promised = self._numbered = 0
        """The pairs of all requests that are not yet kept, and all that were ever set aside."""
        self._timeout = inf
        """No waiting request has an earlier deadline."""
        self._hardware, self._most = hardware, buffer.most

    @property
    def due(self) -> float:
        """When a request may time out, a party is to hear of an offer, or a plan is needed."""
        due = min(self._timeout, self.unplanned)
        for party, life in self._lives.items():
            if life.has_application:
                due = min(due, self._holdings[party].due)
        return due

    @property
    def has_applications(self) -> bool:
        """Whether any has joined the run, and has not left in good order."""
        return any(life.has_application for life in self._lives.values())

    def welcome(self, party: str, hello: Hello, now: float) -> None:
        """A party has connected: again, or in a new life."""
        if hello.instance != self._lives[party].instance:
            self._end_life(party, now)
            self._lives[party] = _Life(hello.instance, hello.application)
        self.left.discard(party)
        for answer in self._lives[party].numbering.unconfirmed:
            self._send(party, answer)

    def leave(self, party: str, now: float) -> None:
        """A party has gone in good order."""
        self._end_life(party, now)
        self.left.add(party)

    def close(self, now: float) -> None:
        """The run is over, so pairs that were only set aside are not counted as used."""
        for party in self._lives:
            self._end_life(party, now)

    def obey(self, party: str, order: Order, now: float) -> None:
        """Carry out an order, unless it is a repeat. Raises ProtocolError for a faulty one."""
        life = self._lives[party]
        if not life.numbering.is_new(order):
            return
        answer = None
        match order.verb:
            case orders.REQUEST:
                answer = self._queue(party, order, now)
            case orders.KEEP:
                self._keep(party, order.about, now)
            case orders.CANCEL:
                if request := life.requests.get(order.about):  # or else it has failed already
                    self._withdraw(request, now)
            case orders.ACCEPT:
                self._holdings[party].accept(order.about)
            case orders.MEASURE | orders.TELEPORT:
                answer = Answer(order=order.number, outcomes=self._holdings[party].use(order, now))
            case orders.FLUSH:
                answer = Answer(order=order.number)
            case _:
                raise ProtocolError(f"there is no order {quoted(order.verb)}")
        life.numbering.heard += 1
        if answer:
            self._answer(party, answer)

    def follow(self, now: float, ending: str) -> None:
        """Send the answers that are due. Once no more pairs will come, `ending` says why."""
        self._announce_grants(now)
        while failure := self._next_failure(now, ending):
            request, kind, reason = failure
            self._fail(request, kind, reason, now)
            self._announce_grants(now)  # the next in line may have been served
        for party, life in self._lives.items():
            if life.has_application:
                self._announce_offers(party, now, ending)

    def _queue(self, party: str, order: Order, now: float) -> Answer | None:
        """Pass a request to the buffer, or return its refusal."""
        requests = self._lives[party].requests
        if order.count < 1 or order.fidelity > 1 or len(requests) >= MAX_WAITING:
            raise ProtocolError("its request is out of range, or one too many")
        if reason := self._impossible(order) or self._overfull(order):
            return Answer(order=order.number, failure=orders.REFUSED, reason=reason)
        deadline = inf if order.seconds is None else now + order.seconds
        ticket = self._buffer.request(order.count, _most_risk(order), now)
        self._waiting[ticket] = requests[order.number] = _Request(party, order, ticket, deadline)
        self._promised += order.count
        self.unplanned = now
        self._timeout = min(self._timeout, deadline)
        return None

    def _impossible(self, order: Order) -> str:
        """Why no wait would help this request, or ""."""
        buffer = self._buffer
        if order.count > buffer.most:
            flag = "--buffer" if order.count > self._hardware.buffer.size else "--qubits"
            return (
                f"A request takes its pairs all at once, and the buffer holds only "
                f"{buffer.most:,}. Ask for fewer, or raise {flag}."
            )
        if order.fidelity and buffer.has_risks is False:
            return (
                "Bob's decoder gives no risks, so no pair has a known fidelity. Leave out "
                "minimum_fidelity, or give the run a --target."
            )
        if order.fidelity == 1 and self._terms.learn:
            return (
                "No pair can have a fidelity of 1 under --learn, since Bob is never sure that "
                "there is no noise. Ask for less."
            )
        least = min(self.least_risk, buffer.least_risk)
        if _most_risk(order) < least:
            return (
                f"No pair can have a fidelity of {order.fidelity:.12g}: the best that this run "
                f"gives has a risk of {least:.3g}. Ask for less, or use a stronger --code."
            )
        return ""

    def _overfull(self, order: Order) -> str:
        """Why one of the parties has no room for these pairs, or ""."""
        for party, holdings in self._holdings.items():
            if (held := len(holdings) + self._promised) + order.count > MAX_HELD:
                return (
                    f"{TITLES[party]} has {held:,} halves unused, unaccepted or requested, and the "
                    f"limit is {MAX_HELD:,}. Measure some of them first."
                )
        return ""

    def _announce_grants(self, now: float) -> None:
        """Tell each party of the pairs that the buffer has set aside for it."""
        while self._buffer.granted:
            request = self._waiting[self._buffer.granted.popleft()]
            if request.order.fidelity and not self._buffer.has_risks:
                self._fail(request, orders.REFUSED, self._impossible(request.order), now)
                continue
            del self._waiting[request.ticket]
            request.first, self._numbered = self._numbered, self._numbered + request.order.count
            risks = self._buffer.set_aside[request.ticket].risks
            answer = Answer(order=request.order.number, first=request.first, risks=risks)
            self._answer(request.party, answer)

    def _announce_offers(self, party: str, now: float, ending: str) -> None:
        """Tell a party of the other's requests, and at last that there can be no more."""
        life, holdings = self._lives[party], self._holdings[party]
        for offer in holdings.news(now):
            self._answer(party, Answer(first=offer.first, risks=offer.risks))
        if ending and not life.knows_of_end and self._buffer.is_empty and holdings.due == inf:
            life.knows_of_end = True
            reason = f"No pair is left to accept. {ending}"
            self._answer(party, Answer(failure=orders.ENDED, reason=reason))

    def _next_failure(self, now: float, ending: str) -> tuple[_Request, str, str] | None:
        """The oldest waiting request that must now fail, with its failure and the reason."""
        if not (ending or now >= self._timeout or self._most != self._buffer.most):
            return None
        for request in self._waiting.values():
            order = request.order
            if reason := self._impossible(order):  # Bob's window may have left less room
                return request, orders.REFUSED, reason
            if ending:
                return request, orders.ENDED, f"The buffer cannot meet this request. {ending}"
            if now >= request.deadline:
                reason = f"The buffer could not meet this request within {order.seconds:g} s."
                return request, orders.TIMED_OUT, reason
        self._timeout = min((each.deadline for each in self._waiting.values()), default=inf)
        self._most = self._buffer.most
        return None

    def _fail(self, request: _Request, kind: str, reason: str, now: float) -> None:
        self._withdraw(request, now)
        self._answer(request.party, Answer(order=request.order.number, failure=kind, reason=reason))

    def _withdraw(self, request: _Request, now: float) -> None:
        self._forget(request)
        self._buffer.cancel(request.ticket, now)
        self.unplanned = now

    def _forget(self, request: _Request) -> None:
        del self._lives[request.party].requests[request.order.number]
        self._waiting.pop(request.ticket, None)
        self._promised -= request.order.count

    def _keep(self, party: str, about: int, now: float) -> None:
        request = self._lives[party].requests.get(about)
        if not request or request.ticket in self._waiting:
            raise ProtocolError(f"it has no pairs from request {about} to keep")
        self._forget(request)
        grant = self._buffer.hand_over(request.ticket)
        if self._hardware.qubits:  # only now are the pairs' qubits free
            self.unplanned = now
        errors = enumerate(grant.errors.tolist(), request.first)
        pairs = {number: HeldPair(error, since=grant.time) for number, error in errors}
        self._holdings[party].give(pairs)
        due = now + self._terms.link.delay
        offer = Offer(first=request.first, pairs=pairs, risks=grant.risks, due=due)
        self._holdings[OTHER[party]].offer(offer)

    def _end_life(self, party: str, now: float) -> None:
        # From the newest, so that pairs go back in their order, and none is set aside anew.
        for request in reversed(list(self._lives[party].requests.values())):
            self._withdraw(request, now)
        self._lives[party] = _Life()
        self._holdings[party].restart()

    def _answer(self, party: str, answer: Answer) -> None:
        self._send(party, self._lives[party].numbering.stamp(answer))


def _most_risk(order: Order) -> float:
    return (1 - order.fidelity) * _RISK_ROUNDING
