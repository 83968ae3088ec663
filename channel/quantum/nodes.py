"""The quantum side of a run: the schedule, the device, and those who keep count."""

from collections.abc import Callable, Sequence

import numpy as np

from ebitflow.channel.quantum.auditor import Auditor
from ebitflow.channel.quantum.books import Books
from ebitflow.channel.quantum.buffer import Buffer
from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.device import Device
from ebitflow.channel.quantum.device_steps import Controls
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise.noisy_stream import Emission, Stream
from ebitflow.channel.quantum.outside_device import OutsideDevice
from ebitflow.channel.quantum.program_stage import ProgramStage
from ebitflow.channel.quantum.referee import Referee, Verdict
from ebitflow.channel.quantum.schedule.schedule import Rounds, Schedule
from ebitflow.channel.quantum.simulated_program import SimulatedProgram
from ebitflow.channel.quantum.simulator import SimulatedCircuit, Simulator
from ebitflow.channel.quantum.stage import Ran, Settled, Stage
from ebitflow.channel.statistics.latency import Timing
from ebitflow.channel.statistics.timeline import Timeline
from ebitflow.protocol.frames import Seconds
from ebitflow.protocol.wire.terms import Terms

OnEmit = Callable[[Seconds, Emission], object]
"""Told when each of some frames was emitted, and the truth about them."""
OnScore = Callable[[Verdict], object]


class Nodes:
    """Each list has an entry for each stage. With the user's `controls` there are no referees."""

    def __init__(
        self, chain: Sequence[Terms], hardware: Hardware, controls: Controls | None = None
    ) -> None:
        self.schedule = Schedule(chain, hardware)
        self.device: Device = (
            Simulator(hardware) if controls is None else OutsideDevice(controls, hardware)
        )
        self.stages = [
            (ProgramStage if terms.scheme.program else Stage)(terms, hardware, self.device)
            for terms in chain
        ]
        self.books = [Books(t.scheme, hardware.local.round_time(t.scheme)) for t in chain]
        self.referees = [Referee(terms.scheme) for terms in chain] if controls is None else []
        self.auditor = Auditor(chain[-1], self.device, hardware) if chain[-1].audit else None
        self.timeline = Timeline()
        self._first_n = chain[0].layout.n
        self.buffer = (
            Buffer(chain[-1], hardware, self.schedule, self.device)
            if hardware.buffer.size
            else None
        )
        self.on_emit: list[list[OnEmit]] = [[] for _ in chain]
        self.on_score: list[list[OnScore]] = [[] for _ in chain]

    def begin(self, now: float) -> None:
        """The stream begins."""
        self.schedule.begin(now)
        self.timeline.began = now
        if (stream := self.stream(0)) and stream.drifting:
            stream.drifting.begin(now)

    def run(self, number: int, rounds: Rounds, now: float) -> Ran:
        """Have the device run rounds of that stage, and count them."""
        if rounds.refill:
            self._drift_the_refill()
        ran = self.stages[number].run(rounds, now)
        self.count_rounds(number, ran)
        return ran

    def _drift_the_refill(self) -> None:
        """Blocks for the pool come from the same link as the frames.

        How many frames are in flight before them depends on the batches. So where a drift goes by
        pairs, they have the noise of the frame at which Bob waits for them, and are not counted.
        """
        stream, pool = self.stream(0), self.stages[0].pool
        if not (stream and stream.drifting and pool and isinstance(pool.circuit, SimulatedCircuit)):
            return
        refill, pair = pool.circuit.stream, self.schedule.stages[0].released * self._first_n
        if stream.drifting.rows.by_time:
            refill.drifting = stream.drifting
        else:
            refill.drifting, refill.noise = None, stream.drifting.noise_of(pair)

    def stream(self, number: int) -> Stream | SimulatedProgram | None:
        """The simulator's noise and true errors for that stage, if the simulator is the device."""
        circuit = self.stages[number].circuit
        if isinstance(circuit, SimulatedCircuit):
            return circuit.stream
        return circuit if isinstance(circuit, SimulatedProgram) else None

    def count_rounds(self, number: int, ran: Ran) -> None:
        """Enter rounds of that stage in its books, and show them to whoever watches."""
        if ran.rounds.refill or not len(ran.rounds.began):
            return
        self.books[number].enter(ran)
        if emission := ran.measured.emission:
            self.referees[number].watch(emission, ran.measured.flawed)
            for watcher in self.on_emit[number] if len(ran.emitted) else ():
                watcher(ran.emitted, emission)

    def count_fates(self, number: int, settled: Settled) -> None:
        """The same, for frames that have met their fates."""
        self.books[number].settle(settled)
        if number == len(self.stages) - 1:
            decision, errors = settled.decision, settled.truth.errors if settled.truth else None
            self.timeline.add(settled.emitted, decision.fates, errors, decision.total_risks)
            if self.auditor:
                self.auditor.measure(settled)
        if settled.truth:
            verdict = self.referees[number].score(settled.decision, settled.truth)
            for watcher in self.on_score[number]:
                watcher(verdict)


def warm_up(chain: Sequence[Terms], hardware: Hardware) -> None:
    """Load every kernel that the source will need, by taking a frame through nodes of its own."""
    nodes = Nodes(chain, hardware)
    nodes.schedule.warm_up()
    timing = Timing.at(released=0.0, prompted=0.0, decoding=0.0, heard=0.0)
    for number, (terms, stage) in enumerate(zip(chain, nodes.stages, strict=True)):
        code, frames = terms.scheme.code, 0 if terms.stage or terms.scheme.program else 1
        if stage.pool:
            stage.pool.supply(code.catalysts, 0.0)
        times, waits = np.zeros(frames), np.zeros(frames * code.n)
        numbers = np.zeros(frames, np.int64)
        ran = stage.run(Rounds(numbers, began=times, idle=times, waits=waits, total=-1), 0.0)
        ran.measured.bits()
        nodes.count_rounds(number, ran)
        nodes.books[number].enter(ran)
        fates = np.frombuffer(bytes(frames * code.outputs), np.uint8).reshape(-1, code.outputs)
        decision = Decision(
            start=0,
            corrections=np.zeros((frames, code.n), np.uint8),
            flips=None,
            fates=fates,
            risks=np.zeros((*fates.shape, 3), np.float32),
            total_risks=np.zeros(fates.shape),
        )
        nodes.count_fates(number, settled := stage.settle(decision, timing))
    if nodes.buffer:
        nodes.buffer.warm_up(settled)
