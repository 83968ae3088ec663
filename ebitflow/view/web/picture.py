"""One picture sent by superdense coding twice: over the raw pairs, and over the distilled ones.

Alice sends a pixel's two bits by applying that Pauli to her half of a pair. Bob's Bell measurement
reads her Pauli times the pair's error, so he gets `pixel ^ error`.
"""

from typing import Any

import numpy as np

from ebitflow.channel.quantum.referee import Verdict
from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire.terms import Fate

_CAT = """
    ....##............##....
    ....#o#..........#o#....
    ....#+o#........#o+#....
    ....#++o########o++#....
    ....#oooooo##oooooo#....
    ...#ooooooo##ooooooo#...
    ...#oooooooooooooooo#...
    ...#ooo+#oooooo+#ooo#...
    ...#ooo##oooooo##ooo#...
    .###ooooooo##ooooooo###.
    ...#ooooo++##++ooooo#...
    .###oooo++#++#++oooo###.
    ....#ooo++++++++ooo#....
    .....#ooo++++++ooo#.....
    ......##oooooooo##......
    ........########........
"""
PIXELS = np.array([[".o#+".index(c) for c in row] for row in _CAT.split()], np.uint8)


class Transmission:
    """The picture goes pixel by pixel, a pair for each, and then again over itself."""

    def __init__(self) -> None:
        self.sent = 0
        self._errors = b""

    def send(self, errors: Frames) -> None:
        """`errors` are those of the next pairs, a row for each frame."""
        self.sent += errors.size
        self._errors = (self._errors + errors[-PIXELS.size :].tobytes())[-PIXELS.size :]

    def read(self) -> dict[str, Any]:
        errors = np.roll(np.frombuffer(self._errors, np.uint8), self.sent)
        received = PIXELS.ravel()[: self.sent] ^ errors
        return {"sent": self.sent, "received": _digits(received)}


class Pictures:
    def __init__(self, source: Source) -> None:
        self._raw, self._distilled = Transmission(), Transmission()
        n = source.terms.scheme.code.n
        source.watch_rounds(lambda times, emission: self._raw.send(emission.errors[:, :n]))
        source.watch_verdicts(self._release, stage=-1)

    def read(self) -> dict[str, Any]:
        return {
            "width": PIXELS.shape[1],
            "original": _digits(PIXELS),
            "raw": self._raw.read(),
            "distilled": self._distilled.read(),
        }

    def _release(self, verdict: Verdict) -> None:
        errors, fates = verdict.errors, verdict.fates
        self._distilled.send(errors[fates == Fate.RELEASED] if np.count_nonzero(fates) else errors)


def _digits(pixels: Frames) -> str:
    return (pixels + ord("0")).tobytes().decode()
