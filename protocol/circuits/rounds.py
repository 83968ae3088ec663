"""A decoding circuit as a party runs it: a round of gates and measurements for each new frame.

Each gate runs in the first round in which both of its qubits are there and ready for it.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from ebitflow.protocol.algebra.pauli import PauliSequence, Z
from ebitflow.protocol.circuits.decoding_circuit import DecodingCircuit
from ebitflow.protocol.codes.code import Code


class Place(NamedTuple):
    """A pair in memory: `qubit` of the frame that came `age` rounds ago."""

    age: int
    qubit: int


class Step(NamedTuple):
    """A gate of the round. Its places are free again after `layer` layers of two-qubit gates."""

    name: str
    places: tuple[Place, ...]
    layer: int


class Round:
    """Raises ValueError unless `circuit` takes the generators of `code` to Zs on its ancillas.

    Attributes:
        depth: Layers of two-qubit gates on disjoint qubits, at most `parallel` each, if given.
        most_at_once: The gates in its fullest layer.
        measured, outputs: The pairs that leave the memory at the end of a round.
        held: The pairs that stay for the next one.
        lookahead: Round `t + lookahead` gives the outputs of frame t.
        lag: Round `t + lag` completes the checks that end at frame t.
        products: For each generator, the measurements that its outcome is the XOR of: each as the
            rounds before the one that completes it, and the place.
    """

    def __init__(self, code: Code, circuit: DecodingCircuit, parallel: int = 0) -> None:
        self.steps: list[Step] = []
        ages, layers = [0] * code.width, defaultdict[Place, int](int)
        gates_in = Counter[int]()
        for name, a, b, shift in circuit.gates:
            places: tuple[Place, ...] = (Place(ages[a], a),)
            if name in ("CX", "CZ"):
                age = max(ages[a], ages[b] + shift)
                places = Place(age, a), Place(age - shift, b)
            layer = max(layers[place] for place in places) + len(places) - 1
            if len(places) == 2:
                while 0 < parallel <= gates_in[layer]:
                    layer += 1
                gates_in[layer] += 1
            for place in places:
                layers[place], ages[place.qubit] = layer, max(ages[place.qubit], place.age)
            self.steps.append(Step(name, places, layer))
        self.depth = max(layers.values(), default=0)
        self.most_at_once = max(gates_in.values(), default=0)
        self.lookahead = max(frame + ages[qubit] for frame, qubit in circuit.outputs)
        self.outputs = [Place(self.lookahead - frame, qubit) for frame, qubit in circuit.outputs]
        self.measured = [Place(ages[qubit], qubit) for qubit in circuit.ancillas]
        last = (*self.outputs, *self.measured)
        self.held = [Place(age, place.qubit) for place in last for age in range(place.age)]

        rounds = [
            [(t + ages[q] - row.degree, Place(ages[q], q)) for t, q in _reduced(row, circuit)]
            for row in code.stabilizer
        ]
        self.lag = max(late for terms in rounds for late, _ in terms)
        self.products = [[(self.lag - late, place) for late, place in terms] for terms in rounds]


def _reduced(row: PauliSequence, circuit: DecodingCircuit) -> list[tuple[int, int]]:
    for gate in circuit.gates:
        row = gate.apply(row)
    if any(pauli != Z or qubit not in circuit.ancillas for _, qubit, pauli in row.terms()):
        raise ValueError("the circuit does not measure the code's generators")
    return [(frame, qubit) for frame, qubit, _ in row.terms()]
