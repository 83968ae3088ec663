"""When Bob calls his decoder, on how many frames, and when the answer is ready."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.bob.syndromes import Paired
from ebitflow.protocol.timing import FIRST_CALL, call_ends, call_has_room

_TURN = 0.1
"""Seconds that one call of the decoder should take at most, so that Bob keeps answering."""


@dataclass(frozen=True)
class Decoding:
    """Bob's own settings. With nothing to `build`, he chooses the decoder that suits the run.

    A call of the decoder is made to last `fixed + per_frame * frames` seconds, and as long as
    `stopwatch` says that it took.
    """

    build: Callable[[Problem], Decoder] | None
    name: str
    window: int | None = None
    step: int = 1
    fixed: float = 0.0
    per_frame: float = 0.0
    stopwatch: Callable[[], float] | None = None
    target: float = 0.0
    learn: bool = False

    @property
    def modelled(self) -> bool:
        return bool(self.fixed or self.per_frame or self.stopwatch)


class DecoderQueue:
    """Batches that wait for the decoder. Call `start` or, if it is `busy`, `finish` at `due`."""

    def __init__(self, decoding: Decoding, batch: int) -> None:
        self.due = inf
        self.busy = False
        self.frame_time = decoding.per_frame + decoding.fixed / batch
        self._decoding, self._batch = decoding, batch
        self._queue: deque[Paired] = deque()
        self.most = batch if decoding.modelled else FIRST_CALL
        self._frames, self._began = 0, 0.0

    def add(self, batch: Paired, now: float) -> None:
        self._queue.append(batch)
        self.due = self.due if self.busy else now

    def start(self, decode: Callable[[Paired], None], now: float) -> None:
        """Decode the next batch; or, if a call has a fixed cost, as many as fit in a full one."""
        decoding, frames, most = self._decoding, 0, min(self.most, self._batch)
        began, self._frames = decoding.stopwatch() if decoding.stopwatch else 0.0, 0
        while self._queue and call_has_room(frames, most, decoding.fixed):
            batch = self._queue.popleft()
            if not batch.own.refill:
                if len(batch.syndromes) > most - frames:
                    batch, rest = batch.split(most - frames)
                    self._queue.appendleft(rest)
                self._frames += len(batch.syndromes)
            decode(batch)
            frames += len(batch.syndromes)
        took = decoding.stopwatch() - began if decoding.stopwatch else 0.0
        self.busy, self._began = True, now
        self.due = call_ends(now, frames, decoding.fixed, decoding.per_frame) + took

    def finish(self, now: float) -> None:
        """The decoder has had its time. Give it more frames, or fewer, in its next call."""
        if not self._decoding.modelled:
            if now - self._began > _TURN:
                self.most = max(self._frames // 2, 1)
            elif self._frames == self.most:
                self.most *= 2
        self.busy, self.due = False, now if self._queue else inf
