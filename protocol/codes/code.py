"""A distillation code: the commuting generators that both parties measure."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ebitflow.protocol.algebra.pauli import MAX_SPAN, MAX_WIDTH, PauliSequence, X, Z, commute
from ebitflow.protocol.errors import InputError

MAX_TRELLIS_BITS = 16
"""Checks open at once in a trellis: its state bits, and one for each generator."""


@dataclass(frozen=True)
class Code:
    """Generators on frames of `n` noisy pairs followed by any catalysts.

    The rows of `stabilizer` start at frame 0, commute at every shift, and are independent and
    non-catastrophic. `notes` tell the user of any change to what they typed.

    A code that was given by its `circuit` always runs that one. One that is `detecting` keeps a
    frame only if all its checks agree. Its noisy pairs first go through any `preparation`, as
    `Noise.prepared` takes it.

    A code with a `program` only stands for that: its generators give the sizes of a frame, and say
    nothing of what is checked.
    """

    name: str
    n: int
    stabilizer: tuple[PauliSequence, ...]
    construction: str = "unassisted"
    notes: tuple[str, ...] = ()
    circuit: str = ""
    detecting: bool = False
    preparation: str = ""
    program: str = ""

    def __post_init__(self) -> None:
        if self.program:
            return
        if self.width > MAX_WIDTH:
            raise InputError(
                f"A frame of this code holds {self.width} pairs, catalysts included; "
                f"the limit is {MAX_WIDTH}. Use a code with smaller frames."
            )
        if self.memory >= MAX_SPAN:
            raise InputError(
                f"A generator of this code covers {self.memory + 1} frames; "
                f"the limit is {MAX_SPAN}. Use shorter generators."
            )
        if self.outputs < 1 or not all(self.generators):
            raise InputError(
                f"Measuring {self.m} generators a frame uses up all {self.width} of its pairs, "
                "so there is no yield. Use fewer generators or larger frames."
            )
        if not commute(self.stabilizer):
            raise InputError("The generators do not commute at every shift; they need catalysts.")
        bits = max(map(self._trellis_bits, self.trellis_rows))
        if bits > MAX_TRELLIS_BITS:
            raise InputError(
                f"Decoding this code keeps {bits} checks open at once, a trellis of 2^{bits} "
                f"nodes; the limit is 2^{MAX_TRELLIS_BITS}. Use fewer or shorter generators."
            )

    @cached_property
    def m(self) -> int:
        """Generators a frame."""
        return len(self.stabilizer)

    @cached_property
    def width(self) -> int:
        """Pairs in a frame: the noisy ones and the catalysts."""
        return self.stabilizer[0].width if self.stabilizer else self.n

    @cached_property
    def catalysts(self) -> int:
        """Catalyst ebits that a frame consumes."""
        return self.width - self.n

    @cached_property
    def outputs(self) -> int:
        """Distilled pairs that a frame gives, before any are recycled."""
        return self.width - self.m

    @property
    def net_yield(self) -> Fraction:
        """Distilled pairs for each noisy pair, once the catalysts have been paid back."""
        return Fraction(self.n - self.m, self.n)

    @cached_property
    def memory(self) -> int:
        """The paper's constraint length ν, in frames: the longest generator covers ν + 1.

        This is coding theory's sense of the word, and is 0 for a block code. It has nothing to do
        with the lifetime or the size of a quantum memory.
        """
        return max((row.degree for row in self.stabilizer), default=0)

    @cached_property
    def generators(self) -> tuple[PauliSequence, ...]:
        """The stabilizer on the noisy pairs alone."""
        return tuple(row.resized(self.n) for row in self.stabilizer)

    @cached_property
    def trellis_rows(self) -> tuple[tuple[int, ...], ...]:
        """The generators of each trellis: all in one, or a large CSS code's Z and X rows apart."""
        joint = tuple(range(self.m))
        letters = [{pauli for _, _, pauli in row.terms()} for row in self.generators]
        z_rows, x_rows = (tuple(i for i in joint if letters[i] == {p}) for p in (Z, X))
        css = z_rows and x_rows and len(z_rows) + len(x_rows) == self.m
        return (
            (z_rows, x_rows) if css and self._trellis_bits(joint) > MAX_TRELLIS_BITS else (joint,)
        )

    @property
    def trellis_states(self) -> int:
        """States between frames, in the larger trellis if there are two."""
        return 1 << max(self._trellis_bits(rows) - len(rows) for rows in self.trellis_rows)

    def open_frames(self, row: int) -> int:
        """Frames from a check's first noisy pair to its end."""
        return self.stabilizer[row].degree - self.generators[row].delay + 1

    def _trellis_bits(self, rows: tuple[int, ...]) -> int:
        return sum(map(self.open_frames, rows))
