"""Committed frames on their way out: the releases that announce them, and their delivery."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.fates import Choice, FateRules, Now
from ebitflow.bob.risks import assess, likeliest
from ebitflow.bob.syndromes import Paired
from ebitflow.protocol.circuits.parity import output_errors
from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import FrameBuffer, Frames, unpack
from ebitflow.protocol.timing import frames_out
from ebitflow.protocol.wire.messages import Outcomes, Release
from ebitflow.protocol.wire.sampling import with_audit
from ebitflow.protocol.wire.terms import Terms
from ebitflow.protocol.wire.validation import check_release


@dataclass(frozen=True)
class Delivery:
    """Frames from `start`, for Bob's consumer. Each array has a row a frame.

    `corrections` are on the noisy pairs. `flips` are the same after the decoding circuit. A soft
    decoder gives only those, and its `corrections` have no columns. `risks`, if Bob has any, are
    `(frames, outputs, 3)`: the chances that a pair is left with an X, a Y and a Z.
    """

    start: int
    outcomes: Frames
    corrections: Frames
    flips: Frames
    fates: Frames
    risks: NDArray[np.float32] | None = None
    stage: int = 0

    @property
    def stop(self) -> int:
        return self.start + len(self.fates)


class Shape(NamedTuple):
    """How Bob decodes, from which frame, and whether a consumer takes the frames.

    A `soft` decoder gives chances and no corrections. One that is `assessed` has chances, its own
    or the posterior decoder's.
    """

    window: int
    step: int
    first: int
    consumer: bool
    soft: bool
    assessed: bool


class Releases(Forkable):
    """Numbers the releases. For a consumer, it keeps them until they are taken."""

    def __init__(self, terms: Terms, problem: Problem, shape: Shape) -> None:
        self._terms, self._scheme, self._shape = terms, terms.scheme, shape
        code = self._scheme.code
        self.pool_size = terms.pool_size(shape.window, shape.step)
        self.alarms: list[tuple[str, str, dict[str, object]]] = []
        """Warnings for the log, as `Role.warn_sparingly` takes them."""
        self.rules = FateRules(terms, shape.first)
        self.number = self.frames = 0
        self.total = terms.frames or -1
        self._corrections = FrameBuffer(code.n, np.uint8)
        self._chances = FrameBuffer(4 * code.outputs, np.float64)
        self._outcomes = FrameBuffer(code.m, np.uint8, shape.first)
        self._untaken: deque[Release] = deque()
        self._outputs = output_errors(self._scheme)
        self._flips(
            0, 0
        )  # these load the kernels, so that the first frames are not timed with that
        if shape.assessed:
            nothing = np.zeros((0, code.outputs, 4))
            assess(nothing, likeliest(nothing), np.zeros(0), *terms.local.lifetimes)

    def replay(self, release: Release) -> None:
        """Take back a release that was made before a restart, perhaps by another decoder."""
        code, count = self._scheme.code, release.count
        if not self.number:
            self.number, self.frames = release.number, release.start
            self._corrections = FrameBuffer(code.n, np.uint8, release.start)
            self._chances = FrameBuffer(4 * code.outputs, np.float64, release.start)
        if (release.number, release.start) != (self.number, self.frames):
            raise ProtocolError(f"release {release.number} does not follow the one before")
        check_release(release, code.n, code.outputs)
        self._corrections.grow(count)[:] = _rows(
            release.corrections or bytes(count * code.n), code.n
        )
        self._chances.grow(count)
        self.number, self.frames = self.number + 1, self.frames + count
        self._keep(release)

    def measured(self, frames: int, total: int, now: Now) -> None:
        """Bob has measured so many more frames, of a stream of `total` or of unknown length."""
        self.total = total if total >= 0 else self.total
        self.rules.arrived(frames, now)

    def keep_outcomes(self, own: Outcomes) -> None:
        """For a consumer, who is given Bob's own bits with each frame."""
        if self._shape.consumer:
            self._outcomes.append(unpack(own.bits, own.count, self._scheme.code.m))

    def commit(self, start: int, decided: NDArray[Any]) -> None:
        """Corrections, or chances. Frames that were released before a restart stay as they were."""
        buffer: FrameBuffer[Any] = self._chances if decided.ndim == 3 else self._corrections
        if len(fresh := decided[buffer.stop - start :]):
            buffer.append(fresh.reshape(len(fresh), -1))

    def opening(self) -> Iterator[Release]:
        """What must be said before the first frame."""
        return iter(())

    def after(self, batch: Paired, seen: int, committed: int, now: float) -> Iterator[Release]:
        """Release every frame that is committed and out of the decoding circuit."""
        self.rules.checked(batch.syndromes)
        out = frames_out(seen, batch.own.total, self._terms.held_back)
        most = self._terms.most_released
        while (count := min(min(self._ready(committed), out) - self.frames, most)) > 0:
            yield self.next(count, seen, now - batch.time, now)

    def next(self, count: int, seen: int, decoding: float, now: Now) -> Release:
        """Of at least one and at most `count` frames, which must be ready."""
        two_way, soft = self._terms.two_way, self._shape.soft
        if two_way or self._shape.assessed:
            (fates, risks, _), flips = self._choose(count, now)
            release = self._release(count := len(fates), seen, decoding)
            release.fates = fates.tobytes() if two_way else b""
            release.flips = flips[:count].tobytes() if soft and flips is not None else b""
            release.risks = b"" if risks is None else risks[:count].astype("<f4").tobytes()
        else:
            release = self._release(count, seen, decoding)
        self._keep(release)
        self.rules.forget(self.frames)
        self._chances.forget(self.frames)
        if not self._shape.consumer:
            self._corrections.forget(self.frames - self._scheme.depth)
        return release

    def can_deliver(self, start: int) -> bool:
        """Whether a consumer can still be given everything from frame `start`."""
        return (
            self._corrections.start <= max(start - self._scheme.depth, 0) and start <= self.frames
        )

    def deliver(self, start: int, stop: int) -> Delivery | None:
        """Frames `start` to `stop`, or the first of them. Earlier ones are forgotten."""
        while self._untaken and self._untaken[0].start + self._untaken[0].count <= start:
            self._untaken.popleft()
        self._corrections.forget(start - self._scheme.depth)
        self._outcomes.forget(start)
        stop, releases = min(stop, self._outcomes.stop), list[Release]()
        if stop <= start:
            return None
        for release in self._untaken:
            kinds = {(bool(x.flips), bool(x.risks)) for x in (release, self._untaken[0])}
            if release.start >= stop or len(kinds) > 1:
                break
            releases.append(release)
        first, last, outputs = releases[0], releases[-1], self._scheme.code.outputs
        stop = min(stop, last.start + last.count)

        def joined(field: str, columns: int) -> Frames:
            rows = _rows(b"".join(getattr(release, field) for release in releases), columns)
            return rows[start - first.start : stop - first.start]

        risks = joined("risks", 12 * outputs).view("<f4").reshape(-1, outputs, 3)
        plain = self.rules.ends(start, stop - start, self.total)
        fates = joined("fates", outputs) if first.fates else plain
        return Delivery(
            start,
            self._outcomes.view(start, stop).copy(),
            plain[:, :0] if first.flips else self._corrections.view(start, stop).copy(),
            joined("flips", outputs) if first.flips else self._flips(start, stop),
            _rows(with_audit(fates.tobytes(), start, self._terms), outputs),
            risks if first.risks else None,
            self._terms.stage,
        )

    def _ready(self, committed: int) -> int:
        """The frames that may go, once they are out of the circuit."""
        return committed

    def _choose(self, count: int, now: Now) -> tuple[Choice, Frames | None]:
        """The fates of at least one and at most `count` frames; with their flips, if assessed."""
        start, stop = self.frames, self.frames + count
        if not self._shape.assessed:
            return self.rules.choose(start, count, self.total, now, None), None
        chances = self._chances.view(start, stop).reshape(count, -1, 4)
        flips = likeliest(chances) if self._shape.soft else self._flips(start, stop)
        return self.rules.choose(start, count, self.total, now, (chances, flips)), flips

    def _flips(self, start: int, stop: int) -> Frames:
        """What the corrections come to after the decoding circuit."""
        first = max(start - self._scheme.depth, self._corrections.start)
        return self._outputs.whole(self._corrections.view(first, stop))[start - first :]

    def _release(self, count: int, seen: int, decoding: float) -> Release:
        start, corrections = self.frames, b""
        if self._shape.soft:
            self._corrections.grow(count).fill(0)
        else:
            corrections = self._corrections.view(start, start + count).tobytes()
        self.number, self.frames = self.number + 1, start + count
        stage = self._terms.stage
        return Release(self.number - 1, start, count, corrections, seen, decoding, stage=stage)

    def _keep(self, release: Release) -> None:
        if self._shape.consumer and release.count:
            self._untaken.append(release)


def _rows(data: bytes, columns: int) -> Frames:
    return np.frombuffer(data, np.uint8).reshape(-1, columns)
