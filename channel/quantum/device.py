"""What a stage asks of whatever holds its pairs: the simulator, or the user's own device."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.noise.noisy_stream import Emission
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import Frames, Seconds

Tags = NDArray[np.int32]
"""A number for each pair, which only the device can read: its error, or the qubit that holds it."""


class Stored(NamedTuple):
    """Pairs that come out of memory into rounds, a row for each round; and their flat `waits`."""

    tags: Tags
    waits: Seconds


class Measured(NamedTuple):
    """Of some rounds. Once they are over, `bits` gives Alice's and Bob's packed outcomes.

    The `emission` is the truth about them, which only the simulator has. If some of their pairs are
    in no frame of it, `flawed` counts all that came with an error.
    """

    bits: Callable[[], tuple[bytes, bytes]]
    emission: Emission | None = None
    flawed: int | None = None


class Truth(NamedTuple):
    """What Bob's corrections leave: the `residual` on the noisy pairs and the outputs' `errors`.

    `causes` counts the released pairs that are bad, by the names in `causes.CAUSES`.
    """

    residual: Frames
    errors: Frames
    causes: NDArray[np.int64]


class Corrected(NamedTuple):
    """The output pairs of some frames. Only the simulator knows the `truth` about them."""

    tags: NDArray[np.integer]
    truth: Truth | None = None


class Sample(NamedTuple):
    """Pairs of an audit, from its number `start`, to be measured at this `time`.

    Each of the `bases` is 1, 2 or 3, for X, Y or Z.
    """

    start: int
    tags: NDArray[np.integer]
    bases: Frames
    time: float


class Circuit(Protocol):
    """A device's side of one stream of rounds."""

    @property
    def detections(self) -> int:
        """Checks on which the parties' outcomes have disagreed."""

    def run(self, rounds: Rounds, brought: Stored | None, catalysts: Stored | None) -> Measured:
        """Run the next rounds: on new noisy pairs, or on those `brought` from the stage before."""

    def restart(self, number: int, now: float) -> None:
        """A check of that round of a program has failed: throw away the pairs that it costs."""

    def correct(self, decision: Decision, timing: Timing, waits: Seconds) -> Corrected:
        """Correct the outputs of the next frames, which have had `waits` since their rounds.

        Pairs go to the user or are thrown away as their fates say. The rest stay in memory.
        """


class Device(Protocol):
    """Both parties' qubits."""

    def circuit(self, scheme: Scheme, stage: int, to_user: bool, refill: bool = False) -> Circuit:
        """For that stage, or for the blocks that `refill` its pool.

        The pairs that it releases go straight `to_user`, or else stay in memory.
        """

    def discard(self, tags: Tags, now: float) -> None:
        """Throw away pairs that were kept, but that no frame or request will take."""

    def hand_over(self, pairs: Stored, numbers: NDArray[np.int64], now: float) -> Frames | None:
        """Give the user these of the last stage's outputs, from the buffer. Both arrays are flat.

        Only the simulator returns their errors.
        """

    def audit(self, sample: Sample, tell: Callable[[Frames], None]) -> None:
        """Measure each pair at both parties, and then `tell` whether its outcomes disagreed."""

    def expire(self, now: float) -> None:
        """Throw away the oldest noisy pair, which has waited too long for the rest of its frame."""

    def catch_up(self, now: float, filling: Callable[[float], Seconds]) -> None:
        """Do all that is due. `filling` gives when the pairs came that wait for a frame."""

    def close(self, now: float) -> None:
        """The run is over: throw away every pair that is left."""
