"""A chain of stages, and the interleaving that keeps each one's inputs independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ebitflow.protocol.codes.code import Code

MAX_STAGES = 16
MAX_PLANNED_STAGES = 8
"""The longest chain that `plan` tries."""
MAX_INTERLEAVED = 1 << 20
"""Pairs that wait in one interleaver."""
_LEAST_SPAN = 6
"""Frames, for a convolutional code. This is measured: with fewer, forney's risks are too low."""


class Stage(NamedTuple):
    """A code, and the most risk of a pair that it keeps; or 0."""

    code: Code
    target: float = 0.0


@dataclass(frozen=True)
class Interleaver:
    """A stage's input number p is survivor `p + (p mod branches) * stride` of the stage before.

    Survivors that this never names, at the start of a stream, are not used.
    """

    branches: int = 1
    stride: int = 0

    @classmethod
    def parting(cls, near: int, far: int) -> "Interleaver":
        """Survivors that are under `near` apart become inputs that are at least `far` apart.

        >>> Interleaver.parting(1, 50), Interleaver.parting(3, 10)
        (Interleaver(branches=1, stride=0), Interleaver(branches=3, stride=12))
        """
        branches = min(near, far)
        return cls(branches, -(-(near + far - 1) // branches) * branches) if branches > 1 else cls()

    @property
    def reach(self) -> int:
        """The most survivors by which an input lies ahead. Half as many are always waiting."""
        return (self.branches - 1) * self.stride

    def inputs(self, survivors: int) -> int:
        """How many can be taken, in order, once so many survivors have come.

        >>> [Interleaver(2, 4).inputs(survivors) for survivors in range(9)]
        [0, 1, 1, 1, 1, 1, 3, 3, 5]
        """
        return inputs_ready(survivors, self.branches, self.stride)


def inputs_ready(survivors: int, branches: int, stride: int) -> int:
    """`Interleaver.inputs`, in a form that the schedule can compile."""
    branch = min(-(-survivors // (stride + 1)), branches - 1)
    first = max(survivors - branch * stride, 0)
    return first + (branch - first) % branches


def is_taken(survivor: Any, branches: int, stride: int) -> Any:
    """Whether an interleaver ever names the survivor of this number, or each of an array."""
    return survivor >= survivor % branches * stride


def interleavers(codes: Sequence[Code], frames: Sequence[int]) -> list[Interleaver]:
    """For each stage after the first. One failure of a stage can cover so many of its `frames`.

    Pairs that can fail together must not meet in one failure of the next stage, or of any later
    one. A later stage is taken to keep at least half of its outputs.
    """
    spans = [max(span, _least_span(code)) for code, span in zip(codes, frames, strict=True)]
    return interleavers_for_spans(codes, spans)


def interleavers_for_spans(codes: Sequence[Code], frames: Sequence[int]) -> list[Interleaver]:
    """As `interleavers`, but with each stage's span of `frames` taken just as it is given."""
    result, later = [], 0
    for stage in range(len(codes) - 1, 0, -1):
        code = codes[stage]
        far = code.n * (frames[stage] + -(-2 * later // code.outputs))
        result.append(Interleaver.parting(codes[stage - 1].outputs * frames[stage - 1], far))
        later = far + result[-1].reach
    return result[::-1]


def _least_span(code: Code) -> int:
    """The frames that a decoder weighs together, however short the code's lightest failures are.

    Two generators that overlap in one frame cover `2 * memory + 1`.
    """
    return max(2 * code.memory + 1, _LEAST_SPAN) if code.memory else 1
