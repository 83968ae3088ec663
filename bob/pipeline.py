"""One stream's way through Bob: outcomes, syndromes, the decoder, releases."""

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.catalysts import RecyclingReleases, with_catalyst_errors
from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.decoders.default import default_decoder
from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.bob.decoders.posterior import PosteriorDecoder
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.bob.learning.learning import Learning
from ebitflow.bob.learning.recent import Recent
from ebitflow.bob.live_window import LiveWindow
from ebitflow.bob.releases import Releases, Shape
from ebitflow.bob.restarts import RestartingReleases
from ebitflow.bob.risks import check_target
from ebitflow.bob.scheduling import DecoderQueue, Decoding
from ebitflow.bob.syndromes import Paired, Pairing, Readings
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames, Seconds
from ebitflow.protocol.wire.messages import ALICE, SOURCE, Glimpse, Outcomes, Position, Release
from ebitflow.protocol.wire.terms import Terms, check_learning

_MOST_SKIPPED = 512
"""Half of the released frames that the source keeps for a restarted Bob."""
_MOST_ALARMS = 16
"""That wait to be logged. In a run by stretches, nobody takes them."""


def usual_decoder(terms: Terms) -> str:
    """The default decoder of a stage with these terms."""
    return default_decoder(
        Problem.of(terms, window=0, step=1),
        needs_risks=terms.target > 0 or terms.stages > 1,
        wants_risks=terms.catalyst == "recycled" or terms.requests,
    )


def needs_chances(terms: Terms) -> bool:
    """Whether the pairs' fates depend on a soft decoder, whichever decoder was chosen."""
    return terms.needs_risks or terms.catalyst == "recycled"


class Pipeline(Forkable):
    """It takes up the stream where `position` says, and knows nothing of connections.

    A batch of outcomes is `add`ed twice, once from Bob's own device and once from Alice. The
    `pairing` makes syndromes of the two, which wait in the `queue` for the decoder. At each time
    that the queue is due, `advance` calls the decoder or has `releases` act on its answer.

    A simulation that knows the times in advance calls `decode_rounds` and `release_at` instead.
    Only such a pipeline may be forked.
    """

    def __init__(
        self, terms: Terms, decoding: Decoding, position: Position, consumer: bool
    ) -> None:
        self.window, self.step = terms.decoding(decoding.window, decoding.step)
        self.name = decoding.name if decoding.build else usual_decoder(terms)
        if terms.layout.program and self.name.lower() != "posterior":
            raise InputError(
                f"Only the posterior decoder can follow a program, and not {quoted(self.name)}. "
                "Leave out --decoder."
            )
        self.pairing = Pairing(terms, position.batch, position.frame)
        self.queue = DecoderQueue(decoding, terms.batch)
        problem = self._problem(terms)
        self._terms, self._decoding, self._first = terms, decoding, position.frame
        self.learning: Learning | None = None
        self._recent = Recent(terms.scheme, self.window, self.step, position.frame)
        self._decoders = self._build_decoders(problem)
        check_learning(terms)
        check_target(terms, problem)
        if terms.learn:
            self.learning = Learning(terms, problem, position, cautious=self._decoders[-1].soft)
        self.uses_waits = terms.waits and isinstance(self.decoders[-1], PosteriorDecoder)
        """Whether his risks allow for how long each pair really waited."""
        shape = Shape(
            window=self.window,
            step=self.step,
            first=position.frame,
            consumer=consumer,
            soft=self._decoders[0].soft,
            assessed=self._decoders[-1].soft,
        )
        with_blocks = RecyclingReleases if terms.pooled else RestartingReleases
        self.releases = (with_blocks if terms.has_blocks else Releases)(terms, problem, shape)
        self._seen = self._answered = position.frame
        """Frames that the decoder has been fed, and those for which its answer is ready."""
        self._committed = np.full(len(self._decoders), position.frame)
        self._finished = False
        self._decoded: list[tuple[Paired, int, int]] = []
        """The batches of the call under way, each with the frames seen and committed after it."""
        self._live: LiveWindow | None = None

    def _problem(self, terms: Terms) -> Problem:
        problem = Problem.of(terms, self.window, self.step)
        if terms.catalyst == "recycled":
            problem = with_catalyst_errors(problem, terms)
        return replace(problem, pair_priors=terms.stage > 0)

    def _build_decoders(self, problem: Problem) -> list[Aligned]:
        """Where fates hang on risks and the chosen decoder gives none, the posterior runs too."""
        terms, decoding = self._terms, self._decoding
        # After a restart, leave out a few old frames so that the steps fall where they did.
        skip = -self._first % self.step
        skip = skip if skip <= _MOST_SKIPPED else 0
        timed = replace(problem, waits=terms.waits)
        if self.name.lower() == "posterior":
            return [Aligned(timed.posterior(), terms.scheme, skip)]
        chosen = Aligned((decoding.build or ViterbiDecoder)(problem), terms.scheme, skip)
        if chosen.soft or not needs_chances(terms):
            return [chosen]
        return [chosen, Aligned(timed.posterior(exact=terms.needs_risks), terms.scheme, skip)]

    @property
    def decoders(self) -> list[Decoder]:
        """The chosen one, and any that runs beside it."""
        return [aligned.decoder for aligned in self._decoders]

    @property
    def waiting(self) -> dict[str, int]:
        """Frames that wait for Alice's bits, for the decoder, and for later frames."""
        measured = self.pairing.frames[SOURCE]
        paired = min(measured, self.pairing.frames[ALICE])
        held = max(self._answered - self.releases.frames, 0)
        return {"link": measured - paired, "decoder": paired - self._answered, "window": held}

    def add(self, peer: str, batch: Outcomes, final: int, now: float) -> None:
        """Take one party's outcomes. The release of `final` frames is past recall."""
        paired = self.pairing.add(peer, batch, final, now)
        if peer == SOURCE and not batch.refill:
            self.releases.measured(batch.count, batch.total, now)
            self.releases.keep_outcomes(batch)
        if paired:
            self.queue.add(paired, now)

    def advance(self, now: float) -> list[Release]:
        """Call the decoder, or act on its answer, once the queue is due."""
        if not self.queue.busy:
            self.queue.start(self._decode_batch, now)
            return []
        decoded, self._decoded, self._answered = self._decoded, [], self._seen
        self.queue.finish(now)
        return [
            self._with_news(release)
            for batch, seen, committed in decoded
            for release in self.releases.after(batch, seen, committed, now)
        ]

    def glimpse(self, linked: bool) -> Glimpse:
        """The latest frames in the decoder's window, for the live page."""
        self._live = self._live or LiveWindow(self._decoders[0])
        heard = self.pairing.frames[ALICE]
        return self._live.glimpse(linked, heard, self._seen, int(self._committed[0]))

    def decode_rounds(
        self,
        syndromes: Frames,
        erased: Frames | None,
        priors: NDArray[np.float32] | None,
        times: Seconds | None,
        runs: NDArray[np.uint32] | None,
        read: Seconds,
        total: int,
    ) -> None:
        """Decode the next rounds of a stream of `total`, which he `read` at those times."""
        self.releases.measured(len(read), total, read)
        self.releases.rules.checked(syndromes)
        if len(read) or (self._seen == total and not self._finished):
            self._decode(Readings(syndromes, erased, priors, times, runs), total)

    def release_at(self, times: Seconds) -> Release:
        """Release the next frames, one at each of those times. They must have been committed."""
        return self._with_news(self.releases.next(len(times), self._seen, decoding=0.0, now=times))

    def follow(self, earlier: Self) -> None:
        """Take what the stage before has learned of the gates, before decoding its pairs."""
        if self.learning and earlier.learning:
            self.learning.follow(earlier.learning)

    def _with_news(self, release: Release) -> Release:
        if self.learning:
            alarms = self.releases.alarms + self.learning.add_to(release)
            self.releases.alarms = alarms[-_MOST_ALARMS:]
        return release

    def _decode_batch(self, batch: Paired) -> None:
        if not batch.own.refill:  # a block for the pool is kept or not by its syndrome alone
            self._decode(batch.readings, batch.own.total)
        self._decoded.append((batch, self._seen, int(self._committed.min())))

    def _decode(self, readings: Readings, total: int) -> None:
        """While he learns, the frames are cut wherever his figures may change."""
        while self.learning:
            if len(readings.syndromes) and self.learning.revise(int(self._committed.min())):
                self._decode_anew(self.learning.problem)
            count = self.learning.read(readings, total)
            self._recent.add(part := readings.part(slice(count)))
            if count == len(readings.syndromes):
                break
            self._feed(part, total)
            readings = readings.part(slice(count, None))
        self._feed(readings, total)

    def _decode_anew(self, problem: Problem) -> None:
        """New decoders are given the latest frames, so that the window is judged again too."""
        self._decoders = self._build_decoders(problem)
        if self._live:
            self._live = LiveWindow(self._decoders[0])
        self._seen, parts = self._recent.again()
        self._committed.fill(self._seen)
        for readings in parts:
            self._feed(readings, total=-1)

    def _feed(self, readings: Readings, total: int) -> None:
        """Feed every decoder, and hand what it commits to `releases`."""
        syndromes, erased, priors, times, _ = readings
        self._seen += len(syndromes)
        self._finished = self._seen == total
        for number, decoder in enumerate(self._decoders):
            decided = decoder.feed(syndromes, erased, priors, times)
            if self._finished:
                decided = np.concatenate([decided, decoder.finish()])
            self.releases.commit(int(self._committed[number]), decided)
            self._committed[number] += len(decided)
            if self._live and number == 0:
                self._live.add(syndromes, decided)
