"""The true state of a pair that the parties' applications hold, and what using a half gives."""

from random import Random

from ebitflow.protocol.algebra.bloch import TELEPORT_PAULIS, Vector, conjugate, turned
from ebitflow.protocol.decay import decay_chances


class HeldPair:
    """Φ+ with one Pauli `error`, 0 to 3, which allows for its decay up to the time `since`.

    The first half to be used gives a uniformly random outcome, and leaves the other half in a pure
    state. Whichever party goes first, the two outcomes have the same joint distribution.

    >>> pair, random = HeldPair(error=0, since=0.0), Random(1)
    >>> pair.measure((0, 1, 0), random) != pair.measure((0, 1, 0), random)
    True
    """

    __slots__ = ("_error", "_since", "_state")

    def __init__(self, error: int, since: float) -> None:
        self._error, self._since = error, since
        """A Pauli on either half of Φ+ is the same Pauli on the other, so the next use takes it."""
        self._state: Vector = (0.0, 0.0, 0.0)
        """That of the half which is used next, before any error. The first is fully mixed."""

    def decay(self, now: float, lifetimes: tuple[float, float], random: Random) -> None:
        """The half that is about to be used has waited until `now`, with this T1 and T2."""
        # One half decays in a time as much as two such halves do in half of it.
        flip, phase = decay_chances(max(now - self._since, 0.0) / 2, *lifetimes)
        self._error ^= random.choices(range(4), (1 - 2 * flip - phase, flip, flip, phase))[0]

    def measure(self, axis: Vector, random: Random) -> int:
        """Measure a half along a unit vector. The outcome 0 is along it."""
        x, y, z = conjugate(turned(axis, self._error))
        return self._use([(x, y, z), (-x, -y, -z)], random)

    def teleport(self, state: Vector, random: Random) -> int:
        """Measure a half and a qubit in that state in the Bell basis. Gives both bits, 0 to 3."""
        sent = turned(state, self._error)
        return self._use([turned(sent, pauli) for pauli in TELEPORT_PAULIS.values()], random)

    def _use(self, twins: list[Vector], random: Random) -> int:
        """Choose an outcome, given the state in which each would leave the other half of Φ+."""
        # By Born's rule, each chance goes with the overlap of the twin and this half's conjugate.
        x, y, z = conjugate(self._state)
        overlaps = [max(1 + x * u + y * v + z * w, 0.0) for u, v, w in twins]
        outcome = random.choices(range(len(twins)), overlaps)[0]
        self._error, self._state = 0, twins[outcome]
        return outcome
