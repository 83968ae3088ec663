"""How distilled pairs are kept for requests, and what a simulated application asks for."""

from dataclasses import dataclass
from math import inf

WHEN_FULL = ("pause", "drop", "replace")
TAKE = ("oldest", "best")
MAX_BUFFER = 10_000
MAX_PENDING = 4096
"""Requests that wait for their pairs. One more fails at once."""


@dataclass(frozen=True)
class Buffering:
    """Attributes:

    size: The pairs that may wait for a request, or 0 if there is no buffer.
    when_full, take: One of `WHEN_FULL`, and one of `TAKE`.
    demand: Simulated requests a second, or 0 if the user's programs make the requests.
    demand_pairs, deadline: What each simulated request takes, and the seconds that it waits.
    """

    size: int = 0
    when_full: str = WHEN_FULL[0]
    take: str = TAKE[0]
    demand: float = 0.0
    demand_pairs: int = 1
    deadline: float = inf

    @property
    def pauses(self) -> bool:
        """Whether a full buffer holds the source back."""
        return self.size > 0 and self.when_full == "pause"


def places(size: int, qubits: int, least_qubits: int) -> int:
    """Those of a buffer that a memory is sure to have room for, beside a chain's `least_qubits`.

    The last pair may stay in the qubit where the chain left it. With no `qubits` there is no limit.
    """
    return min(size, qubits - least_qubits + 1) if qubits else size
