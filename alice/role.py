"""Alice: restore her half, send her outcomes to Bob, and learn what became of each pair."""

from dataclasses import replace

from ebitflow.alice.record import Decided
from ebitflow.alice.stage import AliceStage, Device
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE, Message
from ebitflow.protocol.wire.party import Party
from ebitflow.protocol.wire.terms import RISKS


class Alice(Party):
    """The party who does not decode.

    She gets her measurement outcomes from the source, in batches, and passes them on to Bob. In a
    two-way run he tells her the fate of each pair, such as released or discarded. In a one-way run
    the fates follow from the code alone.

    She keeps no batch for Bob. What he lacks after a fault, she asks the source for again. The
    source also keeps the frames that her consumer has not taken, so a restart loses it none.
    """

    name = ALICE
    calls = (SOURCE, BOB)

    def __init__(self, instance: str, wait: float, device: Device | None = None) -> None:
        super().__init__(instance, wait)
        self.backlog = 0
        """Set this before she starts, for a consumer: with so many frames untaken, she pauses."""
        self.stages: list[AliceStage] = []
        self._device = device

    @property
    def frames(self) -> int:
        """How many frames of the first stage she has measured."""
        return self.stages[0].frames if self.stages else 0

    def hello(self, peer: str) -> m.Hello | None:
        """If she has a consumer, she asks Bob for each pair's risks as well as its fate."""
        hello = super().hello(peer)
        if hello and peer == BOB and self.backlog and not self.serves_requests:
            hello.knows = (RISKS,)
        return hello

    def handle(self, peer: str, message: Message, now: float) -> None:
        """Outcomes and welcomes come from the source; fates, and where to resume, from Bob."""
        match message:
            case m.Outcomes():
                self.stages[message.stage].read(message)
            case m.Fates():
                self.stages[message.stage].told(message)
            case m.Resume():
                self.stages[message.stage].resume(message)
            case m.Answer() | m.Note() | m.Receipt():
                self.pass_on(message)
            case m.Welcome() if any(stage.resumed for stage in self.stages):
                for stage, position in zip(self.stages, message.positions, strict=True):
                    stage.welcomed_back(position)
            case m.Welcome():
                self._join(message)

    def lost(self, peer: str, reason: str) -> None:
        """A lost connection is worth a warning only while there are frames left to measure."""
        if peer == BOB:
            for stage in self.stages:
                stage.linked = False
        if not self.stages or any(stage.frames != stage.total for stage in self.stages):
            super().lost(peer, reason)

    def delivery(self) -> Decided | None:
        """The last stage's next frames, for the consumer. They stay until `take` is called."""
        return next(iter(self.stages[-1].untaken), None) if self.stages else None

    def take(self, frames: int) -> None:
        """The consumer has dealt with the frames before that one."""
        self.stages[-1].take(frames, done=self.done)

    def _join(self, welcome: m.Welcome) -> None:
        """Set up a stage for each of the run's. A consumer takes only the last one's pairs."""
        self.stages = []
        for position, terms in zip(welcome.positions, self.chain, strict=True):
            stage = AliceStage(
                replace(position, terms=terms),
                send=self.send,
                device=self._device,
                backlog=self.backlog if terms.last and not terms.requests else 0,
                credit=welcome.credit and terms.last,
            )
            self.stages.append(stage)
            if self._device:
                self._device.open(self.run, terms)
