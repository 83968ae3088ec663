"""The referee's verdicts on the frames released last."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.referee import Verdict
from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.frames import Frames


class RecentVerdicts:
    """Keeps at most that many `frames` of one stage."""

    def __init__(self, source: Source, stage: int, frames: int) -> None:
        self._frames, self._stop = frames, source.report().stages[stage].settled
        code = source.chain[stage].scheme.code
        widths = code.n, code.width, *[code.outputs] * 4
        self._parts: deque[list[NDArray[Any]]] = deque(maxlen=frames)
        self._parts.append([np.zeros((0, width), np.uint8) for width in widths])
        self.soft = False
        """Whether Bob corrects the output pairs, and not the noisy ones."""
        self.assessed = False
        """Whether he gives each pair's risk."""
        source.watch_verdicts(self._keep, stage)

    def read(self) -> tuple[Frames, Verdict]:
        """Their true errors, catalysts last, and one verdict on them all."""
        parts = [np.concatenate(part)[-self._frames :] for part in zip(*self._parts, strict=True)]
        verdict = Verdict(self._stop - len(parts[0]), *parts)
        errors = verdict.residual.copy()
        errors[:, : verdict.corrections.shape[1]] ^= verdict.corrections
        return errors, verdict

    def _keep(self, verdict: Verdict) -> None:
        if len(verdict.fates):
            self._stop = verdict.start + len(verdict.fates)
            self.soft, blank = verdict.flips is not None, np.zeros_like(verdict.fates)
            self.assessed = verdict.risks is not None
            parts = (blank if part is None else part for part in verdict[1:])
            self._parts.append([part[-self._frames :].copy() for part in parts])
