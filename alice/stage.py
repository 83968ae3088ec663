"""One stage on Alice's connections: the batches that she passes on, and the fates she hears."""

from collections import Counter, deque
from collections.abc import Callable
from typing import Protocol

from ebitflow.alice.record import Decided, Record
from ebitflow.protocol.algebra.pauli import PauliSequence
from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import BOB, SOURCE, Message
from ebitflow.protocol.wire.terms import Terms


class Device(Protocol):
    """What applies her restoring Paulis and routes her pairs, or writes that down."""

    def open(self, run: str, terms: Terms) -> object:
        """She has joined a run. It is told of each stage."""

    def restore(
        self, stage: int, start: int, frames: list[tuple[bytes, PauliSequence]], fates: bytes
    ) -> None:
        """From frame `start` on: outcomes, the Paulis that undo them, and each pair's fate."""


class AliceStage:
    """She keeps a record only for a `device`, or for a consumer with a `backlog`.

    It has each frame once, as soon as its fates are known, and before anyone could take her to have
    dealt with it: before Bob can release it in a one-way run, and before the source hears that it
    is routed in a two-way run. With `credit`, she tells the source what the consumer has taken.
    """

    def __init__(
        self,
        position: m.Position,
        send: Callable[[str, Message], None],
        device: Device | None,
        backlog: int,
        credit: bool,
    ) -> None:
        self.frames = 0
        """How many frames she has measured."""
        self.total = -1
        """The length of the stream, or -1 while that is unknown."""
        self.fates: Counter[int] = Counter()
        """How many of her halves have met each `Fate`, where Bob has to tell her."""
        self.untaken: deque[Decided] = deque()
        """Frames whose fates are known, and that wait for her consumer."""
        self._terms, self._stage = position.terms, position.terms.stage
        self._send, self._device, self._backlog = send, device, backlog
        self._credit, self._taken = credit, position.taken if credit else 0
        """Frames that a consumer has dealt with, in this life or an earlier one."""
        self._record = Record(position) if device or backlog else None
        self._batch: int | None = None
        """The next batch that Bob needs."""
        self._unrecorded = position.batch
        """The next that her record needs, which after a restart is an earlier one."""
        self._heard = self._routed = 0
        """How many of Bob's releases she has heard of, and how many she has acted on."""
        self._two_way = self._paused = False
        self.linked = False
        """Whether Bob has said, on this connection, which batch he needs."""

    @property
    def resumed(self) -> bool:
        """Whether Bob has ever said which batch he needs."""
        return self._batch is not None

    def welcomed_back(self, position: m.Position) -> None:
        """Her connection to the source is back: tell it again where she stands."""
        self._unrecorded = max(self._unrecorded, position.batch)
        if self.resumed:
            self._ask()
            self._send(SOURCE, m.Routed(self._routed, self._stage))
            self._give_credit()

    def resume(self, message: m.Resume) -> None:
        """Bob has said which batch he needs next, so ask the source for it."""
        self._batch, self._two_way = message.batch, self._terms.two_way or message.fates
        self.linked = True
        if self._record:
            self._settle(self._record)
        self._ask()

    def read(self, batch: m.Outcomes) -> None:
        """Her device's outcomes. She passes them on if they are Bob's next."""
        if batch.batch == self._batch and self.linked:
            if self._backlog and self._waiting >= self._backlog:
                self._paused = True
                return
            self._measured(batch)
            self._batch = batch.batch + 1
            self._send(BOB, batch)
        elif self._record and batch.batch < (self._batch or 0):
            self._measured(batch)

    def told(self, message: m.Fates) -> None:
        """Bob has sent the fates of one release. One that she has already heard is ignored."""
        if message.number < self._heard:
            return
        if self._record:
            self._record.told(message)
            self._settle(self._record)
        else:
            self._route(message.number)
        self._heard = message.number + 1
        fates = message.fates + message.kept
        for fate in set(fates):
            self.fates[fate] += fates.count(fate)

    def take(self, frames: int, done: bool) -> None:
        """The consumer has dealt with that many frames. If she had paused for it, she goes on."""
        while self.untaken and self.untaken[0].stop <= frames:
            self.untaken.popleft()
        self._taken = frames
        self._give_credit()
        # Each asking has the source send all that is in flight again, so make room first.
        if self._paused and self._waiting <= self._backlog // 2 and not done:
            self._paused = False
            self._ask()

    @property
    def _waiting(self) -> int:
        return self.untaken[-1].stop - self.untaken[0].start if self.untaken else 0

    def _give_credit(self) -> None:
        if self._credit:
            self._send(SOURCE, m.Credit(taken=self._taken, stage=self._stage))

    def _ask(self) -> None:
        """Have the source send her outcomes, from the first batch that Bob or her record lacks."""
        assert self._batch is not None
        batch = min(self._batch, self._unrecorded) if self._record else self._batch
        self._send(SOURCE, m.Resume(batch, stage=self._stage))

    def _measured(self, batch: m.Outcomes) -> None:
        """Check a batch of her outcomes, and count and record it if it is new."""
        if not batch.refill and (batch.start + batch.count > self.frames or not batch.count):
            size = -(-batch.count * self._terms.scheme.code.m // 8)
            closing = batch.start == batch.total
            if not self._terms.fits(batch.count, closing) or len(batch.bits) != size:
                raise ProtocolError(f"{len(batch.bits)} bytes cannot hold {batch.count} frames")
            if batch.start < self.frames:
                raise ProtocolError(f"frame {batch.start} came in place of {self.frames}")
            self.frames, self.total = batch.start + batch.count, batch.total
            if self._record:
                self._record.measured(batch)
                self._settle(self._record)
        self._unrecorded = max(self._unrecorded, batch.batch + 1)

    def _settle(self, record: Record) -> None:
        """Act on every frame for which she now has both the outcomes and the fates."""
        for number, decided in record.by_bob():
            self._keep(decided)
            self._route(number)
        if not self._two_way:
            self._keep(record.by_rule())

    def _route(self, number: int) -> None:
        """Tell the source that she has acted on the release with this number."""
        self._routed = number + 1
        self._send(SOURCE, m.Routed(self._routed, self._stage))

    def _keep(self, decided: Decided) -> None:
        """Hand frames to her consumer, and their restoring Paulis to her device."""
        if decided.fates and self._backlog and decided.stop > self._taken:
            self.untaken.append(decided.since(self._taken))
        if decided.fates and self._device:
            scheme, bits = self._terms.scheme, decided.outcomes
            checks = scheme.code.m
            frames_decided = range(decided.stop - decided.start)
            vectors = [bits[frame * checks : (frame + 1) * checks] for frame in frames_decided]
            paulis = {vector: scheme.restoring(vector) for vector in set(vectors)}
            frames = [(vector, paulis[vector]) for vector in vectors]
            self._device.restore(self._stage, decided.start, frames, decided.fates)
