"""Every fault of a frame, with its chance and its effect. The source and Bob share this model."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf
from typing import NamedTuple

from ebitflow.protocol.algebra.binary import combine
from ebitflow.protocol.circuits.effects import Effects, measuring_first, running_gates
from ebitflow.protocol.circuits.rounds import Round
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.noise import Noise, decay
from ebitflow.protocol.programs.rounds import ProgramRound, Word


@dataclass(frozen=True)
class LocalHardware:
    """What each party knows of its own gates and memories. Times are in seconds.

    Attributes:
        gate_noise: After each two-qubit gate on one side, the chance of one of 15 Pauli faults.
        t1, t2: Lifetimes, or 0 for none.
        spacing: The mean time between two noisy pairs.
        arriving: The noise of a pair as it arrives, if it then decays.
        parallel_gates: The most two-qubit gates that it runs at once, or 0 for no limit.
    """

    gate_noise: float = 0.0
    gate_time: float = 0.0
    readout_time: float = 0.0
    t1: float = 0.0
    t2: float = 0.0
    spacing: float = 0.0
    arriving: Noise | None = None
    parallel_gates: int = 0

    @property
    def lifetimes(self) -> tuple[float, float]:
        """T1 and T2 in seconds, each infinite where there is no such decay."""
        return self.t1 or inf, self.t2 or inf

    @property
    def gate_fault(self) -> float:
        """The chance that a gate leaves a fault on the pairs, from either party's side."""
        return 2 * self.gate_noise - 16 / 15 * self.gate_noise**2

    def decay(self, seconds: float) -> Noise:
        return decay(seconds, *self.lifetimes)

    def round_time(self, scheme: Scheme) -> float:
        if scheme.program:  # its last round, which completes the frame
            return self.step_times(scheme.program.last)[1]
        round_ = self.round_of(scheme)
        return round_.depth * self.gate_time + self.readout_time if round_ else 0.0

    def frame_time(self, scheme: Scheme, round_trip: float) -> float:
        """That of all of a frame's rounds and of the words between them, if no check fails."""
        if not scheme.program:
            return self.round_time(scheme)
        return sum(
            self.step_times(round_)[1] + round_trip * (round_.word is Word.CHECKS)
            for round_ in scheme.program.rounds
        )

    def round_of(self, scheme: Scheme) -> Round | None:
        """A code's round, if its gates run first, in layers that this hardware can run."""
        if scheme.circuit and self.parallel_gates:
            return _limited_round(scheme.code, scheme.circuit, self.parallel_gates)
        return scheme.round

    def step_times(self, round_: ProgramRound) -> tuple[list[float], float]:
        """When each step of a program's round begins, and when the round ends."""
        return round_.times(self.gate_time, self.readout_time, self.parallel_gates)


_limited_round = lru_cache(maxsize=256)(Round)


class Site(NamedTuple):
    """Where just one of some faults falls. Fault v has the `effects` that the bits of v pick."""

    chances: tuple[float, ...]
    effects: tuple[int, ...]


class Fault(NamedTuple):
    """One fault of frame 0. Faults with the same `site` exclude one another; sites are independent.

    Attributes:
        checks: (frame, generator) for each check that it flips, by the frame at which that ends.
        outputs: (frame, slot, Pauli) for each output pair that it spoils.
    """

    site: int
    chance: float
    checks: tuple[tuple[int, int], ...]
    outputs: tuple[tuple[int, int, int], ...]


@dataclass(frozen=True)
class FaultModel:
    """`misread` is the chance that just one of the two parties misreads a measurement.

    A fault on Alice's side does what the same one does on Bob's, so a site stands for both.
    Waits are taken to be as long as at a steady rate, and `catalysts` by default to be clean.
    With `priors`, each noisy pair comes with chances of its own, and `noise` is only their mean.
    With `waits`, so does each pair that is held from one round to the next.
    """

    scheme: Scheme
    noise: Noise
    misread: float = 0.0
    local: LocalHardware = LocalHardware()
    catalysts: Noise | None = None
    priors: bool = False
    waits: bool = False

    @cached_property
    def effects(self) -> Effects:
        """Which checks and outputs a Pauli flips, at each place in a round."""
        scheme = self.scheme
        if round_ := self.local.round_of(scheme):
            return running_gates(scheme.code, round_)
        return measuring_first(scheme.code, scheme.logicals, scheme.lookahead)

    @cached_property
    def inputs(self) -> list[Site]:
        """Each noisy pair, with its decay until its round begins."""
        local, n = self.local, self.scheme.code.n
        filling = (n - 1) * local.spacing
        first = local.round_time(self.scheme) if self._idle < 0 < local.spacing else filling
        waits = (first - qubit * local.spacing for qubit in range(n))
        noises = (
            local.arriving.then(local.decay(t)).prepared(self.scheme.code.preparation)
            if local.arriving
            else self.noise
            for t in waits
        )
        return [
            Site(x.probabilities, s.effects)
            for x, s in zip(noises, self.effects.inputs, strict=False)
        ]

    @cached_property
    def gates(self) -> list[Site]:
        """A site for each two-qubit gate, where the two parties' depolarizing faults combine."""
        both = self.local.gate_fault
        return [Site((1 - both, *[both / 15] * 15), spot.effects) for spot in self.effects.gates]

    @cached_property
    def in_round(self) -> list[Site]:
        """The gates, the measurements, and the decay while they last."""
        local, misread = self.local, (1 - self.misread, self.misread)
        sites = [*self.gates, *(Site(misread, spot.effects) for spot in self.effects.readouts)]
        for spot in self.effects.waits:
            seconds = spot.layers * local.gate_time + spot.readout * local.readout_time
            sites.append(Site(local.decay(seconds).probabilities, spot.effects))
        return [site for site in sites if any(site.chances[1:])]

    @cached_property
    def between_rounds(self) -> list[Site]:
        """A site for the decay of each pair that is held from one round to the next."""
        chances = self.local.decay(max(self._idle, 0)).probabilities
        return [Site(chances, spot.effects) for spot in self.effects.held]

    @property
    def sites(self) -> list[Site]:
        """The noisy pairs come first."""
        idle = [site for site in self.between_rounds if any(site.chances[1:])]
        return [*self.inputs, *self.steady, *idle]

    @property
    def steady(self) -> list[Site]:
        """Those whose chances hang on no wait for a pair: catalysts, gates and measurements."""
        spots = self.effects.inputs[self.scheme.code.n :]
        recycled = [Site(self.catalysts.probabilities, s.effects) for s in spots if self.catalysts]
        return [*recycled, *self.in_round]

    def faults(self, sites: list[Site]) -> list[Fault]:
        """Every choice at these sites that can happen, and that flips a check or an output."""
        lag, lookahead = self.scheme.lag, self.scheme.lookahead
        return [
            Fault(
                number,
                chance,
                tuple((late - lag, i) for late, i in self.effects.checks(effect)),
                tuple((late - lookahead, *rest) for late, *rest in self.effects.paulis(effect)),  # type: ignore[misc]
            )
            for number, site in enumerate(sites)
            for choice, chance in enumerate(site.chances)
            if chance and (effect := combine(site.effects, choice))
        ]

    @property
    def floor(self) -> float:
        """The chance that a gate's fault which no check sees spoils a given output pair."""
        unseen = (f.chance * len(f.outputs) for f in self.faults(self.gates) if not f.checks)
        return sum(unseen) / self.scheme.code.outputs

    @property
    def _idle(self) -> float:
        return self.scheme.code.n * self.local.spacing - self.local.round_time(self.scheme)
