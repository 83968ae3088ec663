"""What one of Bob's releases says of its frames, checked and as arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire.messages import Learned, Release
from ebitflow.protocol.wire.sampling import with_audit
from ebitflow.protocol.wire.terms import Fate, Terms
from ebitflow.protocol.wire.validation import check_release

_END = bytes([Fate.UNPROTECTED])
_CHOICES = bytes([Fate.RELEASED, Fate.WITHHELD, Fate.EXPIRED, Fate.DISCARDED])
"""What Bob may do with a protected pair. If there is a pool, he may also recycle it."""
_MOST_RISK = 1.001
"""A risk is a chance, but for rounding."""
_FEW = 1024
"""Bytes that are too few to repay a call of numpy."""


class Decision(NamedTuple):
    """Frames from `start`, a row each.

    Attributes:
        corrections: A Pauli for each noisy pair. With a soft decoder they are all I.
        flips: What a soft decoder gives in their place: a Pauli for each output pair.
        fates: Of each output pair.
        risks: If Bob gives them, the chances that each output is left with an X, a Y and a Z.
        total_risks: Their sum for each output.
        blocks: The fate of each refill block that the release decides on.
        checks: For each check that a program waits for, `RELEASED` or, if it failed, `DISCARDED`.
        learned: Any news from a Bob who learns.
    """

    start: int
    corrections: Frames
    flips: Frames | None
    fates: Frames
    risks: NDArray[np.float32] | None
    total_risks: NDArray[np.float64] | None
    blocks: bytes = b""
    checks: bytes = b""
    learned: Learned | None = None

    @property
    def pooled(self) -> int:
        """The pairs that it puts in the catalyst pool."""
        return int(np.count_nonzero(self.fates == Fate.RECYCLED)) + self.blocks.count(Fate.RECYCLED)


def read_release(release: Release, terms: Terms, total: int) -> Decision:
    """`total` is the length of the stream, or -1. Raises ProtocolError if it is malformed."""
    code, count = terms.scheme.code, release.count
    check_release(release, code.n, code.outputs)
    if not _all_paulis(release.corrections or release.flips):
        raise ProtocolError("a release needs one correction, 0 to 3, for each noisy pair")
    fates = with_audit(_fates(release, terms, total), release.start, terms)
    risks, total_risks = _risks(release, terms)
    kept = release.pool.kept if release.pool else b""
    return Decision(
        start=release.start,
        corrections=_rows(release.corrections or bytes(count * code.n), code.n),
        flips=_rows(release.flips, code.outputs) if release.flips else None,
        fates=_rows(fates, code.outputs),
        risks=risks,
        total_risks=total_risks,
        blocks=kept if terms.pooled else b"",
        checks=b"" if terms.pooled else kept,
        learned=release.learned,
    )


def _rows(values: bytes, columns: int) -> Frames:
    return np.frombuffer(values, np.uint8).reshape(-1, columns)


def _all_paulis(values: bytes) -> bool:
    if len(values) < _FEW:
        return not values.translate(None, b"\0\1\2\3")
    return bool(np.frombuffer(values, np.uint8).max() <= 3)


def _fates(release: Release, terms: Terms, total: int) -> bytes:
    """In a one-way run they follow from the ends of the stream, and Bob does not give them."""
    scheme, start, count = terms.scheme, release.start, release.count
    first = min(max(scheme.head - start, 0), count)
    last = count if total < 0 else min(max(total - scheme.tail - start, first), count)
    first, last, pairs = (frames * scheme.code.outputs for frames in (first, last, count))
    protected = release.fates[first:last] if terms.two_way else bytes(last - first)
    fates = _END * first + protected + _END * (pairs - last)
    choices = _CHOICES + bytes([Fate.RECYCLED]) if terms.pooled else _CHOICES
    if terms.two_way and (
        len(release.fates) != pairs or release.fates != fates or protected.translate(None, choices)
    ):
        raise ProtocolError(f"release {release.number} gives pairs fates that they cannot have")
    return fates


def _risks(
    release: Release, terms: Terms
) -> tuple[NDArray[np.float32], NDArray[np.float64]] | tuple[None, None]:
    if not release.risks:
        if terms.needs_risks and release.count:
            raise ProtocolError("in a run with a target or a chain, a release needs risks")
        return None, None
    risks = np.frombuffer(release.risks, "<f4").reshape(release.count, -1, 3)
    total_risks = np.add(risks[..., 0], risks[..., 1], dtype=np.float64) + risks[..., 2]
    if not (risks.min() >= 0 and total_risks.max() <= _MOST_RISK):
        raise ProtocolError(f"the risks in release {release.number} are not chances")
    return risks, total_risks
