"""The protocol as a stim circuit. Pair q is qubit 2q, Alice's, and qubit 2q + 1, Bob's.

Each stage takes `pairs`, an array `(frames, width)` of the pair at each place of the stream.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
import stim
from numpy.typing import NDArray

from ebitflow.protocol.algebra.pauli import LETTERS
from ebitflow.protocol.circuits.decoding_circuit import DecodingCircuit
from ebitflow.protocol.circuits.pair_by_pair import preparing
from ebitflow.protocol.circuits.parity import transposed_signs
from ebitflow.protocol.circuits.scheme import Scheme, circuit_of, scheme_of
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.programs.conjugates import instructions
from ebitflow.protocol.programs.program import Program
from ebitflow.protocol.programs.steps import CHECKS, CONTROLLED, OUT, TAKE, Step

MAX_OPERATIONS = 5_000_000
"""Gates and measured Paulis on one party's side: about 150 MB of text."""
Pairs = NDArray[np.int64]
_ALICE, _BOB = 0, 1


def stim_circuit(
    code: Code,
    noise: Noise,
    frames: int,
    gate_noise: float | None = None,
    readout: float = 0.0,
    first_observable: int = 0,
) -> stim.Circuit:
    """A whole stream, with ideal catalysts and without Bob's corrections.

    `noise` is that of the pairs after any twirl, and before any rotation.

    `detectors` says which check each detector is. Each released pair has two observables, XX then
    ZZ. With no noise, every detector and observable has even raw parity. It is written from the
    gates and never from the fault model, so that each can check the other.
    """
    scheme = scheme_of(code, gate_noise is not None)
    if scheme.program:
        _require_small(frames, operations=len(scheme.program.program.steps))
        program = scheme.program.program
        return _repeats(program, noise, frames, gate_noise or 0.0, readout, first_observable)
    circuit, rows = scheme.circuit or circuit_of(code), (*code.stabilizer, *scheme.restorers)
    _require_small(frames, operations=len(circuit.gates) + sum(row.weight for row in rows))
    checks = detectors(scheme, frames)
    pairs = np.arange(frames * code.width).reshape(frames, code.width)
    if gate_noise is None:
        middle = measurement(code, pairs, readout) + decoding(code, pairs)
    else:
        middle = decoding(code, pairs, gate_noise) + spent(scheme, pairs, checks, readout)
    start = creation(pairs) + channel(noise, pairs[:, : code.n])
    noisy = pairs[:, : code.n].ravel().tolist()
    turns = (step for pair in noisy for step in preparing(code.preparation, pair))
    rotations = _parsed(line for step in turns for line in _both_parties(step))
    end = verdicts(released(code, pairs, gate_noise is not None), first_observable)
    return start + rotations + middle + end


def _require_small(frames: int, operations: int) -> None:
    if frames > (most := MAX_OPERATIONS // operations):
        raise InputError(
            f"A circuit of {frames:,} frames is too large: the limit for this code is {most:,}. "
            "Use fewer frames, and more shots."
        )


def _repeats(
    program: Program, noise: Noise, frames: int, gate_noise: float, readout: float, observable: int
) -> stim.Circuit:
    """The program's qubit q is 2q and 2q + 1. stim cannot branch, so no failed check restarts."""

    @cache
    def taking(qubit: int) -> stim.Circuit:
        pair = np.array([qubit])
        return _parsed([_line("R", _halves(pair))]) + creation(pair) + channel(noise, pair)

    @cache
    def running(step: Step) -> stim.Circuit:
        lines = _both_parties(step)
        if step.name in CHECKS:
            measuring = (line.partition(" ") for line in lines)
            lines = [f"{_noisy(name, readout)} {target}" for name, _, target in measuring]
            lines.append("DETECTOR rec[-2] rec[-1]")
        elif step.name in CONTROLLED and gate_noise:
            lines.append(_line(_noisy("DEPOLARIZE2", gate_noise), _halves(np.array(step.qubits)).T))
        return _parsed([*lines, "TICK"])

    circuit, names = stim.Circuit(), list(range(program.qubits))
    for qubit in range(program.carried):
        circuit += taking(qubit)
    for _ in range(frames):
        for name, own in program.steps:
            qubits = tuple(names[qubit] for qubit in own)
            if name == TAKE:
                circuit += taking(qubits[0])
            elif name == OUT:
                circuit += verdicts(np.array(qubits), observable)
                observable += 2
            else:
                circuit += running(Step(name, qubits))
        names = [names[qubit] for qubit in program.renumbering]
    return circuit


def _both_parties(step: Step) -> list[str]:
    return [
        line
        for side in (_ALICE, _BOB)
        for line in instructions(
            Step(step.name, tuple(2 * qubit + side for qubit in step.qubits)), bob=side == _BOB
        )
    ]


def detectors(scheme: Scheme, frames: int) -> Pairs:
    """For each detector, `m * round + generator` of its check; past the stream if it is empty.

    With perfect gates, detector `t * m + i` is generator i starting at frame t. With noisy gates
    there is one for each check that is read, in that order.
    """
    code, m = scheme.code, scheme.code.m
    if frames <= (covered := code.memory + scheme.unread):
        raise InputError(
            f"A check of this code covers {covered + 1} frames, so it does not fit in "
            f"{frames}. Use --frames {covered + 1} or more."
        )
    ends = [m * (row.degree + scheme.unread) + i for i, row in enumerate(code.stabilizer)]
    places: Pairs = np.add.outer(m * np.arange(frames - min(ends) // m), ends).ravel()
    return np.sort(places[places < m * frames]) if scheme.circuit else places


def creation(pairs: Pairs) -> stim.Circuit:
    """Φ+ on each of `pairs`."""
    return _parsed([_line("H", 2 * pairs), _line("CX", _halves(pairs)), "TICK"])


def channel(noise: Noise, pairs: Pairs) -> stim.Circuit:
    """`noise` on Bob's half of each of `pairs`."""
    name = f"PAULI_CHANNEL_1({noise.x!r}, {noise.y!r}, {noise.z!r})"
    if noise.x == noise.y == noise.z:
        name = f"DEPOLARIZE1({noise.error_rate!r})"
    return _parsed([_line(name, 2 * pairs + _BOB), "TICK"])


def measurement(code: Code, pairs: Pairs, readout: float = 0.0) -> stim.Circuit:
    """Each party measures each check that fits, and restores its half to the +1 eigenspace."""
    places, restorers = (2 * pairs).tolist(), scheme_of(code).restorers
    rows = [
        (row.degree, list(row.terms()), list(restorer.terms()), "!" * int(sign))
        for row, restorer, sign in zip(
            code.stabilizer, restorers, transposed_signs(code), strict=True
        )
    ]
    lines, outcomes = [], []
    for start in range(len(pairs) - min(row.degree for row in code.stabilizer)):
        for i, (degree, terms, restorer, sign) in enumerate(rows):
            if start + degree >= len(pairs):
                lines.append(f"DETECTOR({i}, {start})")
                continue
            for side in (_ALICE, _BOB):
                product = (f"{LETTERS[p]}{places[start + t][q] + side}" for t, q, p in terms)
                # Bob measures the transpose, which is minus the generator if its Ys are odd.
                lines.append(f"{_noisy('MPP', readout)} {sign * side}{'*'.join(product)}")
                outcomes.append((side, start + degree, restorer))
            lines.append(f"DETECTOR({i}, {start}) rec[-2] rec[-1]")
    lines.append("TICK")
    feedback = [
        f"C{LETTERS[p]} rec[{record}] {places[end + t][q] + side}"
        for record, (side, end, restorer) in enumerate(outcomes, -len(outcomes))
        for t, q, p in restorer
        if 0 <= end + t < len(pairs)
    ]
    return _parsed([*lines, *sorted(feedback, key=lambda line: line[1]), "TICK"])


def decoding(code: Code, pairs: Pairs, gate_noise: float | None = None) -> stim.Circuit:
    """Alice's decoding circuit and Bob's conjugate of it, less the gates that cross an end."""
    lines = []
    for name, a, b, shift in _circuit(code, gate_noise is not None).gates:
        if name in ("H", "S"):
            conjugate = "S_DAG" if name == "S" else name
            lines += [_line(name, 2 * pairs[:, a]), _line(conjugate, 2 * pairs[:, a] + _BOB)]
        else:
            frames = np.arange(max(-shift, 0), len(pairs) - max(shift, 0))
            targets = np.stack([pairs[frames, a], pairs[frames + shift, b]], axis=1)
            # Gates along one column share qubits, so each one's fault must come before the next.
            for layer in targets if a == b and gate_noise else [targets]:
                both = np.stack([2 * layer + _ALICE, 2 * layer + _BOB])
                lines.append(_line(name, both))
                if gate_noise:
                    lines.append(_line(_noisy("DEPOLARIZE2", gate_noise), both))
        lines.append("TICK")
    return _parsed(lines)


def spent(scheme: Scheme, pairs: Pairs, checks: Pairs, readout: float) -> stim.Circuit:
    """Each party measures each spent pair. A check is the XOR of some of their outcomes."""
    assert scheme.circuit
    code, ancillas = scheme.code, scheme.circuit.ancillas
    rows = [row.shifted(-row.degree - scheme.lag) for row in code.stabilizer]
    for gate in scheme.circuit.gates:
        rows = list(map(gate.apply, rows))
    lines = [_line(_noisy("M", readout), _halves(pairs[:, ancillas]))]
    for last, i in zip(*np.divmod(checks, code.m), strict=True):
        terms = rows[i].terms()
        places = [2 * ((last + t - len(pairs)) * code.m + ancillas.index(q)) for t, q, _ in terms]
        records = " ".join(f"rec[{place}] rec[{place + 1}]" for place in places)
        lines.append(f"DETECTOR({i}, {last}) {records}")
    return _parsed([*lines, "TICK"])


def released(code: Code, pairs: Pairs, noisy_gates: bool = False) -> Pairs:
    """Where `decoding` leaves the outputs: a row for each protected frame."""
    frames = np.array(scheme_of(code, noisy_gates).protected(len(pairs)), np.int64)
    return np.stack([pairs[frames + t, q] for t, q in _circuit(code, noisy_gates).outputs], axis=1)


def verdicts(pairs: Pairs, first: int = 0) -> stim.Circuit:
    """The referee's XX and ZZ on each of `pairs`, as the observables from `first` on."""
    lines = []
    for k, (alice, bob) in enumerate(_halves(pairs).reshape(-1, 2).tolist()):
        lines += [
            f"MPP X{alice}*X{bob} Z{alice}*Z{bob}",
            f"OBSERVABLE_INCLUDE({first + 2 * k}) rec[-2]",
            f"OBSERVABLE_INCLUDE({first + 2 * k + 1}) rec[-1]",
        ]
    return _parsed(lines)


def _circuit(code: Code, noisy_gates: bool) -> DecodingCircuit:
    return scheme_of(code, noisy_gates).circuit or circuit_of(code)


def _noisy(name: str, chance: float) -> str:
    return f"{name}({chance!r})" if chance else name


def _halves(pairs: Pairs) -> Pairs:
    return np.stack([2 * pairs + _ALICE, 2 * pairs + _BOB], axis=-1)


def _line(name: str, qubits: Pairs) -> str:
    return f"{name} {' '.join(map(str, qubits.ravel().tolist()))}" if qubits.size else ""


def _parsed(lines: Iterable[str]) -> stim.Circuit:
    """stim parses text far faster than it appends targets."""
    return stim.Circuit("\n".join(lines))
