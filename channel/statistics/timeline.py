"""The released pairs as a run goes on: those that were bad, beside those that Bob expected."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.compiled import kernel, subroutine
from ebitflow.protocol.frames import Frames, Seconds

SPANS = 32
_SHORTEST = 16
"""Frames in a span at first."""
_RELEASED, _BAD, _EXPECTED, _UNTIL = range(4)
_NO_ERRORS, _NO_RISKS = np.zeros(0, np.uint8), np.zeros(0)


class Span(NamedTuple):
    """The frames before number `frame`, back to the span before; the last was emitted at `seconds`.

    `bad_pairs` is None with no referee, and `expected_bad_pairs` if Bob has not given every risk.
    """

    frame: int
    seconds: float
    released_pairs: int
    bad_pairs: int | None
    expected_bad_pairs: float | None


class Timeline:
    """It keeps at most `SPANS` equal spans of frames, whose length doubles as the run goes on."""

    def __init__(self) -> None:
        self.began = 0.0
        """When the stream did."""
        self._spans, self._length, self._frames = np.zeros((SPANS, 4)), _SHORTEST, 0
        self._counted = self._assessed = True

    def add(
        self,
        emitted: Seconds,
        fates: Frames,
        errors: Frames | None,
        risks: NDArray[np.float64] | None,
    ) -> None:
        """The next frames, a row each. Pairs of fate 0 are released."""
        self._length = _add(
            self._spans,
            self._length,
            self._frames,
            emitted,
            fates,
            _NO_ERRORS if errors is None else errors.ravel(),
            _NO_RISKS if risks is None else risks.ravel(),
        )
        self._frames += len(fates)
        if len(fates):
            self._counted &= errors is not None
            self._assessed &= risks is not None

    @property
    def spans(self) -> list[Span]:
        """The last may be shorter than the others."""
        rows = self._spans[: -(-self._frames // self._length)].tolist()
        return [
            Span(
                frame=min(number * self._length, self._frames),
                seconds=round(until - self.began, 9),
                released_pairs=int(released),
                bad_pairs=int(bad) if self._counted else None,
                expected_bad_pairs=expected if self._assessed else None,
            )
            for number, (released, bad, expected, until) in enumerate(rows, 1)
        ]


@kernel
def _add(
    spans: NDArray[np.float64],
    length: int,
    first: int,
    emitted: Seconds,
    fates: Frames,
    errors: Frames,
    risks: NDArray[np.float64],
) -> int:
    """Returns the length of a span. Risks are added one by one, so that batches change nothing."""
    frame, outputs, flat = 0, fates.shape[1], fates.ravel()
    while frame < len(fates):
        if first + frame == length * SPANS:
            _join(spans)
            length *= 2
        span = (first + frame) // length
        stop = min((span + 1) * length - first, len(fates))
        low, high = frame * outputs, stop * outputs
        own_fates, own_errors, own_risks = flat[low:high], errors[low:high], risks[low:high]
        released = bad = 0
        for pair in range(len(own_fates)):
            released += own_fates[pair] == 0
        for pair in range(len(own_errors)):
            bad += (own_fates[pair] == 0) & (own_errors[pair] > 0)
        expected = spans[span, _EXPECTED]
        for pair in range(len(own_risks)):
            expected += own_risks[pair] * (own_fates[pair] == 0)
        spans[span, _RELEASED] += released
        spans[span, _BAD] += bad
        spans[span, _EXPECTED], spans[span, _UNTIL], frame = expected, emitted[stop - 1], stop
    return length


@subroutine
def _join(spans: NDArray[np.float64]) -> None:
    """Make one span of each two, and empty the second half."""
    for span in range(SPANS):
        for column in range(spans.shape[1]):
            if 2 * span >= SPANS:
                spans[span, column] = 0.0
            elif column == _UNTIL:
                spans[span, column] = spans[2 * span + 1, column]
            else:
                spans[span, column] = spans[2 * span, column] + spans[2 * span + 1, column]
