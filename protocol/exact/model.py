"""What a program is expected to give on some hardware."""

from dataclasses import dataclass
from math import inf, isfinite, sqrt
from typing import NamedTuple

import numpy as np

from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.exact.chances import Figures, Floats
from ebitflow.protocol.exact.groups import follow_groups, room_for_groups
from ebitflow.protocol.exact.rows import rows_of
from ebitflow.protocol.exact.stream import follow_stream, room_for_stream
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.steps import CHECKS

MAX_ENTANGLED = 6
"""The most pairs whose errors the model follows together."""
_SAMPLING_WORK = 10**8
_FEWEST_REPEATS, _MOST_REPEATS = 4000, 200_000
_BATCHES = 40
"""Stretches of a stream, long enough to be independent, whose spread gives the uncertainty."""


@dataclass(frozen=True)
class Conditions:
    """The noise and the waits that a program meets. Times are in seconds.

    Steps are taken to run one after another, and every live pair decays meanwhile. A wait whose
    length varies is taken to last its mean.

    Attributes:
        noise: Of a pair as it arrives. `local.arriving` is not read.
        misread: The chance that just one of the two parties misreads a measurement.
        round_trip: How long each check of a restarting program waits for the word.
        handover: How long an output decays after its `OUT`, while the program goes on.
    """

    noise: Noise
    misread: float = 0.0
    local: LocalHardware = LocalHardware()
    round_trip: float = 0.0
    handover: float = 0.0

    @property
    def figures(self) -> Figures:
        """The same, as kernels take them."""
        local = self.local
        i, x, y, z = map(float, self.noise.probabilities)
        return Figures(
            noise=(i, x, y, z),
            gate_fault=2 * local.gate_noise - 16 / 15 * local.gate_noise**2,
            misread=float(self.misread),
            spacing=float(local.spacing),
            gate_time=float(local.gate_time),
            readout_time=float(local.readout_time),
            round_trip=float(self.round_trip),
            handover=float(self.handover),
            t1=float(local.lifetimes[0]),
            t2=float(local.lifetimes[1]),
        )


class Expectation(NamedTuple):
    """A model's figures, and not counted ones.

    Attributes:
        yield_: The pairs kept for each noisy pair.
        uncertainty: The standard error of that, which is 0 unless the program streams.
        errors: The mean chances of X, Y and Z on a kept pair, after Bob's correction.
        risks: For each output of a repeat, its mean risk before the target takes any away.
        pairs, seconds: The mean noisy pairs and time of one repeat, restarts included.
    """

    yield_: float
    uncertainty: float
    errors: Noise
    risks: tuple[float, ...]
    pairs: float
    seconds: float

    @property
    def risk(self) -> float:
        """The mean risk of a kept pair, or 0 if none is kept."""
        return self.errors.x + self.errors.y + self.errors.z


def expect(
    program: Program, conditions: Conditions, target: float = 0.0, repeats: int = 0, seed: int = 0
) -> Expectation:
    """The figures of `program` if only outputs with a risk within `target` are kept; or all, at 0.

    For a streaming program each risk is exact, but the outcomes of the checks are drawn, for
    `repeats` of a stream that has settled. By default that is from 200,000 on three qubits to 4,000
    on six, which take a fraction of a second.

    >>> from ebitflow.protocol.programs.standard import standard_program
    >>> found = expect(standard_program("pumping"), Conditions(Noise.depolarizing(0.1)))
    >>> round(found.yield_, 4), round(found.risk, 5)
    (0.2654, 0.04348)
    """
    if program.entangled > MAX_ENTANGLED:
        raise InputError(
            f"This program holds {program.entangled} entangled pairs at once, and the exact model "
            f"follows at most {MAX_ENTANGLED}. Measure some of them sooner."
        )
    rows, figures = rows_of(program), conditions.figures
    if program.mode is Mode.STREAMING:
        affordable = _SAMPLING_WORK // (len(rows) * 4**program.qubits)
        repeats = repeats or min(max(affordable, _FEWEST_REPEATS), _MOST_REPEATS)
        stream = room_for_stream(program.qubits, program.outputs)
        weights = follow_stream(rows, np.array(program.renumbering), figures, stream, repeats, seed)
        checks = sum(step.name in CHECKS for step in program.steps)
        seconds = (
            program.takes * figures.spacing
            + program.gates * figures.gate_time
            + checks * figures.readout_time
        )
        return _summed(weights, np.ones(program.outputs), target, program.takes, seconds)
    room = room_for_groups(program.qubits, program.entangled, program.outputs)
    totals = follow_groups(rows, program.mode is Mode.RESTARTING, figures, room)
    if not (isfinite(totals.cost) and np.isfinite(room.weights).all()):  # a check never passes
        return Expectation(0.0, 0.0, Noise(0.0, 0.0, 0.0), (1.0,) * program.outputs, inf, inf)
    return _summed(room.weights[None, :-1], room.kept[:-1], target, totals.cost, totals.seconds)


def _summed(
    weights: Floats, passed: Floats, target: float, pairs: float, seconds: float
) -> Expectation:
    """`weights` is `(repeats, outputs, 4)`, and `passed` each output's chance of being offered."""
    corrections = weights.argmax(axis=2)[..., None]
    errors = np.take_along_axis(weights, corrections ^ np.arange(1, 4), axis=2)
    risks = errors.sum(axis=2)
    kept = passed * (risks <= (target or inf))
    total = float(kept.sum())
    mean = np.einsum("ro,rop->p", kept, errors) / (total or 1)
    batches = np.array_split(kept.sum(axis=1), min(_BATCHES, len(kept)))
    spread = float(np.std([batch.mean() for batch in batches]))
    return Expectation(
        yield_=total / len(weights) / pairs,
        uncertainty=spread / sqrt(max(len(batches) - 1, 1)) / pairs,
        errors=Noise(*mean.tolist()),
        risks=tuple(risks.mean(axis=0).tolist()),
        pairs=float(pairs),
        seconds=seconds,
    )
