"""Everything about a code that the parties must agree on to distil with it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from ebitflow.protocol.algebra.pauli import PauliSequence, X, Z
from ebitflow.protocol.circuits.decoding_circuit import DecodingCircuit, decoding_circuit
from ebitflow.protocol.circuits.effects import ends
from ebitflow.protocol.circuits.logicals import logical_operators, restoring_paulis
from ebitflow.protocol.circuits.rounds import Round
from ebitflow.protocol.circuits.search.beam import circuit_for_noisy_gates
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.programs.rounds import Rounds, outputs_last, rotated, rounds_of
from ebitflow.protocol.programs.text import parse_program

_STREAM_FAILURE = 6
"""Frames of a streaming program that one failure is taken to reach."""


@dataclass(frozen=True)
class Scheme:
    """A code, and what follows from its decoding circuit.

    Attributes:
        logicals: X then Z for each output of frame 0: what the circuit takes to that qubit.
        restorers: For each generator, the Pauli to apply when the check ending at frame 0 reads 1.
        distance: The free distance.
        head, tail: Frames at the ends of a stream whose outputs are not fully protected.
        lookahead: Later frames that must be measured before a frame's outputs leave the circuit.
        window: The default window of the decoder.
        circuit: With noisy gates, the circuit that is run before any measurement; or else None.
    """

    code: Code
    logicals: tuple[PauliSequence, ...]
    restorers: tuple[PauliSequence, ...]
    distance: int
    head: int
    tail: int
    lookahead: int
    window: int
    circuit: DecodingCircuit | None = None

    @cached_property
    def round(self) -> Round | None:
        return Round(self.code, self.circuit) if self.circuit else None

    @cached_property
    def program(self) -> Rounds | None:
        """If the code stands for a program, its rounds, with any rotation among the steps."""
        if not self.code.program:
            return None
        program = rotated(parse_program(self.code.program), self.code.preparation)
        return rounds_of(outputs_last(program))

    @property
    def holds_pairs(self) -> bool:
        """Whether any pair of a code stays in its circuit from one round to the next."""
        return bool(self.round.held if self.round else self.lookahead)

    @property
    def gates_first(self) -> bool:
        """Whether the parties run their gates and then measure single qubits, as hardware must."""
        return self.circuit is not None or bool(self.code.program)

    @cached_property
    def lag(self) -> int:
        """Rounds from a check's last frame until its outcome is known."""
        return self.round.lag if self.round else 0

    @cached_property
    def lead(self) -> int:
        """The first frame at which a check that is measured can begin."""
        return ends(self.code, self.round)[0] if self.round else 0

    @cached_property
    def unread(self) -> int:
        """Rounds before the one that stands for a decoder's frame 0."""
        return self.lead + self.lag

    @cached_property
    def failure_frames(self) -> int:
        """Frames whose outputs one failure can spoil, unless it is as rare as two failures.

        A gate's fault can stand for several errors, so with noisy gates a whole window is allowed.
        """
        from ebitflow.protocol.codes.distance import longest_failure

        if self.program:
            return _STREAM_FAILURE if self.program.program.carried else 1
        window = self.window + 1 if self.circuit else 0
        return max(longest_failure(self.code, self.distance), window) + self.depth

    @property
    def depth(self) -> int:
        """Earlier frames that the outputs of a frame draw on."""
        return -min(row.delay for row in self.logicals)

    def held_back(self, later_stage: bool) -> int:
        """Frames that must follow one before it can be released, whatever the window.

        A chain's later stage may end at any frame, so its last ones must be able to go unprotected.
        """
        return max(self.lookahead, self.tail if later_stage else 0)

    def frames_waited(self, window: int, later_stage: bool) -> int:
        """Frames that follow one before Bob releases it, with a step of 1."""
        return max(window + self.lag, self.held_back(later_stage))

    def decoding(self, window: int | None, step: int, staged: bool) -> tuple[int, int]:
        """The window and step that it is decoded with, given Bob's.

        Those are not for a block code in a chain or a standard protocol, which are `staged`.
        """
        if staged and not self.code.memory:
            return self.window, 1
        return self.window if window is None else window, step

    def protected(self, frames: int) -> range:
        """The frames of a stream whose outputs may be released."""
        return range(self.head, frames - self.tail)

    def restoring(self, outcomes: bytes) -> PauliSequence:
        """The Paulis that undo one frame's outcomes (a byte each), with that frame as frame 0."""
        chosen = (row for row, bit in zip(self.restorers, outcomes, strict=True) if bit)
        return sum(chosen, PauliSequence(self.code.width))


@lru_cache(maxsize=64)
def circuit_of(code: Code) -> DecodingCircuit:
    if code.circuit:
        return DecodingCircuit.parse(code.width, code.circuit)
    return decoding_circuit(code.stabilizer, logical_operators(code.stabilizer, code.catalysts))


@lru_cache(maxsize=64)
def scheme_of(code: Code, noisy_gates: bool = False) -> Scheme:
    if code.program:
        return _scheme_of_program(code)
    from ebitflow.protocol.codes.distance import default_window, protection  # Alice needs no numpy

    if code.preparation:
        return replace(scheme_of(replace(code, preparation=""), noisy_gates), code=code)
    searched = noisy_gates and not code.circuit
    circuit = circuit_for_noisy_gates(code) if searched else circuit_of(code)
    pairs = [circuit.operators(*place) for place in circuit.outputs]
    logicals = tuple(row for pair in pairs for row in pair)
    distance, head, tail = protection(code, logicals)
    window = default_window(code, distance)
    if noisy_gates:  # the spent pairs are measured singly, so nothing has to be restored
        round_, restorers = Round(code, circuit), (PauliSequence(code.width),) * code.m
        lead, first, last = ends(code, round_)
        head, tail, lookahead = (
            max(head + lead, first),
            max(tail + round_.lag, last),
            round_.lookahead,
        )
        return Scheme(code, logicals, restorers, distance, head, tail, lookahead, window, circuit)
    restorers, (first, last) = tuple(restoring_paulis(code.stabilizer, pairs)), circuit.footprint
    head, tail, lookahead = max(head, -first), max(tail, last), max(circuit.reach, 0) + code.memory
    return Scheme(code, logicals, restorers, distance, head, tail, lookahead, window)


def _scheme_of_program(code: Code) -> Scheme:
    """A frame's outputs are its last pairs. They wait for no later frame, and have no distance."""
    logicals = tuple(
        PauliSequence.of(code.width, [(0, pair, pauli)])
        for pair in range(code.m, code.n)
        for pauli in (X, Z)
    )
    restorers = (PauliSequence(code.width),) * code.m
    return Scheme(code, logicals, restorers, distance=0, head=0, tail=0, lookahead=0, window=0)
