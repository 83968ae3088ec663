"""Bob on the wire: joining a run, resuming it, and passing on each stage's releases."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf

from ebitflow.bob.releases import Delivery
from ebitflow.bob.scheduling import Decoding
from ebitflow.bob.stage import BobStage, Consumer
from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.estimate import Estimate
from ebitflow.protocol.occupancy import Meter, set_level
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE
from ebitflow.protocol.wire.party import Party
from ebitflow.protocol.wire.role import TOO_EARLY
from ebitflow.protocol.wire.terms import RISKS
from ebitflow.protocol.wire.word_delay import word_delay


class Bob(Party):
    """The party who decodes.

    He gets his own measurement outcomes from the source, and Alice's from her. Each stage's
    pipeline compares the two, decodes, and makes a *release*: the corrections for some frames, and
    the *fate* of each of their pairs, such as released or discarded. He sends it to the source.
    Once the source has confirmed it, the release is *final*. He then tells Alice the fates, if she
    cannot work them out herself, and offers the frames to his *consumer*, which is a ledger or the
    user's program.

    The source keeps the latest releases and outcomes, so a restarted Bob needs no state.
    """

    name = BOB
    calls = (SOURCE,)
    hosts = (ALICE,)

    def __init__(
        self, instance: str, wait: float, decoding: Decoding, consumer: Consumer | None = None
    ) -> None:
        super().__init__(instance, wait)
        self.meters = {name: Meter() for name in ("link", "decoder", "window")}
        """Of the first stage."""
        self.every_stage = False
        """Whether his consumer takes the frames of every stage, and not only of the last."""
        self.stages: list[BobStage] = []
        """Empty until he has joined a run, and caught up with it."""
        self.decoding = decoding
        self._consumer = consumer
        self._joining: list[BobStage] = []
        self._alice_wants_risks = False

    @property
    def frames(self) -> int:
        """How many frames of the first stage have a final release."""
        return self.stages[0].frames if self.stages else 0

    @property
    def taken(self) -> int:
        """How many frames of the last stage his consumer has dealt with."""
        return self.stages[-1].taken if self.stages else 0

    @property
    def estimate(self) -> Estimate | None:
        """His latest of the noise, if he learns."""
        learning = self.stages[0].pipeline.learning if self.stages else None
        return learning.learned.estimate if learning else None

    def vet(self, hello: m.Hello) -> m.Refuse | None:
        """Alice must call again later if his decoders are not yet ready."""
        refusal = super().vet(hello)
        if refusal is None and not self.stages:
            return m.Refuse("Bob is setting up", retry=TOO_EARLY)
        return refusal

    def hello(self, peer: str) -> m.Hello | None:
        """Until he has caught up with a run, he calls the source as a newcomer."""
        hello = super().hello(peer)
        if hello and not self.stages:
            hello.run = ""  # asks for the latest releases, also if a first replay was cut short
        return hello

    def handle(self, peer: str, message: m.Message, now: float) -> None:
        """Outcomes come from both peers, a hello and notes from Alice, the rest from the source."""
        match message:
            case m.Answer() | m.Note() | m.Receipt():
                self.pass_on(message)
            case _ if not self.stages:
                self._join(message)
            case m.Outcomes():
                stage = self.stages[message.stage]
                stage.pipeline.add(peer, message, stage.frames, now)
                self._measure(stage, now)
            case m.Scored():
                stage = self.stages[message.stage]
                self._tell_alice(stage.settle(scored=message.count, routed=message.routed))
            case m.Hello():
                self._greet_alice(message)
            case m.Welcome():
                self._rejoin(message)
            case m.Steer():
                self._steer(message)
            case _:
                raise ProtocolError("a message came out of turn")

    @property
    def deadline(self) -> float:
        """When a decoder is next due to start or finish, or an absent peer to be given up."""
        deadline = super().deadline
        for stage in self.stages:
            deadline = min(stage.pipeline.queue.due, deadline)
        return deadline

    def tick(self, now: float) -> None:
        """Let each stage that is due decode, and send the source what it releases."""
        super().tick(now)
        for stage in self.stages:
            pipeline = stage.pipeline
            if now >= pipeline.queue.due:
                if number := stage.terms.stage:
                    pipeline.follow(self.stages[number - 1].pipeline)
                for release in stage.advance(now):
                    self.send(SOURCE, release)
                while pipeline.releases.alarms:
                    event, count_as, details = pipeline.releases.alarms.pop(0)
                    self.warn_sparingly(event, count_as, **details)
                if not pipeline.queue.busy:
                    self._measure(stage, now)

    def lost(self, peer: str, reason: str) -> None:
        """A lost connection is worth a warning only while there are frames left to release."""
        if not self.stages or not all(stage.finished for stage in self.stages):
            super().lost(peer, reason)

    def delivery(self, most: int) -> Delivery | None:
        """Up to `most` final frames for the consumer. They stay until `take` is called."""
        for stage in reversed(self.stages):
            if delivery := stage.delivery(most):
                return delivery
        return None

    def take(self, frames: int, stage: int = -1) -> None:
        """The consumer has dealt with that many frames in all, so the source may send more."""
        self.stages[stage].taken = frames
        self.send(SOURCE, m.Credit(taken=frames, stage=self.chain[stage].stage))

    def _join(self, message: m.Message) -> None:
        """Set up the stages from a welcome, and replay any releases made before a restart."""
        if isinstance(message, m.Welcome):
            self._joining = []
            for position, terms in zip(message.positions, self.chain, strict=True):
                streamed = terms.last and not terms.requests
                consumer = self._consumer if streamed or self.every_stage else None
                checked = replace(position, terms=terms)
                self._joining.append(BobStage(checked, self.decoding, consumer))
        elif isinstance(message, m.Release) and self._joining:
            self._joining[message.stage].replay(message)
        else:
            raise ProtocolError("a message came out of turn")
        if all(stage.caught_up for stage in self._joining):
            for stage in self._joining:
                stage.begin(self.run)
            self.stages, self._joining = self._joining, []
            self.chain = [stage.terms for stage in self.stages]
            self._allow_for_word()
            self._announce()

    def _rejoin(self, welcome: m.Welcome) -> None:
        """His connection to the source is back: learn which releases became final meanwhile."""
        for stage, position in zip(self.stages, welcome.positions, strict=True):
            self._tell_alice(stage.settle(scored=position.scored, routed=0))
        self._announce()

    def _announce(self) -> None:
        """Tell the source where each stage stands."""
        for stage in self.stages:
            for message in stage.announcement():
                self.outbox.append((SOURCE, message))

    def _greet_alice(self, hello: m.Hello) -> None:
        """She has connected: ask for the outcomes he lacks, and repeat the fates she may lack."""
        self._alice_wants_risks = RISKS in hello.knows
        for stage in self.stages:
            self.send(ALICE, stage.resume())
            self._tell_alice(stage.unrouted)

    def _steer(self, order: m.Steer) -> None:
        """The live page may move the target of a run that has one. It is shown his latest work."""
        rules, terms = self.stages[-1].pipeline.releases.rules, self.chain[-1]
        if terms.two_way and terms.uses_link:
            self._allow_for_word(added_delay=order.delay - terms.link.delay)
        if order.target and rules.target < inf:
            rules.target = min(order.target, 1.0)
        self.send(SOURCE, self.stages[0].pipeline.glimpse(linked=ALICE in self.linked))

    def _allow_for_word(self, added_delay: float = 0.0) -> None:
        """Have the last stage's risks include the decay until Alice has heard of its pairs."""
        decodings = [(stage.pipeline.window, stage.pipeline.step) for stage in self.stages]
        rules = self.stages[-1].pipeline.releases.rules
        rules.word_delay = word_delay(self.chain, decodings) + added_delay

    def _tell_alice(self, releases: Iterable[m.Release]) -> None:
        """Send her the fate of each pair, and for the last stage its risks if she wants them."""
        for release in releases:
            with_risks = self._alice_wants_risks and self.chain[release.stage].last
            fates = m.Fates(
                number=release.number,
                start=release.start,
                fates=release.fates,
                kept=release.pool.kept if release.pool else b"",
                risks=release.risks if with_risks else b"",
                stage=release.stage,
            )
            self.send(ALICE, fates)

    def _measure(self, stage: BobStage, now: float) -> None:
        """Only the first stage's queues are metered."""
        if stage is self.stages[0]:
            for name, frames in stage.pipeline.waiting.items():
                set_level(self.meters[name], frames, now)
