"""A look inside Bob's window, for the source's live page."""

from typing import Any

from numpy.typing import NDArray

from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.risks import likeliest
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire.messages import MAX_GLIMPSE, Glimpse

_LONGEST_GUESS = 4096
"""A longer window takes too long to trace back several times a second."""


class LiveWindow:
    """Remembers the latest frames that went into the decoder and came out."""

    def __init__(self, decoder: Aligned) -> None:
        self._decoder = decoder
        self._syndromes = self._corrections = self._guesses = b""
        self._guessed = 0

    def add(self, syndromes: Frames, committed: NDArray[Any]) -> None:
        self._syndromes = _latest(self._syndromes, syndromes)
        self._corrections = _latest(self._corrections, committed)

    def glimpse(self, linked: bool, heard: int, seen: int, committed: int) -> Glimpse:
        """What the live page shows of the decoder. It guesses afresh only after new frames."""
        if seen != self._guessed:
            self._guessed, self._guesses = seen, b""
            guesses = self._decoder.tentative() if 0 < seen - committed <= _LONGEST_GUESS else None
            if guesses is not None and len(guesses) == seen - committed:
                self._guesses = _latest(b"", guesses)
        return Glimpse(
            linked=linked,
            heard=heard,
            seen=seen,
            committed=committed,
            syndromes=self._syndromes,
            corrections=self._corrections,
            guesses=self._guesses,
            soft=self._decoder.soft,
        )


def _latest(earlier: bytes, frames: NDArray[Any]) -> bytes:
    frames = likeliest(frames[-MAX_GLIMPSE:]) if frames.ndim == 3 else frames
    return (earlier + frames[-MAX_GLIMPSE:].tobytes())[-MAX_GLIMPSE * frames.shape[1] :]
