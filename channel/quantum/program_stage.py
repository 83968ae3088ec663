"""A stage whose frame takes several rounds, some of which may have to be run again."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.device import Device, Stored
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.quantum.simulated_program import SimulatedProgram
from ebitflow.channel.quantum.stage import Ran, Stage
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.exact.steps import Table, table_of
from ebitflow.protocol.forking import copied
from ebitflow.protocol.frames import Frames, Seconds
from ebitflow.protocol.programs.rounds import Word
from ebitflow.protocol.wire.terms import Terms

_FRAME = int(Word.FRAME)
_ARRIVED, _BORN, _OLDEST, _RISKS, _COLUMNS = 0, 1, 2, 3, 6
"""What is known of a pair: when it came, its `latency.Origins`, and Bob's three risks."""


class _Record(NamedTuple):
    """When each round `began`, and what is known of the `pairs` that they took.

    It has one frame, or a row for each of several. A round that is run again overwrites its part,
    and adds to its `runs`.
    """

    began: Seconds
    pairs: NDArray[np.float64]
    runs: NDArray[np.uint32]


class ProgramStage(Stage):
    """It tells Bob when each step of a frame was run, so that his risks have the real waits."""

    def __init__(self, terms: Terms, hardware: Hardware, device: Device) -> None:
        super().__init__(terms, hardware, device)
        assert terms.scheme.program
        self._program = program = terms.scheme.program
        self._table = table_of(program, hardware.local)
        self._record = _Record(
            began=np.zeros(len(program.rounds)),
            pairs=np.zeros((program.takes, _COLUMNS)),
            runs=np.zeros(len(program.rounds), np.uint32),
        )
        self._checks_sent = self._waiting_round = 0
        self._restarts = program.restarts

    def fork(self) -> Self:
        twin = super().fork()
        twin._record = copied(self._record)
        return twin

    def run(self, rounds: Rounds, now: float) -> Ran:
        shapes, start, n = self._table.rounds, self._emitted.stop, self._scheme.code.n
        if not (self.inputs or len(rounds.waits)):  # flat out, no pair has waited
            rounds = rounds._replace(waits=np.zeros(shapes["takes"][rounds.numbers].sum()))
        pairs, brought = self._take(rounds)
        count = int(np.count_nonzero(shapes["word"][rounds.numbers] == _FRAME))
        ended = _Record._make(np.empty((count, *part.shape), part.dtype) for part in self._record)
        _keep_record(self._table, self._record, rounds.numbers, rounds.began, pairs, ended)
        emitted = ended.began[:, self._program.rounds.index(self._program.last)].copy()
        self._emitted.append(emitted[:, None])
        origins = self._origins.grow(count)
        origins[:] = ended.pairs[:, :n, _BORN:_RISKS].min(axis=1)
        if not self.inputs:
            origins[:, 0] = emitted
        elif rounds.total == self._emitted.stop:
            self._device.discard(self.inputs.close(), now)
        ran = Ran(
            start=start,
            rounds=rounds,
            emitted=emitted,
            measured=self.circuit.run(rounds, brought, None),
            priors=ended.pairs[..., _RISKS:].astype(np.float32) if self.inputs else None,
            times=np.hstack([ended.began, ended.pairs[..., _ARRIVED]]),
            runs=ended.runs if self._restarts else None,
        )
        last = self._program.rounds[rounds.numbers[-1]] if len(rounds.numbers) else None
        if not (last and last.word is Word.CHECKS):
            return ran
        start, self._checks_sent = self._checks_sent, self._checks_sent + last.checks
        self._waiting_round = int(rounds.numbers[-1])
        return ran._replace(start=start, checks=last.checks)

    def restart(self, now: float) -> None:
        """Both parties know that a check of the latest round has failed."""
        self.circuit.restart(self._waiting_round, now)

    def foresee(self, rounds: Rounds, most: int) -> Frames:
        """What `SimulatedProgram.foresee` says of the pairs that this stage has."""
        assert isinstance(self.circuit, SimulatedProgram)
        return self.circuit.foresee(rounds, self.inputs.upcoming() if self.inputs else None, most)

    def _take(self, rounds: Rounds) -> tuple[NDArray[np.float64], Stored | None]:
        """A row for each pair that the rounds take; and those pairs, if they come from memory."""
        takes = self._table.rounds["takes"]
        pairs = np.zeros((int(takes[rounds.numbers].sum()), _COLUMNS))
        if not self.inputs:
            pairs[:, _ARRIVED] = pairs[:, _OLDEST] = rounds.arrivals(takes, rounds.waits)
            return pairs, None
        taken = self.inputs.take(rounds.began.repeat(takes[rounds.numbers]))
        pairs[:, _ARRIVED] = rounds.arrivals(takes, taken.stored.waits)
        pairs[:, _BORN:_RISKS], pairs[:, _RISKS:] = taken.origins, taken.risks
        return pairs, taken.stored


@kernel
def _keep_record(
    table: Table,
    record: _Record,
    numbers: NDArray[np.int64],
    began: Seconds,
    pairs: NDArray[np.float64],
    ended: _Record,
) -> None:
    """Enter the rounds and their pairs, and copy the record to `ended` at the end of each frame."""
    pair = frame = 0
    for row in range(len(numbers)):
        round_ = table.rounds[numbers[row]]
        record.began[numbers[row]] = began[row]
        record.runs[numbers[row]] += 1
        for take in table.steps[round_.start : round_.start + round_.takes]:
            for column in range(_COLUMNS):
                record.pairs[take.slot, column] = pairs[pair, column]
            pair += 1
        if round_.word == _FRAME:
            for number in range(len(record.began)):
                ended.began[frame, number] = record.began[number]
                ended.runs[frame, number], record.runs[number] = record.runs[number], 0
            for slot in range(len(record.pairs)):
                for column in range(_COLUMNS):
                    ended.pairs[frame, slot, column] = record.pairs[slot, column]
            frame += 1
