"""One stage on Bob's connections: where it takes up its stream, and who has heard of what."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from ebitflow.bob.pipeline import Pipeline
from ebitflow.bob.releases import Delivery
from ebitflow.bob.scheduling import Decoding
from ebitflow.protocol.errors import RunError
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import ALICE, SOURCE
from ebitflow.protocol.wire.terms import Terms

Consumer = Callable[[str, Terms], int | None]
"""Told the run and a stage's terms, it returns the next frame that it needs, or None for any."""


class BobStage:
    """A release is final once the source has scored it; only then do Alice and a consumer hear."""

    def __init__(self, position: m.Position, decoding: Decoding, consumer: Consumer | None) -> None:
        self.terms = position.terms.with_target(decoding.target)
        if decoding.learn or position.learned:
            self.terms = replace(self.terms, learn=True)
        self.pipeline = Pipeline(self.terms, decoding, position, consumer=consumer is not None)
        self.frames = 0
        """How many frames have a final release."""
        self.taken = 0
        """How many frames the consumer has dealt with."""
        self.unrouted: deque[m.Release] = deque()
        """Final releases whose fates Alice is not yet known to have acted on."""
        self._position, self._decoding, self._consumer = position, decoding, consumer
        self._unscored: deque[m.Release] = deque()
        """Releases that the source has not yet confirmed."""

    @property
    def caught_up(self) -> bool:
        """Whether it has been given all the releases that were made before a restart."""
        return self.pipeline.releases.number == self._position.scored

    @property
    def finished(self) -> bool:
        """Whether the stream has ended, and every frame of it has been released."""
        releases = self.pipeline.releases
        return releases.frames == releases.total

    def replay(self, release: m.Release) -> None:
        """Take back a release that he made before a restart, as the source has kept it."""
        self.pipeline.releases.replay(release)
        self._unscored.append(release)

    def begin(self, run: str) -> None:
        """Once caught up, find where the consumer left off, and make any opening release."""
        position, releases = self._position, self.pipeline.releases
        if self._consumer:
            wanted = self._consumer(run, self.terms)
            self.taken = position.taken if wanted is None else wanted
            if self.taken < position.frame or not releases.can_deliver(self.taken):
                raise RunError(
                    f"The ledger ends before frame {self.taken}, and the stream has moved on to "
                    f"{releases.frames}, too far to fill the gap. Give --out a new file."
                )
        self.settle(scored=position.scored, routed=0)
        self._unscored += releases.opening()

    def announcement(self) -> Iterator[m.Message]:
        """For each new connection to the source: his set-up, and all that it may have missed."""
        pipeline, stage = self.pipeline, self.terms.stage
        yield m.Ready(
            batch=pipeline.pairing.batches[SOURCE],
            window=pipeline.window,
            step=pipeline.step,
            decoder=pipeline.name,
            pool=pipeline.releases.pool_size,
            consumer=self._consumer is not None,
            target=self._decoding.target,
            frame_time=pipeline.queue.frame_time,
            stage=stage,
            waits=pipeline.uses_waits,
            learn=self.terms.learn,
        )
        yield from self._unscored
        if self._consumer is not None:
            yield m.Credit(taken=self.taken, stage=stage)

    def resume(self) -> m.Resume:
        """For each new connection to Alice: the batch of her outcomes that he needs next."""
        return m.Resume(
            batch=self.pipeline.pairing.batches[ALICE],
            fates=self.terms.two_way,
            stage=self.terms.stage,
        )

    def advance(self, now: float) -> list[m.Release]:
        """Let the pipeline work. What it releases is kept until the source confirms it."""
        releases = self.pipeline.advance(now)
        self._unscored += releases
        return releases

    def settle(self, scored: int, routed: int) -> list[m.Release]:
        """Make the first `scored` releases final, and return those that Alice must now be told of.

        She has acted on the first `routed`, so they need never be sent to her again.
        """
        news = []
        while self._unscored and self._unscored[0].number < scored:
            release = self._unscored.popleft()
            self.frames = release.start + release.count
            if self.terms.two_way:
                news.append(release)
        self.unrouted += news
        while self.unrouted and self.unrouted[0].number < routed:
            self.unrouted.popleft()
        return news

    def delivery(self, most: int) -> Delivery | None:
        """Up to `most` final frames that the consumer has not yet taken, if there are any."""
        if not self._consumer:
            return None
        return self.pipeline.releases.deliver(self.taken, min(self.frames, self.taken + most))
