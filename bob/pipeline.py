"""One stream's way through Bob: outcomes, syndromes, the decoder, releases."""

from dataclasses import replace

import numpy as np

from ebitflow.bob.catalysts import RecyclingReleases, with_catalyst_errors
from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.decoders.default import default_decoder
from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.bob.live_window import LiveWindow
from ebitflow.bob.releases import Releases, Shape
from ebitflow.bob.risks import check_target
from ebitflow.bob.scheduling import Decoding, Scheduler
from ebitflow.bob.syndromes import Paired, Pairing
from ebitflow.protocol.wire.messages import ALICE, SOURCE, Glimpse, Outcomes, Position, Release
from ebitflow.protocol.wire.terms import Terms

_MOST_SKIPPED = 512
"""Half of the released frames that the source keeps for a restarted Bob."""


def usual_decoder(terms: Terms) -> str:
    """The default decoder of a stage with these terms."""
    return default_decoder(
        Problem.of(terms, window=0, step=1),
        needs_risks=terms.target > 0 or terms.stages > 1,
        recycled=terms.catalyst == "recycled",
    )


class Pipeline:
    """It takes up the stream where `position` says, and knows nothing of connections.

    Where fates hang on risks and the decoder gives none, the posterior decoder runs beside it.
    """

    def __init__(
        self, terms: Terms, decoding: Decoding, position: Position, consumer: bool
    ) -> None:
        self.window, self.step = terms.window(decoding.window), terms.step(decoding.step)
        self.name = decoding.name if decoding.build else usual_decoder(terms)
        self.pairing = Pairing(terms, position.batch, position.frame)
        self.scheduler = Scheduler(decoding, terms.batch)
        problem, recycled = (
            Problem.of(terms, self.window, self.step),
            terms.catalyst == "recycled",
        )
        problem = with_catalyst_errors(problem, terms) if recycled else problem
        problem = replace(problem, pair_priors=terms.stage > 0)
        usual = ViterbiDecoder if self.name == "viterbi" else Problem.posterior
        # After a restart, leave out a few old frames so that the steps fall where they did.
        skip = skip if (skip := -position.frame % self.step) <= _MOST_SKIPPED else 0
        self._decoders = [Aligned((decoding.build or usual)(problem), terms.scheme, skip)]
        soft = self._decoders[0].soft
        if not soft and (terms.needs_risks or recycled):
            self._decoders.append(
                Aligned(problem.posterior(exact=terms.needs_risks), terms.scheme, skip)
            )
        check_target(terms, problem)
        assessed = self._decoders[-1].soft
        shape = Shape(self.window, self.step, position.frame, consumer, soft, assessed)
        self.releases = (RecyclingReleases if terms.pooled else Releases)(terms, problem, shape)
        self._live: LiveWindow | None = None
        self._seen = self._answered = position.frame
        self._committed = [position.frame for _ in self._decoders]
        self._decoded: list[tuple[Paired, int, int]] = []

    @property
    def waiting(self) -> dict[str, int]:
        """Frames that wait for Alice's bits, for the decoder, and for later frames."""
        measured = self.pairing.frames[SOURCE]
        paired = min(measured, self.pairing.frames[ALICE])
        held = max(self._answered - self.releases.frames, 0)
        return {"link": measured - paired, "decoder": paired - self._answered, "window": held}

    def add(self, peer: str, batch: Outcomes, final: int, now: float) -> None:
        """`final` frames have been released and scored."""
        paired = self.pairing.add(peer, batch, final, now)
        if peer == SOURCE and not batch.refill:
            self.releases.arrived(batch, now)
        if paired:
            self.scheduler.add(paired, now)

    def advance(self, now: float) -> list[Release]:
        """Call the decoder, or act on its answer, once the scheduler is due."""
        if not self.scheduler.busy:
            self.scheduler.start(self._decode, now)
            return []
        decoded, self._decoded, self._answered = self._decoded, [], self._seen
        self.scheduler.finish(now)
        return [release for each in decoded for release in self.releases.after(*each, now)]

    def glimpse(self, linked: bool) -> Glimpse:
        self._live = self._live or LiveWindow(self._decoders[0])
        heard = self.pairing.frames[ALICE]
        return self._live.glimpse(linked, heard, self._seen, self._committed[0])

    def _decode(self, batch: Paired) -> None:
        self.decode(batch)
        self._decoded.append((batch, self._seen, min(self._committed)))

    def decode(self, batch: Paired) -> None:
        """What the decoders commit goes to `releases`."""
        if not batch.own.refill:
            self._seen += len(batch.syndromes)
            for i, decoder in enumerate(self._decoders):
                decided = decoder.feed(batch.syndromes, batch.erased, batch.priors)
                if self._seen == batch.own.total:
                    decided = np.concatenate([decided, decoder.finish()])
                self.releases.commit(self._committed[i], decided)
                self._committed[i] += len(decided)
                if self._live and not i:
                    self._live.add(batch.syndromes, decided)
