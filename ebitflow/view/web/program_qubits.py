"""A small program's qubits, round by round: which fill with a pair, and how each is emptied."""

from collections import deque
from typing import Any

import numpy as np

from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.programs.rounds import Word
from ebitflow.protocol.programs.steps import OUT, TAKE

MOST_QUBITS, _ROUNDS = 8, 24
EMPTY, NEW, HELD, MEASURED, FAILED, THROWN_AWAY, HANDED_OVER = " nhmfto"


class ProgramQubits:
    """Those of the first stage. Each party has the same, so one letter stands for both."""

    def __init__(self, source: Source) -> None:
        assert source.chain[0].scheme.program
        self._source, self._plan = source, source.chain[0].scheme.program
        self._latest: deque[int] = deque(maxlen=_ROUNDS)
        self._frames = 0
        self._full = self._full_before_each_round()
        source.on_rounds.append(self._keep)

    @classmethod
    def of(cls, source: Source) -> "ProgramQubits | None":
        """None unless the first stage is a program that is small enough to draw."""
        plan = source.chain[0].scheme.program
        return cls(source) if plan and plan.program.qubits <= MOST_QUBITS else None

    def read(self) -> dict[str, Any]:
        """The latest rounds, oldest first, with a letter for each qubit as it begins and ends."""
        rounds, numbers = self._plan.rounds, list(self._latest)
        frame = self._frames - sum(rounds[number].word is Word.FRAME for number in numbers)
        drawn = []
        for number, following in zip(numbers, [*numbers[1:], None], strict=False):
            begins, ends = self._letters(number, following)
            steps = " ".join(str(step) for step in rounds[number].steps if step.name != TAKE)
            drawn.append(
                {
                    "begins": self._in_place(begins, frame),
                    "ends": self._in_place(ends, frame),
                    "steps": steps,
                }
            )
            frame += rounds[number].word is Word.FRAME
        return {"qubits": self._plan.program.qubits, "rounds": drawn}

    def _keep(self, stage: int, rounds: Rounds) -> None:
        if stage == 0:
            self._latest.extend(rounds.numbers[-_ROUNDS:].tolist())
            last = self._plan.rounds.index(self._plan.last)
            self._frames += int(np.count_nonzero(rounds.numbers == last))

    def _letters(self, number: int, following: int | None) -> tuple[dict[int, str], dict[int, str]]:
        """A failed check is known by the round that is `following` it."""
        round_ = self._plan.rounds[number]
        failed = following is not None and following != round_.next
        begins = dict.fromkeys(self._full[number], HELD)
        begins |= {step.qubits[0]: NEW for step in round_.steps if step.name == TAKE}
        ends = dict.fromkeys(begins, HELD)
        ends |= dict.fromkeys(round_.discard if failed else (), THROWN_AWAY)
        for step in round_.steps:
            if step.name == OUT:
                ends[step.qubits[0]] = HANDED_OVER
            elif step.frees:
                ends[step.qubits[0]] = FAILED if failed else MEASURED
        return begins, ends

    def _in_place(self, letters: dict[int, str], frame: int) -> str:
        """A stream renumbers its qubits after each frame, but a pair stays where it is."""
        renumbering = self._plan.program.renumbering
        placed = [EMPTY] * len(renumbering)
        for qubit, letter in letters.items():
            cycle = [qubit]
            while renumbering[cycle[-1]] != qubit:
                cycle.append(renumbering[cycle[-1]])
            placed[cycle[frame % len(cycle)]] = letter
        return "".join(placed)

    def _full_before_each_round(self) -> list[set[int]]:
        full, each = set(range(self._plan.program.carried)), []
        for round_ in self._plan.rounds:
            each.append(full)
            full = full | {step.qubits[0] for step in round_.steps if step.name == TAKE}
            full -= {step.qubits[0] for step in round_.steps if step.frees}
        each[self._plan.first] = set()
        return each
