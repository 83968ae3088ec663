"""A sliding stretch of a stream, addressed by frame number."""

from typing import Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.forking import Forkable

T = TypeVar("T", bound=np.generic)
Frames = NDArray[np.uint8]
"""Shape `(frames, columns)`: bits, or Paulis as 0 to 3."""
Seconds = NDArray[np.float64]
"""Times, or lengths of time."""


def pack(bits: Frames) -> bytes:
    """Frame after frame, the lowest bit of a byte first."""
    return np.packbits(bits, bitorder="little").tobytes()


def unpack(bits: bytes, frames: int, columns: int) -> Frames:
    packed = np.frombuffer(bits, np.uint8)
    return np.unpackbits(packed, count=frames * columns, bitorder="little").reshape(frames, columns)


class FrameBuffer(Forkable, Generic[T]):
    """Rows `start` to `stop` of an endless array. It holds about twice its longest stretch."""

    def __init__(self, columns: int, dtype: type[T], start: int = 0) -> None:
        self.start = self.stop = self._origin = start
        self._rows: NDArray[T] = np.zeros((64, columns), dtype)

    def fork(self) -> Self:
        twin = object.__new__(type(self))
        twin.start, twin.stop, twin._origin = self.start, self.stop, self.start
        twin._rows = self.view(self.start, self.stop).copy()
        return twin

    def grow(self, count: int) -> NDArray[T]:
        """Add `count` rows, and return them to be filled in."""
        end = self.stop - self._origin
        if end + count > len(self._rows):
            kept = self.view(self.start, self.stop)
            end, self._origin = len(kept), self.start
            if 2 * (end + count) > len(self._rows):
                self._rows = np.zeros((2 * (end + count), kept.shape[1]), kept.dtype)
            self._rows[:end] = kept
        self.stop += count
        return self._rows[end : end + count]

    def append(self, rows: NDArray[T]) -> None:
        self.grow(len(rows))[:] = rows

    def view(self, start: int, stop: int) -> NDArray[T]:
        """The rows themselves, valid until the buffer next grows."""
        if not self.start <= start <= stop <= self.stop:
            raise IndexError(f"frames {start}:{stop} are not within {self.start}:{self.stop}")
        return self._rows[start - self._origin : stop - self._origin]

    def forget(self, before: int) -> None:
        self.start = max(self.start, min(before, self.stop))
