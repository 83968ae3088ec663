"""A role's connections, with no I/O: admission, heartbeats, redialling and the simulated link.

A driver supplies the wires, reports what happens on them, and calls `advance` by `deadline`.
"""

from collections.abc import Callable
from random import Random

from ebitflow.channel.classical.impairments import Carried, ImpairedLink
from ebitflow.protocol.errors import DiscordError, ProtocolError, RunError, quoted
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.framing import MAX_HELLO, MAX_MESSAGE, Parser, VersionError
from ebitflow.protocol.wire.messages import ALICE, BOB, Message
from ebitflow.protocol.wire.role import BROKEN, HEARTBEAT, SILENCE, SUCCESSION, TITLES, Role
from ebitflow.protocol.wire.terms import Link

MAX_CALLERS = 32
"""Connections that have not yet been admitted. One more turns the oldest away."""
_FIRST_RETRY, _LAST_RETRY = 0.02, 1.0
"""The shortest and longest waits, in seconds, before calling a peer again."""
_RETRY_GROWTH = 1.5


class Wire:
    """One connection. `peer` is known from the start to the side that called."""

    def __init__(self, peer: str = "") -> None:
        self.peer = peer
        self.identity: str | None = None
        """The role in the other end's certificate, under TLS."""
        self.origin = ""
        """Where a caller is, for the log."""
        self.parser = Parser(MAX_MESSAGE if peer else MAX_HELLO)
        self.admitted = False
        self.quiet = 0
        """Heartbeats since it was opened, or, once admitted, since its last byte."""

    def note_life(self) -> None:
        """Something has come. That gains a caller no more time for its handshake."""
        if self.admitted:
            self.quiet = 0

    def send(self, message: Message) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """After whatever has been sent."""
        raise NotImplementedError


class Connections:
    """`dial` starts a call to a peer. With a `heartbeat` of `inf`, silence is never a fault."""

    def __init__(
        self,
        role: Role,
        dial: Callable[[str], Wire],
        now: float,
        random: Random,
        heartbeat: float = HEARTBEAT,
    ) -> None:
        self.role = role
        self.wires: list[Wire] = []
        self._dial, self.random, self._heartbeat = dial, random, heartbeat
        self._peers: dict[str, Wire] = {}
        self._redial = dict.fromkeys(role.calls, now)
        self._backoff = dict.fromkeys(role.calls, _FIRST_RETRY)
        self._beat = now + heartbeat
        self._impaired: ImpairedLink[Wire] | None = None
        role.start(now)

    @property
    def deadline(self) -> float:
        """When the next thing is due: for the role, a heartbeat, a delayed message or a redial."""
        deadline = self.role.deadline
        if self._beat < deadline:
            deadline = self._beat
        if self._impaired and (arrival := self._impaired.deadline) < deadline:
            deadline = arrival
        for peer, time in self._redial.items() if self._redial else ():
            if time < deadline and self.role.hello(peer):
                deadline = time
        return deadline

    def accepted(self, wire: Wire, now: float) -> None:
        """Someone has called. Who it is will be known from its hello."""
        self.wires.append(wire)
        callers = [other for other in self.wires if not other.peer]
        if len(callers) > MAX_CALLERS:
            self.drop(callers[0], f"more than {MAX_CALLERS} callers are waiting", now)

    def heard(self, wire: Wire, data: bytes, now: float) -> None:
        """Bytes have come on a wire. They may be cut anywhere."""
        wire.note_life()
        try:
            for message in wire.parser.feed(data):
                if self.role.done or wire not in self.wires:
                    break
                self.received(wire, message, now)
        except ProtocolError as error:
            self._garbled(wire, error, now)

    def received(self, wire: Wire, message: Message, now: float) -> None:
        """Hand a whole message to the role, once its sender has been admitted."""
        try:
            if wire.peer or self._admit(wire, message, now):
                self.role.receive(wire.peer, message, now)
                if not wire.admitted:
                    self._answered(wire, message, now)
                elif type(message) is m.Steer:
                    self._steer(message, now)
        except ProtocolError as error:
            self._garbled(wire, error, now)
        self.flush(now)

    def drop(self, wire: Wire, reason: str, now: float) -> None:
        """Close a wire, and plan to call again if this role made the call.

        This is also for a wire that the other end has closed, or that never connected.
        """
        if wire not in self.wires:
            return
        self.wires.remove(wire)
        wire.close()
        if not wire.peer:
            self.role.warn_sparingly("caller turned away", caller=wire.origin, reason=reason)
            return
        del self._peers[wire.peer]
        if self._impaired:
            self._impaired.forget(wire)
        self.role.disconnected(wire.peer, reason, now)
        if wire.peer in self._backoff:
            backoff = self._backoff[wire.peer]
            self._redial[wire.peer] = now + backoff * self.random.uniform(0.5, 1)
            self._backoff[wire.peer] = min(_RETRY_GROWTH * backoff, _LAST_RETRY)

    def advance(self, now: float) -> None:
        """Do one round of whatever is due."""
        for wire, message in self._impaired.arrivals(now) if self._impaired else ():
            wire.send(message)
        if now >= self._beat:
            self._beat = now + self._heartbeat
            self._check_pulse(now)
        for peer, time in list(self._redial.items()) if self._redial else ():
            if time <= now and (hello := self.role.hello(peer)):
                del self._redial[peer]
                self._peers[peer] = wire = self._dial(peer)
                self.wires.append(wire)
                wire.send(hello)
        if now >= self.role.deadline:
            self.role.tick(now)
        self.flush(now)

    def flush(self, now: float) -> None:
        """Send what the role has to say."""
        role = self.role
        if not role.outbox:
            return
        for peer, message in role.outbox:
            if not (wire := self._peers.get(peer)):
                continue
            if isinstance(message, Carried) and {peer, role.name} == {ALICE, BOB}:
                impaired = self._link()
                if role.chain[0].uses_link and (impaired.link != _PERFECT or not impaired.idle):
                    impaired.send(wire, message, now)
                    continue
            wire.send(message)
        role.outbox.clear()

    def _garbled(self, wire: Wire, error: ProtocolError, now: float) -> None:
        """The other end broke the protocol."""
        if isinstance(error, VersionError) and wire.peer in self.role.calls:
            raise RunError(f"Cannot work with {TITLES[wire.peer]}: {error}.")
        if not wire.peer:
            wire.send(m.Refuse(str(error)))
        for suspect in list(self._peers.values()) if isinstance(error, DiscordError) else [wire]:
            self.drop(suspect, f"{BROKEN}: {error}", now)

    def _admit(self, wire: Wire, hello: Message, now: float) -> bool:
        if not isinstance(hello, m.Hello):
            raise ProtocolError("a connection must open with a hello")
        refusal = self.role.vet(hello)
        if wire.identity not in (None, hello.role):
            shown, claimed = quoted(wire.identity, 20), quoted(hello.role, 20)
            refusal = m.Refuse(f"the certificate is for the role {shown}, not {claimed}")
        if refusal:
            wire.send(refusal)
            if refusal.retry > SUCCESSION:  # too early, which is no fault
                self.wires.remove(wire)
                wire.close()
            else:
                self.drop(wire, refusal.reason, now)
            return False
        if old := self._peers.get(hello.role):
            self.drop(old, "it called again", now)
        wire.peer, self._peers[hello.role] = hello.role, wire
        return True

    def _answered(self, wire: Wire, message: Message, now: float) -> None:
        if isinstance(message, m.Refuse):
            self.drop(wire, message.reason, now)
        elif wire.peer in self.role.linked:
            wire.admitted, wire.quiet, wire.parser.limit = True, 0, MAX_MESSAGE
            if wire.peer in self._backoff:
                self._backoff[wire.peer] = _FIRST_RETRY

    def _link(self) -> ImpairedLink[Wire]:
        self._impaired = self._impaired or ImpairedLink(self.role.chain, self.random)
        return self._impaired

    def _steer(self, order: m.Steer, now: float) -> None:
        self._link().steer(order.delay)
        if order.cut and BOB in self.role.calls:
            if wire := self._peers.get(BOB):
                self.drop(wire, "cut from the live page", now)
            self._redial[BOB] = now + order.cut

    def _check_pulse(self, now: float) -> None:
        """Counting beats, not seconds, means that a pause of our own is not held against a peer."""
        for wire in list(self.wires):
            wire.quiet += 1
            if wire.quiet * HEARTBEAT > SILENCE:
                what = "silence" if wire.admitted else "no handshake"
                self.drop(wire, f"{what} for {SILENCE:g} s", now)
            elif wire.admitted:
                wire.send(m.Ping())


_PERFECT = Link()
