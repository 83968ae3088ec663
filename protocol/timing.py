"""When Bob decodes and releases a frame. A live Bob and the schedule both follow these rules."""

FIRST_CALL = 8
"""The most frames in the first call of a decoder whose time is not modelled. Then it doubles."""


def frames_due(seen: int, window: int, step: int) -> int:
    """The frames that a decoder must have committed once it has been fed `seen`.

    >>> [frames_due(seen, window=2, step=3) for seen in range(9)]
    [0, 0, 0, 0, 0, 3, 3, 3, 6]
    """
    return max(seen - window, 0) // step * step


def frames_out(seen: int, total: int, held_back: int) -> int:
    """The frames that have left the decoding circuit, once `seen` of `total` have been measured."""
    return seen if seen == total else seen - held_back


def call_has_room(frames: int, most: int, fixed_seconds: float) -> bool:
    """Whether a call of the decoder that has so many `frames` takes the next batch too.

    Batches are joined only where a call has a fixed cost.
    """
    return frames < most and (fixed_seconds > 0 or frames == 0)


def call_ends(now: float, frames: int, fixed_seconds: float, frame_seconds: float) -> float:
    """When a call of the decoder that begins `now` has its answer."""
    return now + fixed_seconds + frame_seconds * frames
