"""Between the rounds that Bob measures and the frames that a decoder is fed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.interface import Decoder
from ebitflow.bob.decoders.posterior import PosteriorDecoder
from ebitflow.bob.decoders.program import ProgramDecoder
from ebitflow.protocol.circuits.parity import blank_unmeasured
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames, Seconds


class Aligned(Forkable):
    """Feeds `decoder` the measured checks alone, each with the frame at which it ends.

    With noisy gates a check is read `lag` rounds after its last frame, and none that begins before
    frame `lead` is read at all. So the decoder's stream is shorter by those two, and the frames
    that it never sees go uncorrected. They are unprotected in any case. So do `skip` more.
    """

    def __init__(self, decoder: Decoder, scheme: Scheme, skip: int = 0) -> None:
        self.decoder, self._scheme = decoder, scheme
        self._lead, self._seen, self._committed = scheme.lead + skip, 0, 0
        self._erased = np.zeros((scheme.lag, scheme.code.n), np.uint8)
        self._priors = np.zeros((scheme.lag, scheme.code.n, 3), np.float32)
        self._times: Seconds | None = None
        self._heralded = False
        self.soft = bool(getattr(decoder, "soft", False))

    def feed(
        self,
        syndromes: Frames,
        erased: Frames | None = None,
        priors: NDArray[np.float32] | None = None,
        times: Seconds | None = None,
    ) -> NDArray[Any]:
        """`priors` `(frames, n, 3)` come with all of a stream's frames, or with none."""
        scheme, start = self._scheme, self._seen
        self._seen += len(syndromes)
        blank_unmeasured(scheme.code, syndromes, start - self._lead - scheme.lag)
        unread = max(self._lead + scheme.lag - start, 0)
        self._heralded |= erased is not None and hasattr(self.decoder, "erase")
        if self._heralded:
            shape = len(syndromes), scheme.code.n
            marks = np.zeros(shape, np.uint8) if erased is None else erased
            marks, self._erased = np.split(np.concatenate([self._erased, marks]), [len(marks)])
            self.decoder.erase(marks[unread:])  # type: ignore[attr-defined]
        if priors is not None and hasattr(self.decoder, "prior"):
            if scheme.lag:
                joined = np.concatenate([self._priors, priors])
                priors, self._priors = joined[: len(priors)], joined[len(priors) :]
            self.decoder.prior(priors[unread:])
        if times is not None and isinstance(self.decoder, PosteriorDecoder | ProgramDecoder):
            self.decoder.timed(self._late(times)[unread:])
        corrections = self.decoder.feed(syndromes[unread:])
        if self._committed < self._lead:
            leading = self._blank(min(self._seen, self._lead) - self._committed)
            corrections = np.concatenate([leading, corrections])
        self._committed += len(corrections)
        return corrections

    def _late(self, times: Seconds) -> Seconds:
        """The new pairs' waits go with their frame, `lag` rounds on; the held pairs', at once."""
        if not self._scheme.lag:
            return times
        if self._times is None:
            self._times = np.zeros((self._scheme.lag, times.shape[1]))
        joined = np.concatenate([self._times, times])
        late, self._times = joined[: len(times)], joined[len(times) :]
        return np.hstack([times[:, :1], late[:, 1:]])

    def finish(self) -> NDArray[Any]:
        return self._padded(self.decoder.finish())

    def tentative(self) -> NDArray[Any] | None:
        """The decoder's present guess at the frames not yet committed, if it has one."""
        guess = getattr(self.decoder, "tentative", None)
        return self._padded(guess()) if guess else None

    def _padded(self, corrections: NDArray[Any]) -> NDArray[Any]:
        unseen = min(self._scheme.lag, self._seen - self._committed)
        return np.concatenate([corrections, self._blank(unseen)])

    def _blank(self, frames: int) -> NDArray[Any]:
        if self.soft:
            return np.full((frames, self._scheme.code.outputs, 4), 0.25)
        return np.zeros((frames, self._scheme.code.n), np.uint8)
