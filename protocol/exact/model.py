"""What a program is expected to give on some hardware."""

from dataclasses import dataclass
from math import inf, isfinite, sqrt
from typing import NamedTuple

import numpy as np

from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.exact.chances import Figures, Floats
from ebitflow.protocol.exact.groups import follow_groups, follow_priors, room_for_groups
from ebitflow.protocol.exact.rows import rows_of
from ebitflow.protocol.exact.stream import follow_stream, room_for_stream
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.steps import CHECKS

MAX_ENTANGLED = 6
"""The most pairs whose errors the model follows together."""
_SAMPLING_WORK = 10**8
_FEWEST_REPEATS, _MOST_REPEATS = 4000, 200_000
_TINY = 1e-300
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
        stall: How long a stream stands still when it needs a qubit that an output still holds.
    """

    noise: Noise
    misread: float = 0.0
    local: LocalHardware = LocalHardware()
    round_trip: float = 0.0
    handover: float = 0.0
    stall: float = 0.0

    @property
    def figures(self) -> Figures:
        """The same, as kernels take them."""
        local = self.local
        i, x, y, z = map(float, self.noise.probabilities)
        return Figures(
            noise=(i, x, y, z),
            gate_fault=float(local.gate_fault),
            misread=float(self.misread),
            spacing=float(local.spacing),
            gate_time=float(local.gate_time),
            readout_time=float(local.readout_time),
            round_trip=float(self.round_trip),
            handover=float(self.handover),
            t1=float(local.lifetimes[0]),
            t2=float(local.lifetimes[1]),
            stall=float(self.stall),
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


class Followed(NamedTuple):
    """Some repeats of a program.

    Attributes:
        weights: `(repeats, outputs, 4)`: the chances of I, X, Y and Z, before Bob's correction.
        offered: `(repeats, outputs)`: how much each counts. Its mean over the repeats is the chance
            that a repeat hands that output over with its checks passed.
        pairs, seconds: As in `Expectation`. They are infinite if some check never passes.
    """

    weights: Floats
    offered: Floats
    pairs: float
    seconds: float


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
    affordable = _SAMPLING_WORK // work_of(program)
    repeats = repeats or min(max(affordable, _FEWEST_REPEATS), _MOST_REPEATS)
    found = follow(program, conditions, np.zeros((repeats, 0, 4)), seed)
    if found.pairs == inf:
        return Expectation(0.0, 0.0, Noise(0.0, 0.0, 0.0), (1.0,) * program.outputs, inf, inf)
    return _summed(found, target)


def work_of(program: Program) -> int:
    """At most so many entries of a state are visited in one repeat."""
    return int((len(program.steps) - program.takes) * 4**program.entangled)


def follow(program: Program, conditions: Conditions, priors: Floats, seed: int = 0) -> Followed:
    """The outputs of some repeats, of a program of any size.

    `priors` is `(repeats, takes, 4)`: the chances of I, X, Y and Z on each pair as it is taken,
    whose mean is `conditions.noise`. If all pairs have that noise, its shape is `(repeats, 0, 4)`,
    and one repeat then stands for all unless the program streams.
    """
    rows, figures, own = rows_of(program), conditions.figures, priors.shape[1]
    if program.mode is Mode.STREAMING:
        stream = room_for_stream(program.qubits, program.outputs, own)
        weights = follow_stream(rows, np.array(program.renumbering), figures, stream, priors, seed)
        seconds = (
            program.takes * figures.spacing
            + program.gates * figures.gate_time
            + sum(step.name in CHECKS for step in program.steps) * figures.readout_time
            + figures.stall
        )
        return Followed(weights, np.ones(weights.shape[:2]), program.takes, seconds)
    restarting = program.mode is Mode.RESTARTING
    room = room_for_groups(program.qubits, program.entangled, program.outputs)
    totals = follow_groups(rows, restarting, figures, room)
    weights, offered = room.weights[None, :-1], room.kept[None, :-1]
    if not (isfinite(totals.cost) and np.isfinite(weights).all()):  # a check never passes
        return Followed(np.full(weights.shape, 0.25), np.zeros(offered.shape), inf, inf)
    if restarting:
        offered = np.ones(offered.shape)
    if own:  # cleaner pairs pass more often, and so make up more of the outputs
        room = room_for_groups(program.qubits, program.entangled, program.outputs, own)
        joint = np.nan_to_num(follow_priors(rows, restarting, figures, room, priors))
        passed = joint.sum(axis=2)
        weights = joint / np.maximum(passed, _TINY)[..., None]
        offered = offered * passed / np.maximum(passed.mean(axis=0), _TINY)
    return Followed(weights, offered, totals.cost, totals.seconds)


def _summed(found: Followed, target: float) -> Expectation:
    weights, passed, pairs, seconds = found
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
