"""What the source, Alice and Bob have in common: the handshake, and waiting for peers.

A role does no I/O and has no clock. A driver calls it with messages and the time, then empties
its `outbox` and `events`, and calls `tick` again by `deadline`.
"""

from math import inf
from typing import ClassVar

from ebitflow.protocol.errors import DismissedError, ProtocolError, RunError, printable, quoted
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE, VERSION, Message
from ebitflow.protocol.wire.terms import FEATURES, Terms
from ebitflow.protocol.wire.validation import LEGAL

HEARTBEAT = 1.0
"""Seconds between pings on an idle connection."""
SILENCE = 5.0
"""Seconds without a byte after which a connection, or a handshake, is given up."""
SUCCESSION = 2 * (SILENCE + HEARTBEAT)
"""Seconds in which a dead party's last bytes can arrive, and its connection then be given up."""
TOO_EARLY = 1e9
"""Seconds for which to call again a peer that is not ready yet: in effect, without end."""
BROKEN = "protocol error"
"""Opens the reason for dropping a peer that broke the protocol."""
TITLES = {SOURCE: "the source", ALICE: "Alice", BOB: "Bob"}
LEFT = "party left; waiting for it"
_MAX_RUN_NAME = 64
_MAX_FAREWELL = 1000
"""Characters that are sent of the reason for failing."""
_MAX_REFUSAL = 300
"""Characters that are shown of a peer's reason for refusing."""
_FIRST_WARNINGS = 8
"""So many of one kind are all logged."""

Event = tuple[str, str, dict[str, object]]
"""A log level, what happened, and its details."""


class Role:
    """Gives up, with RunError, on a peer that has been away for `wait` seconds (0: never)."""

    name: ClassVar[str]
    calls: ClassVar[tuple[str, ...]] = ()
    """The peers that this role connects to."""
    hosts: ClassVar[tuple[str, ...]] = ()
    """The peers that connect to it."""

    def __init__(self, instance: str, wait: float) -> None:
        self.run = ""
        """The name of the run, once it has joined one."""
        self.chain: list[Terms] = []
        """The terms of each stage, once it has joined a run."""
        self.done = False
        self.outbox: list[tuple[str, Message]] = []
        self.events: list[Event] = []
        self.linked: set[str] = set()
        """The peers whose handshake is done, and whose connection is still up."""
        self._instance, self._wait = instance, wait or inf
        self._instances: dict[str, str] = {}
        """Which process each caller is, to tell a redial from a second Alice or Bob."""
        self._met: set[str] = set()
        self._missing: dict[str, float] = {}
        """Since when each absent peer has been waited for."""
        self._refused: dict[str, float] = {}
        """Since when each peer has been turning this role away."""
        self._reasons: dict[str, str] = {}
        """Why each absent peer is absent."""
        self._warnings: dict[str, int] = {}
        self._faults: dict[str, tuple[str, float, float]] = {}
        """How each peer last broke the protocol, and when it first and last did so."""

    @property
    def terms(self) -> Terms:
        """The terms of the first stage."""
        return self.chain[0]

    def start(self, now: float) -> None:
        """Begin to wait: the source for both parties, and a party for the source."""
        self._missing = dict.fromkeys(self.hosts if self.name == SOURCE else (SOURCE,), now)

    def stop(self, now: float) -> None:
        """Leave in good order. The others wait for this party to come back."""
        self.send(SOURCE, m.Bye())
        self.done = True

    def fail(self, reason: str) -> None:
        """Tell whoever should know why this role is about to exit."""
        for peer in self.hosts if self.name == SOURCE else (SOURCE,):
            self.send(peer, m.Bye(reason[:_MAX_FAREWELL]))

    def hello(self, peer: str) -> m.Hello | None:
        """The opening of a call to `peer`, or None if it is too early to call."""
        if peer != SOURCE and not self.run:
            return None
        return m.Hello(
            version=VERSION,
            role=self.name,
            instance=self._instance,
            run=self.run,
            steerable=peer == SOURCE,
            knows=tuple(FEATURES) if peer == SOURCE else (),
        )

    def vet(self, hello: m.Hello) -> m.Refuse | None:
        """The reason to turn a caller away, if there is one. This changes nothing."""
        me = TITLES[self.name]
        if hello.role not in self.hosts:
            return m.Refuse(f"this is {me}, who takes no calls from {quoted(hello.role, 20)}")
        if not self.run:
            return m.Refuse(f"{me} has not joined a run yet", retry=TOO_EARLY)
        if hello.run != self.run and (hello.run or self.name != SOURCE):
            return m.Refuse(
                f"{me} is in run {self.run}, and you are in run {quoted(hello.run, 20)}: "
                "either the source was restarted, or an address is wrong"
            )
        if hello.role in self.linked and hello.instance != self._instances[hello.role]:
            return m.Refuse(f"{TITLES[hello.role]} is already connected", retry=SUCCESSION)
        return None

    def receive(self, peer: str, message: Message, now: float) -> None:
        """Raises ProtocolError if the connection should be dropped."""
        kind = type(message)
        if kind not in LEGAL[peer, self.name][peer in self.linked]:
            if kind is m.Ping:
                return
            raise ProtocolError(f"a {kind.__name__.lower()} message is not allowed here")
        if opening := peer not in self.linked:
            if isinstance(message, m.Refuse):
                self._turned_away(peer, message, now)
                return
            self._open(peer, message, now)
        if (stage := getattr(message, "stage", 0)) and not 0 < stage < len(self.chain):
            raise ProtocolError(f"this run has no stage {stage}")
        if peer == SOURCE and isinstance(message, m.Bye):
            if message.error:
                raise DismissedError(f"The source ended the run: {printable(message.error)}")
            self.send(SOURCE, m.Bye())
            self.done = True
        else:
            self.handle(peer, message, now)
        if opening:
            self.met(peer)

    def disconnected(self, peer: str, reason: str, now: float) -> None:
        """A connection has ended, or could not be made."""
        if peer in self.linked:
            self.linked.remove(peer)
            self._missing[peer] = self._absent_since(peer, reason, now)
            self._reasons[peer] = reason
            self.lost(peer, reason)
        elif peer not in self._refused:
            self._reasons[peer] = reason

    @property
    def deadline(self) -> float:
        """The time by which `tick` must next be called."""
        return min(self._missing.values()) + self._wait if self._missing else inf

    def tick(self, now: float) -> None:
        """Do what has fallen due. Here, that is to give up on a peer that is away too long."""
        late = [peer for peer, since in self._missing.items() if now >= since + self._wait]
        if late:
            raise RunError(
                " ".join(map(self._absence, late)) + " Check the addresses, or raise --wait."
            )

    def handle(self, peer: str, message: Message, now: float) -> None:
        """Act on a message that is legal now."""
        raise NotImplementedError

    def met(self, peer: str) -> None:
        """Called when a peer has connected, after its first message has been handled."""

    def lost(self, peer: str, reason: str) -> None:
        """Called when a peer that was connected has gone."""
        if not self.done:
            self.note("warning", "connection lost", peer=peer, reason=reason)

    def send(self, peer: str, message: Message) -> None:
        """A message to an absent peer is dropped: it will ask again for what it lacks."""
        if peer in self.linked:
            self.outbox.append((peer, message))

    def note(self, level: str, event: str, **details: object) -> None:
        """Add a line for the log, which the driver writes."""
        self.events.append((level, event, details))

    def warn_sparingly(self, event: str, count_as: str = "count", **details: object) -> None:
        """For what may happen without end: the first eight times, and then at powers of two."""
        count = self._warnings[event] = self._warnings.get(event, 0) + 1
        if count <= _FIRST_WARNINGS or count.bit_count() == 1:
            self.note("warning", event, **details, **{count_as: count})

    def _open(self, peer: str, message: Message, now: float) -> None:
        """Finish the handshake with `peer`. The first welcome gives a party its run."""
        if isinstance(message, m.Hello):
            self._instances[peer] = message.instance
        elif isinstance(message, m.Welcome) and not self.run:
            chain = [position.terms for position in message.positions]
            for stage, terms in enumerate(chain):
                terms.check()
                if (terms.stage, terms.stages) != (stage, len(chain)):
                    raise ProtocolError("its stages are not numbered in order")
            if not (message.run.isalnum() and len(message.run) <= _MAX_RUN_NAME):
                raise ProtocolError(f"a run is named by 1 to {_MAX_RUN_NAME} letters and digits")
            self.run, self.chain = message.run, chain
            self._missing[BOB if self.name == ALICE else ALICE] = now
        elif isinstance(message, m.Welcome) and message.run != self.run:
            raise RunError("The source was restarted, so this run is over. Start again to join it.")
        elif isinstance(message, m.Welcome) and len(message.positions) != len(self.chain):
            raise ProtocolError("its stages are not those that it began with")
        self.note("info", "reconnected" if peer in self._met else "connected", peer=peer)
        self.linked.add(peer)
        self._met.add(peer)
        for record in (self._missing, self._refused, self._reasons):
            record.pop(peer, None)

    def _turned_away(self, peer: str, refusal: m.Refuse, now: float) -> None:
        """Give up once the same refusal has lasted as long as it said to try."""
        reason = printable(refusal.reason[:_MAX_REFUSAL])
        if reason != self._reasons.get(peer):
            self._refused[peer], self._reasons[peer] = now, reason
            if refusal.retry == SUCCESSION:
                self.note("warning", "turned away; trying again", peer=peer, reason=reason)
        if now >= self._refused.get(peer, now) + refusal.retry:
            raise RunError(f"{TITLES[self.name]} was turned away by {TITLES[peer]}: {reason}.")

    def _absent_since(self, peer: str, reason: str, now: float) -> float:
        """A peer that comes back only to break the protocol in the same way has not come back."""
        fault, first, last = self._faults.pop(peer, ("", now, now))
        first = first if reason == fault and now - last < SILENCE else now
        if reason.startswith(BROKEN):
            self._faults[peer] = reason, first, now
        return first

    def _absence(self, peer: str) -> str:
        who = TITLES[peer][0].upper() + TITLES[peer][1:]
        why = f" ({self._reasons[peer]})" if peer in self._reasons else ""
        what = "went away and did not come back" if peer in self._met else "did not appear"
        return f"{who} {what} within {self._wait:g} s{why}."
