"""The bytes that MessagePack puts around a message's bits, worked out with no message at hand."""

from ebitflow.protocol.compiled import subroutine
from ebitflow.protocol.wire.framing import encode
from ebitflow.protocol.wire.messages import Fates, Outcomes

_OUTCOMES = len(encode(Outcomes(0, 0, 0, b""))) - 5
_FATES = len(encode(Fates(0, 0, b""))) - 4
"""Those two leave out the numbers and the bits. A field that has its default is not sent."""
_ERASED, _TOTAL, _STAGE, _KEPT = (1 + len(name) for name in ("erased", "total", "stage", "kept"))
REFILL_MARK = 1 + len("refill") + 1
"""What marks `Outcomes` as blocks, and not frames."""


@subroutine
def outcomes_envelope(
    batch: int, start: int, count: int, total: int, stage: int, bits: int, heralds: int
) -> int:
    """For Alice's `Outcomes`, which carry so many `bits` and `heralds`."""
    size = _OUTCOMES + _number(batch) + _number(start) + _number(count) + _length((bits + 7) // 8)
    size += _ERASED + _length((heralds + 7) // 8) if heralds else 0
    size += _TOTAL + _number(total) if total >= 0 else 0
    return size + (_STAGE + _number(stage) if stage else 0)


@subroutine
def fates_envelope(number: int, start: int, stage: int, pairs: int, checks: int = 0) -> int:
    """For Bob's `Fates` of so many pairs, and of so many checks that a program waits for."""
    size = _FATES + _number(number) + _number(start) + _length(pairs)
    size += _KEPT + _length(checks) if checks else 0
    return size + (_STAGE + _number(stage) if stage else 0)


@subroutine
def _number(value: int) -> int:
    return (
        1
        if value < 1 << 7
        else 2
        if value < 1 << 8
        else 3
        if value < 1 << 16
        else 5
        if value < 1 << 32
        else 9
    )


@subroutine
def _length(size: int) -> int:
    """The bytes that say how long a field of `size` bytes is."""
    return 2 if size < 1 << 8 else 3 if size < 1 << 16 else 5
