"""One party's steps as stim text. What stim has no instruction for is in comments."""

from collections.abc import Iterator, Sequence

from ebitflow.protocol.listing.repeat import Repeat
from ebitflow.protocol.programs.conjugates import instructions
from ebitflow.protocol.programs.rounds import ProgramRound, Word
from ebitflow.protocol.programs.steps import OUT, TAKE


def party_text(repeat: Repeat, bob: bool) -> str:
    """Alice's steps, or Bob's. A check passes if their two results are equal.

    >>> from ebitflow.protocol.circuits.protocols import standard
    >>> from ebitflow.protocol.listing.repeat import repeat_of
    >>> print(party_text(repeat_of(standard("bbpssw")), bob=True))
    # Round 1. Take a pair into qubits 0, 1.
    # Twirl each: run nothing, C_XYZ or C_ZYX, drawn alike by both. Bob runs the conjugate.
    CX 0 1
    M 1
    # Hand over qubit 0.
    """
    lines = []
    for number, round_ in enumerate(repeat.rounds):
        lines += ["TICK"] if number else []
        lines += _opening(repeat, number)
        for step in round_.steps:
            if step.name not in (TAKE, OUT):
                lines += instructions(step, bob)
        lines += _closing(round_)
    if repeat.renumbering != tuple(range(repeat.qubits)):
        lines.append(
            f"# Next repeat: do to {qubits_named(repeat.renumbering)} what this one did to "
            f"{qubits_named(range(repeat.qubits))}."
        )
    return "\n".join(lines)


def qubits_named(qubits: Sequence[int]) -> str:
    """Such as "qubit 2", or "qubits 0, 1"."""
    return f"{'qubits' if len(qubits) > 1 else 'qubit'} {', '.join(map(str, qubits))}"


def _opening(repeat: Repeat, number: int) -> Iterator[str]:
    taking = [qubits[0] for name, qubits in repeat.rounds[number].steps if name == TAKE]
    noisy = [qubit for qubit in taking if qubit not in repeat.catalysts]
    takes = f" Take a pair into {qubits_named(noisy)}." if noisy else ""
    yield f"# Round {number + 1}.{takes}"
    if repeat.twirled:
        yield (
            "# Twirl each: run nothing, C_XYZ or C_ZYX, drawn alike by both. Bob runs the "
            "conjugate."
        )
    if repeat.catalysts:
        yield f"# Take a catalyst into {qubits_named(repeat.catalysts)}."


def _closing(round_: ProgramRound) -> Iterator[str]:
    if round_.word is Word.CHECKS:
        discard = f"discard {qubits_named(round_.discard)} and " if round_.discard else ""
        yield f"# Compare results. If any differ, {discard}go to round {round_.restart + 1}."
    if outputs := [qubits[0] for name, qubits in round_.steps if name == OUT]:
        yield f"# Hand over {qubits_named(outputs)}."
