"""The real roles, fitted to watch one party and to be awkward with it."""

from collections import Counter
from dataclasses import fields, is_dataclass, make_dataclass
from functools import cache
from math import inf
from typing import Any

from ebitflow.alice.role import Alice
from ebitflow.bob.role import Bob
from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire.messages import (
    ALICE,
    Bye,
    Hello,
    Message,
    Outcomes,
    Ready,
    Refuse,
    Release,
)
from ebitflow.protocol.wire.role import Role

_NOVELTY = "from_a_later_version"
_EVERY_TYPE: object = {"values": [None, True, -1, 1 << 40, 0.5, "Φ+", b"\xff", {}]}


class Probe(Role):
    """Mixed into a role. The party under test is the `subject`.

    Attributes:
        heard: The subject's messages, counted by type.
        losses: Why each of its connections ended.
        farewell: The error in its `bye`, once it has sent one.
        deaf: Lose its outcomes and releases, until its connection ends.
        refusals: Its next calls that will be turned away for the time being.
        novel: Add an unknown field to each map that it is sent.
    """

    def watch(self, subject: str) -> None:
        self.subject = subject
        self.heard: Counter[type] = Counter()
        self.losses: list[str] = []
        self.farewell: str | None = None
        self.deaf, self.refusals, self.novel = False, 0, False

    def hello(self, peer: str) -> Hello | None:
        hello = super().hello(peer)
        return _novel(hello) if self.novel and peer == self.subject else hello

    def vet(self, hello: Hello) -> Refuse | None:
        if hello.role == self.subject and self.refusals:
            self.refusals -= 1
            return Refuse("not yet, as a test; call again", 60.0)
        return super().vet(hello)

    def receive(self, peer: str, message: Message, now: float) -> None:
        if peer == self.subject:
            self.heard[type(message)] += 1
            if isinstance(message, Bye):
                self.farewell = message.error
            if self.deaf and isinstance(message, Outcomes | Release):
                return
        super().receive(peer, message, now)
        self._embellish()

    def tick(self, now: float) -> None:
        super().tick(now)
        self._embellish()

    def disconnected(self, peer: str, reason: str, now: float) -> None:
        if peer == self.subject:
            self.losses.append(reason)
            self.deaf = False
        super().disconnected(peer, reason, now)

    def _embellish(self) -> None:
        if self.novel:
            self.outbox[:] = [
                (peer, _novel(message) if peer == self.subject else message)
                for peer, message in self.outbox
            ]


class SourceProbe(Probe, Source):
    """It holds the stream once it has emitted `limit` frames."""

    limit: float = 0
    unfit = ""
    """Why the subject was refused, if it does not know of something that the run has."""

    def vet(self, hello: Hello) -> Refuse | None:
        refusal = super().vet(hello)
        if refusal and hello.role == self.subject and self.terms.needs.difference(hello.knows):
            self.unfit = refusal.reason
        return refusal

    @property
    def held(self) -> bool:
        pool = self.report().pool
        return self.frames >= self.limit and not (pool and pool.wanted > pool.blocks)

    @property
    def bob(self) -> Ready | None:
        """What Bob last said of his decoder."""
        return next(iter(self.report().first.bobs[-1:]), None)

    @property
    def frames_needed(self) -> int:
        """Those that Bob must have before he can release one."""
        assert self.bob
        return self.terms.frames_needed(self.bob.window, self.bob.step)

    @property
    def deadline(self) -> float:
        return inf if self.held else super().deadline


class AliceProbe(Probe, Alice):
    pass


class BobProbe(Probe, Bob):
    """He knows what the `source` gave Alice."""

    source: SourceProbe

    def handle(self, peer: str, message: Message, now: float) -> None:
        sent = self.source.outcomes_sent(ALICE) if peer == ALICE else []
        if sent and isinstance(message, Outcomes) and message.batch >= sent[0].batch:
            if message.batch > sent[-1].batch:
                raise ProtocolError(f"the source has not sent batch {message.batch}")
            given = sent[message.batch - sent[0].batch]
            for name in (field.name for field in fields(Outcomes)):
                if getattr(message, name) != getattr(given, name):
                    raise ProtocolError(f"she changed `{name}` in batch {message.batch}")
        super().handle(peer, message, now)


def _novel(value: Any) -> Any:
    if not is_dataclass(value) or hasattr(value, _NOVELTY):
        return value
    known = {field.name: _novel(getattr(value, field.name)) for field in fields(value)}
    kind: Any = type(value)
    return _widened(kind)(**known, **{_NOVELTY: _EVERY_TYPE})


@cache
def _widened(kind: Any) -> Any:
    frozen = kind.__dataclass_params__.frozen
    return make_dataclass(kind.__name__, [(_NOVELTY, object, None)], bases=(kind,), frozen=frozen)
