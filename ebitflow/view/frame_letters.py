"""The frames on either side of Bob's latest release, a letter each, for the terminal."""

import numpy as np

from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire.terms import Fate
from ebitflow.run.summary import Summary, summarise
from ebitflow.view.recent_verdicts import RecentVerdicts

RELEASED, WAITING = 40, 24
"""Frames shown after their release, and before it."""


class FrameLetters:
    """The letters are the last stage's. Progress is the first's, whose frames `--frames` counts."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._latest = RecentVerdicts(source, stage=-1, frames=RELEASED)

    def read(self) -> Summary:
        """The summary so far, with rows of letters. A frame shows the worst of its pairs."""
        run = self._source.report()
        first, last, code = run.first, run.last, run.last.terms.scheme.code
        waiting = _letters(self._source.unsettled_errors(stage=-1)[:WAITING])
        truth, verdict = self._latest.read()
        assert verdict.flips is not None
        assert verdict.risks is not None
        fixes = _letters(verdict.flips if self._latest.soft else verdict.corrections)
        errors = _letters(truth[:, : code.n])
        released = verdict.fates == Fate.RELEASED
        kinds = released & (verdict.errors > 0), verdict.fates == Fate.DISCARDED, released
        ebits = "".join("-o/!"[mark] for mark in np.select(kinds, (3, 2, 1)).max(axis=1))
        letters = {"errors": errors, "corrections": fixes, "ebits": ebits, "waiting": waiting}
        if self._latest.assessed:
            powers = -np.log10(verdict.risks.max(axis=1).astype(float).clip(1e-10, 1))
            letters["risks"] = "".join("0123456789+"[int(power)] for power in powers)
        return summarise(run) | {
            "scored": first.settled,
            "total": first.total,
            "in_flight": last.emitted - last.settled,
            "letters": letters,
            "soft": self._latest.soft,
            "selective": bool(last.terms.target) or code.detecting,
        }


def _letters(paulis: Frames) -> str:
    return "".join(".XYZ"[pauli] for pauli in paulis.max(axis=1))
