"""A code's decoding circuit as a streaming program, which takes its pairs one at a time."""

from collections.abc import Callable
from typing import NamedTuple

from ebitflow.protocol.algebra.pauli import LETTERS
from ebitflow.protocol.circuits.decoding_circuit import DecodingCircuit
from ebitflow.protocol.circuits.rounds import Place, Round
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import TWIRL
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.steps import OUT, Step, rotation

_NAMES = {"H": "H", "S": "S", "CX": "ZCX", "CZ": "ZCZ"}
_BEAM = 24
"""Orders of taking the pairs that are followed at once."""


def program_of_code(code: Code, circuit: DecodingCircuit, hold: int = 0) -> Program:
    """One repeat is one round, and each pair meets its gates in the circuit's order.

    The pairs are taken in the order that needs the fewest qubits, as far as a beam search finds.
    The outputs are handed over at the end of their round, or `hold` rounds later, which costs
    qubits but lets later checks judge them.
    """
    if code.width != code.n or code.preparation == TWIRL:
        lacking = "catalysts" if code.width != code.n else "a twirl"
        raise InputError(
            f"{code.name} needs {lacking}, so it cannot run pair by pair. Choose another code."
        )
    round_ = Round(code, circuit)

    def number(place: Place) -> int:
        return place.age * code.width + place.qubit

    steps = steps_of_round(code, round_, number)
    outputs = [Step(OUT, (number(place) + hold * code.width,)) for place in round_.outputs]

    ages = 1 + max(qubit for step in steps + outputs for qubit in step.qubits) // code.width
    places = ages * code.width
    renumbering = [(place - code.width) % places for place in range(places)]
    plain = Program.of(steps + outputs, Mode.STREAMING, renumbering)
    ordered = Program.of(_thrifty(steps, code.width) + outputs, Mode.STREAMING, renumbering)
    return min(ordered, plain, key=lambda program: program.qubits)


def steps_of_round(code: Code, round_: Round, number: Callable[[Place], int]) -> list[Step]:
    """Any rotation of the new pairs, the gates and the checks. `number` gives each its qubit."""
    steps = [
        step
        for qubit in range(code.n)
        for step in preparing(code.preparation, number(Place(0, qubit)))
    ]
    steps += [Step(_NAMES[step.name], tuple(map(number, step.places))) for step in round_.steps]
    return steps + [Step("MZ", (number(place),)) for place in round_.measured]


def preparing(preparation: str, qubit: int) -> list[Step]:
    """The gate of a rotation such as "ZXY". No one gate makes a twirl."""
    if preparation in ("", TWIRL):
        return []
    return rotation((0, *map(LETTERS.index, preparation)), qubit)


class _Progress(NamedTuple):
    """A round part of the way through. `peak` and `live` count pairs beyond those at its start."""

    peak: int
    live: int
    done: list[Step]
    waiting: list[Step]


def _thrifty(steps: list[Step], width: int) -> list[Step]:
    """`steps` in an order that holds few pairs. The places below `width` are the new pairs."""
    everything = frozenset(range(width))
    beam = {everything: _advanced(_Progress(0, 0, [], steps), everything)}
    for _ in range(width):
        options: dict[frozenset[int], _Progress] = {}
        for absent, (peak, live, done, waiting) in beam.items():
            for qubit in sorted(absent):
                rest = absent - {qubit}
                after = _advanced(_Progress(max(peak, live + 1), live + 1, done, waiting), rest)
                if rest not in options or after.peak < options[rest].peak:
                    options[rest] = after
        ranked = sorted(options, key=lambda rest: (*options[rest][:2], len(options[rest].waiting)))
        beam = {rest: options[rest] for rest in ranked[:_BEAM]}
    return beam[frozenset()].done


def _advanced(progress: _Progress, absent: frozenset[int]) -> _Progress:
    """After every step that can run without the `absent` pairs."""
    blocked, live = set(absent), progress.live
    done, waiting = list(progress.done), []
    for step in progress.waiting:
        if blocked.isdisjoint(step.qubits):
            done.append(step)
            live -= step.frees
        else:
            blocked.update(step.qubits)
            waiting.append(step)
    return _Progress(progress.peak, live, done, waiting)
