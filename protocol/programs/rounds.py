"""A program as it is run: rounds, each of which takes its pairs and then runs gates and checks.

A *frame* of a program is one repeat. It ends with the round that hands over its outputs.
"""

from enum import IntEnum
from typing import NamedTuple

from ebitflow.protocol.programs.ordering import on_pairs, on_qubits
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.steps import CHECKS, CONTROLLED, OUT, TAKE, Step, rotation


class Word(IntEnum):
    """What the parties tell each other after a round."""

    NONE = 0
    CHECKS = 1
    """The outcomes of its checks. The next round waits for Bob's word on whether they passed."""
    FRAME = 2
    """The outcomes of the frame that it ends. Only the frame's outputs wait for Bob's word."""


class ProgramRound(NamedTuple):
    """Its `steps` begin with its takes.

    Attributes:
        live: The pairs that the program holds before it.
        first_take, first_check: The numbers of those steps within the frame.
        next: The round that follows.
        restart: The round that follows a failed check, which costs the pairs in qubits `discard`.
    """

    steps: tuple[Step, ...]
    live: int
    first_take: int
    first_check: int
    word: Word
    next: int
    restart: int = 0
    discard: tuple[int, ...] = ()

    @property
    def takes(self) -> int:
        return sum(step.name == TAKE for step in self.steps)

    @property
    def checks(self) -> int:
        return sum(step.name in CHECKS for step in self.steps)

    @property
    def told(self) -> slice:
        """The checks of the frame whose outcomes the parties send after this round."""
        if self.word is Word.CHECKS:
            return slice(self.first_check, self.first_check + self.checks)
        return slice(None if self.word is Word.FRAME else 0)

    def times(
        self, gate_time: float, readout_time: float, parallel: int = 0
    ) -> tuple[list[float], float]:
        """When each step begins, and when the round ends. Each runs once its qubits are ready.

        A two-qubit gate also waits while `parallel` others run, if that is given. Outputs are
        handed over at the end.
        """
        ready: dict[int, float] = {}
        starts, gates_end = [], list[float]()
        for name, qubits in self.steps:
            start = max(ready.get(qubit, 0.0) for qubit in qubits)
            if name in CONTROLLED and parallel:
                start = max(start, gates_end[0]) if len(gates_end) == parallel else start
                gates_end = sorted([*gates_end, start + gate_time])[-parallel:]
            starts.append(start)
            seconds = gate_time if name in CONTROLLED else readout_time if name in CHECKS else 0.0
            ready |= dict.fromkeys(qubits, start + seconds)
        end = max(ready.values())
        return [end if s.name == OUT else t for s, t in zip(self.steps, starts, strict=True)], end


class Rounds(NamedTuple):
    """The `rounds` of a `program` whose outputs come last.

    It begins with round number `first`. In a stream that is an extra one, the last in the list,
    which takes a pair for each qubit that is carried from frame to frame.
    """

    program: Program
    rounds: tuple[ProgramRound, ...]
    first: int

    @property
    def last(self) -> ProgramRound:
        """The round that ends a frame."""
        return next(round_ for round_ in self.rounds if round_.word is Word.FRAME)

    @property
    def takes(self) -> int:
        """Those of a frame, and those with which a stream begins."""
        return self.program.takes + self.program.carried

    @property
    def guards(self) -> list[list[bool]]:
        """For each check of a frame, whether its failure discards each output. Not for a stream."""
        checks = [i for i, step in enumerate(self.program.steps) if step.name in CHECKS]
        return [[check in guards for guards in self.program.guards.values()] for check in checks]

    @property
    def restarts(self) -> bool:
        """Whether any round waits for a word."""
        return any(round_.word is Word.CHECKS for round_ in self.rounds)


def rounds_of(program: Program) -> Rounds:
    """A round ends before each new pair is taken, and wherever a word must be waited for.

    >>> from ebitflow.protocol.programs.standard import standard_program
    >>> [(r.takes, r.word.name) for r in rounds_of(standard_program("pumping")).rounds]
    [(2, 'CHECKS'), (1, 'FRAME')]
    """
    steps, starts = program.steps, _starts(program)
    rounds, live, takes, checks = [], program.carried, 0, 0
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], len(steps)], strict=True)):
        round_ = ProgramRound(steps[start:stop], live, takes, checks, Word.NONE, number + 1)
        if stop == len(steps):
            round_ = round_._replace(word=Word.FRAME, next=0)
        elif round_.checks and program.mode is Mode.RESTARTING:
            discard, step = program.groups[stop - 1]
            round_ = round_._replace(word=Word.CHECKS, restart=starts.index(step), discard=discard)
        rounds.append(round_)
        live += round_.takes - round_.checks
        takes, checks = takes + round_.takes, checks + round_.checks
    if not program.carried:
        return Rounds(program, tuple(rounds), first=0)
    filling = tuple(Step(TAKE, (qubit,)) for qubit in range(program.carried))
    opening = ProgramRound(filling, 0, takes, checks, Word.NONE, next=0)
    return Rounds(program, (*rounds, opening), first=len(rounds))


def _starts(program: Program) -> list[int]:
    """The first step of each round."""
    steps, restarting = program.steps, program.mode is Mode.RESTARTING
    restarts = {restart.step for restart in program.restarts.values()} if restarting else set()
    starts, unanswered = [0], None  # the first step of the group that awaits a word, if any does
    for index, step in enumerate(steps[1:], 1):
        group = program.groups[index].step if restarting else None
        takes_anew = step.name == TAKE and steps[index - 1].name != TAKE
        # The frame's own word can stand for a check only if failing it starts the frame again.
        outgrown = unanswered is not None and (group != unanswered or (step.name == OUT and group))
        if takes_anew or outgrown or index in restarts:
            starts.append(index)
            unanswered = None
        if restarting and step.name in CHECKS:
            unanswered = group
    return starts


def outputs_last(program: Program) -> Program:
    """The same circuit, begun so that a repeat ends as it hands over all its outputs together.

    An output that came earlier than the last now waits for it.
    """
    steps, names = [s for s in program.steps if s.name != TAKE], program.renumbering
    if all(step.name == OUT for step in steps[-program.outputs :]):
        return program
    if program.mode is not Mode.STREAMING:
        paired, _ = on_pairs(steps, carried=())
        placed, _ = on_qubits(sorted(paired, key=lambda step: step.name == OUT), carried=0)
        qubits = 1 + max(qubit for step in placed for qubit in step.qubits)
        return Program(tuple(placed), program.mode, tuple(range(qubits)), carried=0)
    cut = 1 + max(index for index, step in enumerate(steps) if step.name == OUT)
    following = [Step(name, tuple(names[q] for q in qubits)) for name, qubits in steps[:cut]]
    turned = Program.of(steps[cut:] + following, Mode.STREAMING, names)
    paired, left = on_pairs([s for s in turned.steps if s.name != TAKE], range(turned.carried))
    carried = [left[turned.renumbering[qubit]] for qubit in range(turned.carried)]
    others = sorted(set(range(turned.carried + turned.takes)) - set(carried))
    in_order = sorted(paired, key=lambda step: step.name == OUT)
    return Program.of(in_order, Mode.STREAMING, carried + others)


def rotated(program: Program, turn: str) -> Program:
    """With each pair first turned so that its X, Y and Z errors become the letters of `turn`."""
    images = (0, *("IXYZ".index(letter) for letter in turn or "XYZ"))
    steps = [
        part
        for step in program.steps
        for part in (rotation(images, step.qubits[0]) if step.name == TAKE else [step])
    ]
    return Program.of(steps, program.mode, program.renumbering)
