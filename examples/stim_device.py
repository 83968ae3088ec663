"""A device that runs both parties' real gates in stim's tableau simulator.

    ebitflow simulate --code forney --rate 3000 --device examples/stim_device.py:StimDevice

It uses nothing of ebitflow, so its counts are an independent check of a run. Qubit q is stim's
qubit 2q at Alice and 2q + 1 at Bob. A step's cost grows with the number of qubits in use.
"""

import heapq
import random
import sys
from functools import lru_cache
from math import expm1, inf

import stim

PAULIS = "IXYZ"
MAX_QUBITS = 8192
"""A tableau grows as the square of its qubits. This many at each party take about 130 MB."""


class StimDevice:
    """Holds both halves of every pair, and so can tell which of the released pairs are bad."""

    def __init__(self, stated):
        self.stated = stated
        self.random = random.Random(stated.seed)
        self.state = stim.TableauSimulator(seed=stated.seed)
        self.arrived = 0
        self.errors = dict.fromkeys(PAULIS, 0)  # the released pairs, by the Pauli left on them
        self.times = []  # for each qubit ever used, the time of its latest step
        self.in_use = set()
        self.free = []  # a heap of the qubits that have been used and are free again

    def pair(self, qubit, time):
        """Make Φ+, and put one of the stated errors on Bob's half."""
        if qubit in self.in_use:
            raise ValueError(f"A pair arrives in qubit {qubit}, which is not free.")
        lowest = self.free[0] if self.free else len(self.times)
        if qubit != lowest:
            raise ValueError(f"A pair arrives in qubit {qubit}, but {lowest} is the lowest free.")
        if qubit >= MAX_QUBITS:
            raise ValueError(f"Over {MAX_QUBITS} qubits are too many for a tableau. Give --qubits.")
        if self.free:
            heapq.heappop(self.free)
        else:
            self.times.append(time)
        self._advance(qubit, time)
        self.in_use.add(qubit)
        self.arrived += 1
        self.state.do_circuit(bell_pair(qubit))
        _, x, y, z = self.stated.noise.probabilities
        self._maybe_flip(2 * qubit + 1, x, y, z)

    def gate(self, name, qubits, time):
        """Run the gate at both parties. A two-qubit gate may then fail at each."""
        for qubit in qubits:
            self._wait(qubit, time)
        self.state.do_circuit(both_gates(name, qubits))
        if len(qubits) == 2:
            for party in (0, 1):
                if self.random.random() < self.stated.gate_noise:
                    first, second = divmod(self.random.randrange(1, 16), 4)  # any but II
                    self._flip(2 * qubits[0] + party, PAULIS[first])
                    self._flip(2 * qubits[1] + party, PAULIS[second])

    def measure(self, qubit, time):
        """Alice's bit and Bob's, each of which may be misread."""
        self._wait(qubit, time)
        self._set_free(qubit)
        alice, bob = self.state.measure_many(2 * qubit, 2 * qubit + 1)
        alice ^= self.random.random() < self.stated.readout
        bob ^= self.random.random() < self.stated.readout
        return int(alice), int(bob)

    def correct(self, qubit, pauli, time):
        """Apply Bob's correction."""
        if pauli not in ("X", "Y", "Z"):
            raise ValueError(f"The correction {pauli!r} is not X, Y or Z.")
        self._wait(qubit, time)
        self._flip(2 * qubit + 1, pauli)

    def release(self, qubit, time):
        """Measure the pair in the Bell basis, as no real device could, and count its error."""
        self._wait(qubit, time)
        self._set_free(qubit)
        self.state.cx(2 * qubit, 2 * qubit + 1)
        self.state.h(2 * qubit)
        phase_flipped, bit_flipped = self.state.measure_many(2 * qubit, 2 * qubit + 1)
        self.errors["IXZY"[2 * phase_flipped + bit_flipped]] += 1

    def discard(self, qubit, time):
        """Forget the pair. The next one to arrive in this qubit resets it."""
        self._wait(qubit, time)
        self._set_free(qubit)

    def close(self):
        """Report the counts on stderr, which leaves stdout to the run's own summary."""
        weights = ", ".join(f"{p} {share:.6g}" for p, share in self.bell_weights.items())
        print(
            f"stim device: {self.arrived} pairs arrived, {self.released} released, {self.bad} bad, "
            f"{self.most_qubits} qubits at most. Bell weights: {weights or 'none'}.",
            file=sys.stderr,
        )

    @property
    def released(self):
        """The pairs that the user has had."""
        return sum(self.errors.values())

    @property
    def bad(self):
        """The released pairs that were not Φ+."""
        return self.released - self.errors["I"]

    @property
    def bell_weights(self):
        """The shares of I, X, Y and Z on the released pairs, or nothing if there are none."""
        released = self.released
        return {p: count / released for p, count in self.errors.items()} if released else {}

    @property
    def most_qubits(self):
        """The most qubits in use at once, since a new one is taken only when none is free."""
        return len(self.times)

    def _advance(self, qubit, time):
        """Move the qubit's clock on to `time`, and return the seconds that have passed."""
        seconds = time - self.times[qubit]
        if seconds < 0:
            raise ValueError(f"Time goes back on qubit {qubit}: {self.times[qubit]} to {time}.")
        self.times[qubit] = time
        return seconds

    def _wait(self, qubit, time):
        """Let each half decay until `time`, by amplitude and phase damping, twirled."""
        if qubit not in self.in_use:
            raise ValueError(f"Qubit {qubit} holds no pair.")
        seconds = self._advance(qubit, time)
        if seconds and self.stated.t2 < inf:
            x = -expm1(-seconds / self.stated.t1) / 4
            z = -expm1(-seconds / self.stated.t2) / 2 - x
            self._maybe_flip(2 * qubit, x, x, z)
            self._maybe_flip(2 * qubit + 1, x, x, z)

    def _set_free(self, qubit):
        self.in_use.remove(qubit)
        heapq.heappush(self.free, qubit)

    def _maybe_flip(self, half, x, y, z):
        """Apply X, Y or Z with these chances. Drawing here is faster than stim's noise gates."""
        draw = self.random.random()
        if draw < x + y + z:
            self._flip(half, "X" if draw < x else "Y" if draw < x + y else "Z")

    def _flip(self, half, pauli):
        if pauli in "XY":
            self.state.x(half)
        if pauli in "YZ":
            self.state.z(half)


@lru_cache(maxsize=4096)
def bell_pair(qubit):
    """The circuit that leaves Φ+ in a qubit, whatever it held."""
    alice, bob = 2 * qubit, 2 * qubit + 1
    return stim.Circuit(f"R {alice} {bob}\nH {alice}\nCX {alice} {bob}")


@lru_cache(maxsize=65536)
def both_gates(name, qubits):
    """The circuit of a gate at Alice and its complex conjugate at Bob."""
    if len(qubits) != len(stim.Tableau.from_named_gate(name)):
        raise ValueError(f"The gate {name} cannot act on the qubits {qubits}.")
    lines = [" ".join([name, *(str(2 * qubit) for qubit in qubits)])]
    for step in conjugate(name):
        halves = (2 * qubits[target.value] + 1 for target in step.targets_copy())
        lines.append(" ".join([step.name, *map(str, halves)]))
    return stim.Circuit("\n".join(lines))


@lru_cache
def conjugate(name):
    """The complex conjugate of a gate, as a circuit on qubit 0, or on 0 and 1.

    Of the Paulis only Y is imaginary. So where the gate takes X or Z to a product with an odd
    number of Ys, its conjugate takes it to minus that product. A Pauli before the gate does that.
    """
    gate = stim.Tableau.from_named_gate(name)
    circuit = stim.Circuit()
    for qubit in range(len(gate)):
        if str(gate.x_output(qubit)).count("Y") % 2:
            circuit.append("Z", [qubit])
        if str(gate.z_output(qubit)).count("Y") % 2:
            circuit.append("X", [qubit])
    circuit.append(name, range(len(gate)))
    return circuit
