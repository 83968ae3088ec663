"""Alice's steps drawn in plain text, with a line for each qubit and time running to the right."""

from collections.abc import Iterator

from ebitflow.protocol.listing.repeat import Repeat
from ebitflow.protocol.programs.rounds import Word
from ebitflow.protocol.programs.steps import CONTROLLED, OUT, TAKE, Step

KEY = (
    "A line is a qubit that holds a pair. Z joined to X is a CNOT with its control at Z, and "
    "likewise for other Paulis. At ? the parties wait to compare their results."
)
_WIDTH = 96
_WAIT = "?"

Column = dict[int, str]
"""What is written in each row. Qubit q has row 2q, and the rows between hold links."""


def drawing(repeat: Repeat) -> str:
    """A long one goes on in further blocks.

    >>> from ebitflow.protocol.circuits.protocols import standard
    >>> from ebitflow.protocol.listing.repeat import repeat_of
    >>> print(drawing(repeat_of(standard("double-selection"))))
    0   pair--Z--H----------OUT
              |
    1   pair--X--X--MZ
                 |
    2   pair-----Z--H---MZ
    """
    rows = range(2 * repeat.qubits - 1)
    digits = len(str(repeat.qubits - 1))
    margin = [f"{'' if row % 2 else row // 2:>{digits}}  " for row in rows]
    blocks = [list(margin)]
    for cells in _cells(repeat):
        if len(blocks[-1][0] + cells[0]) > _WIDTH:
            blocks.append(list(margin))
        blocks[-1] = [line + cell for line, cell in zip(blocks[-1], cells, strict=True)]
    return "\n\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)


def _cells(repeat: Repeat) -> Iterator[list[str]]:
    """For each column, its text in each row, with a wire wherever the qubit holds a pair."""
    live = {2 * qubit for qubit in repeat.carried}
    for column, taken, freed in _columns(repeat):
        width, after = max(map(len, column.values())), (live | taken) - freed
        yield [
            _wire(row in live) + column.get(row, "").ljust(width + 1, _wire(row in after))
            for row in range(2 * repeat.qubits - 1)
        ]
        live = after


def _wire(live: bool) -> str:
    return "-" if live else " "


def _columns(repeat: Repeat) -> Iterator[tuple[Column, set[int], set[int]]]:
    """Each with the rows that take a pair in it, and those that give one up."""
    for round_ in repeat.rounds:
        outputs = [step for step in round_.steps if step.name == OUT]
        layers = _layers([step for step in round_.steps if step.name != OUT])
        for layer in filter(None, [*layers, outputs]):
            column = {row: mark for step in layer for row, mark in _marks(repeat, step).items()}
            taken = {2 * step.qubits[0] for step in layer if step.name == TAKE}
            yield column, taken, {2 * step.qubits[0] for step in layer if step.frees}
        if round_.word is Word.CHECKS:
            yield dict.fromkeys(range(2 * repeat.qubits - 1), _WAIT), set(), set()


def _layers(steps: list[Step]) -> list[list[Step]]:
    """Each step as far left as it can be drawn. A gate also covers the qubits that it crosses."""
    layers: list[list[Step]] = []
    free: dict[int, int] = {}
    for step in steps:
        covered = range(min(step.qubits), max(step.qubits) + 1)
        index = max(free.get(qubit, 0) for qubit in covered)
        if index == len(layers):
            layers.append([])
        layers[index].append(step)
        free |= dict.fromkeys(covered, index + 1)
    return layers


def _marks(repeat: Repeat, step: Step) -> Column:
    first, last = 2 * step.qubits[0], 2 * step.qubits[-1]
    if step.name in CONTROLLED:
        link = dict.fromkeys(range(min(first, last), max(first, last)), "|")
        return link | {first: step.name[0], last: step.name[2]}
    if step.name != TAKE:
        return {first: step.name}
    if step.qubits[0] in repeat.catalysts:
        return {first: "catalyst"}
    return {first: "twirled pair" if repeat.twirled else "pair"}
