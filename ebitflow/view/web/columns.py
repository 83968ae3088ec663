"""The first stage's frames, which the page draws a column each, from emission to release."""

from bisect import bisect_right
from itertools import pairwise
from typing import Any

from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.wire.messages import ALICE, BOB, Glimpse, Outcomes
from ebitflow.protocol.wire.terms import Fate
from ebitflow.view.recent_verdicts import RecentVerdicts

_ENDS, _RELEASED = 32, 48
"""Frames given at each end of a stretch, and after their release."""
_PAULIS, _BITS = bytes.maketrans(b"\0\1\2\3", b"IXYZ"), bytes.maketrans(b"\0\1", b"01")
_FATES: dict[int, str] = {
    Fate.RELEASED: "gb",
    Fate.RECYCLED: "rs",
    Fate.DISCARDED: "de",
    Fate.AUDITED: "aa",
}
"""The letter for a pair without an error, and with one. Any other fate is "-"."""


class Columns:
    """Errors, outcomes and verdicts are the source's. Syndromes and guesses are Bob's alone."""

    def __init__(self, source: Source) -> None:
        self._source, self._latest = source, RecentVerdicts(source, 0, _RELEASED)

    def read(self, bob: Glimpse | None) -> dict[str, Any]:
        """How far the frames have got, and their columns. What Bob has not shown is left empty."""
        source, code = self._source, self._source.terms.scheme.code
        unsettled, emitted = source.unsettled_errors(), source.frames
        released = emitted - len(unsettled)
        # Of a Bob who tells nothing, all that is known is that he has yet to release these frames.
        bob = bob or Glimpse(True, emitted, emitted, released)
        committed, seen, heard = (max(at, released) for at in (bob.committed, bob.seen, bob.heard))
        errors, verdict = self._latest.read()
        shown = set(range(verdict.start, released))
        for start, stop in pairwise((released, committed, seen, emitted)):
            shown.update(range(start, stop)[:_ENDS], range(start, stop)[-_ENDS:])
        assert verdict.flips is not None
        fixes = verdict.flips if self._latest.soft else verdict.corrections
        risks = verdict.risks if self._latest.assessed else None
        width = code.outputs if bob.soft else code.n
        hers, his = (_Bits(source, party) for party in (ALICE, BOB))

        def column(t: int) -> dict[str, Any]:
            chances: list[float] = []
            if t < released:
                i = t - verdict.start
                error, fix = errors[i], fixes[i].tobytes()
                pairs = zip(verdict.fates[i].tolist(), verdict.errors[i].tolist(), strict=True)
                ebits = "".join(_FATES.get(fate, "--")[left > 0] for fate, left in pairs)
                chances = [] if risks is None else risks[i].tolist()
            else:
                error, ebits = unsettled[t - released], ""
                fix = _row(bob.corrections, bob.committed - t, width)
                fix = fix or _row(bob.guesses, bob.seen - t, width)
            return {
                "frame": t,
                "error": error.tobytes().translate(_PAULIS).decode(),
                "alice": hers.at(t),
                "bob": his.at(t),
                "syndrome": _row(bob.syndromes, bob.seen - t, code.m).translate(_BITS).decode(),
                "correction": fix.translate(_PAULIS).decode(),
                "risks": chances,
                "ebits": ebits,
            }

        return {
            "emitted": emitted,
            "heard": heard,
            "seen": seen,
            "committed": committed,
            "released": released,
            "soft": bob.soft or self._latest.soft,
            "assessed": source.terms.needs_risks or bob.soft or self._latest.assessed,
            "columns": [column(t) for t in sorted(shown)],
        }


def _row(rows: bytes, back: int, width: int) -> bytes:
    """The row that is `back` from the end, or nothing."""
    start = len(rows) - back * width
    return rows[start : start + width] if start >= 0 else b""


class _Bits:
    """A party's outcomes, from the very messages that it was sent."""

    def __init__(self, source: Source, party: str) -> None:
        kept = source.outcomes_sent(party)
        self._batches: list[Outcomes] = [batch for batch in kept if not batch.refill]
        self._m = source.terms.scheme.code.m

    def at(self, frame: int) -> str:
        if not self._batches or frame >= self._batches[-1].start + self._batches[-1].count:
            return ""  # its gates are still running
        batch = self._batches[bisect_right(self._batches, frame, key=lambda b: b.start) - 1]
        first = (frame - batch.start) * self._m
        return "".join(
            "01"[batch.bits[i >> 3] >> (i & 7) & 1] for i in range(first, first + self._m)
        )
