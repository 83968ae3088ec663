"""The noisy pairs of one code: their true errors, and what each party's device reads."""

from collections.abc import Iterator
from itertools import tee
from math import log, log1p
from random import Random
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.hardware import Bursts, Hardware
from ebitflow.channel.quantum.noise import draws
from ebitflow.channel.quantum.noise.causes import Causes
from ebitflow.channel.quantum.noise.circuit_faults import CircuitFaults
from ebitflow.channel.quantum.noise.drifting import Drifting, scatter_rows
from ebitflow.protocol.circuits.parity import (
    OutputErrors,
    blank_unmeasured,
    checks,
    transposed_signs,
)
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import FrameBuffer, Frames, Seconds
from ebitflow.protocol.noise import TWIRL, Noise

_PURPOSES = (
    *("noise", "burst", "erasure", "mixing", "readout", "outcomes", "waiting", "ageing", "twirl"),
)
_NO_ARRIVALS = np.zeros(0)
_CYCLES = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]], np.uint8)


class Emission(NamedTuple):
    """Frames from `start`. `errors` have a column for each pair, catalysts last.

    With noisy gates, `faults` has the Pauli that they leave on each output of each round.
    """

    start: int
    errors: Frames
    syndromes: Frames
    erased: Frames | None
    faults: Frames | None = None


class Stream(Forkable):
    """`errors` keeps each frame's true error until it is told to forget it."""

    def __init__(self, scheme: Scheme, hardware: Hardware, name: str = "stream") -> None:
        self.drifting = Drifting(hardware.drift, hardware.noise) if hardware.drift else None
        """While there is one, it takes the place of `noise`."""
        self.errors = FrameBuffer(scheme.code.width, np.uint8)
        self.causes = Causes(scheme)
        self.noise = hardware.noise
        self.detections = 0
        """Checks that were flipped."""
        self.disturbed = False
        """Whether there has been noise other than the hardware's own."""
        self._scheme, self._code, self._hardware = scheme, scheme.code, hardware
        self._keys = {p: draws.key(hardware.seed, f"{name} {p}") for p in _PURPOSES}
        self._checks, self._signs = checks(scheme.code, scheme.lag), transposed_signs(scheme.code)
        self._circuit = CircuitFaults(scheme, hardware, name) if scheme.round else None
        self.outputs = OutputErrors(scheme)
        self._bursts = _bursts(hardware.bursts, self._keys["burst"])
        self._burst = next(self._bursts)

    @property
    def frames(self) -> int:
        return self.errors.stop

    def fork(self) -> Self:
        twin = super().fork()
        self._bursts, twin._bursts = tee(self._bursts)
        return twin

    def forget(self, before: int) -> None:
        self.errors.forget(before)
        self.causes.forget(before)

    def burst(self, frames: int, noise: Noise, start: int | None = None) -> None:
        """Make the next burst this one. By default it begins at once."""
        start = self.frames if start is None else start
        self._burst, self.disturbed = (start, start + frames, noise), True

    def emit(
        self,
        count: int,
        catalysts: Frames | None = None,
        waits: Seconds | None = None,
        brought: NDArray[np.integer] | None = None,
        idle: Seconds | None = None,
        arrivals: Seconds = _NO_ARRIVALS,
    ) -> Emission:
        """The next frames. `catalysts` are those pairs' errors; `waits`, the noisy ones' ages.

        Noisy pairs from an earlier stage have the errors that they `brought`. Before each frame,
        the earlier ones that are still in the decoding circuit have waited `idle` seconds. A drift
        that goes by time needs the `arrivals` of the noisy pairs.
        """
        start, n, hardware = self.frames, self._code.n, self._hardware
        errors = self.errors.grow(count)
        errors.fill(0)
        if brought is None:
            self._add_noise(errors, start, arrivals)
        else:
            errors[:, :n] = brought
        erased = None
        if hardware.erasure:
            erased, mixed = np.zeros((2, count, n), np.uint8)
            draws.scatter(erased, n, self._keys["erasure"], start, hardware.erasure, 0.0, 0.0)
            draws.scatter(mixed, n, self._keys["mixing"], start, 0.25, 0.25, 0.25)
            errors[:, :n] ^= erased * mixed
        if hardware.decays:
            self.causes.decay.grow(count).fill(0)
        if waits is not None:
            decayed = np.zeros((count, n), np.uint8)
            draws.decay(decayed, self._keys["waiting"], start, waits, hardware.t1, hardware.t2)
            errors[:, :n] ^= decayed
            self.causes.decay.view(start, start + count)[:, :n] = decayed
        if self._code.preparation:
            self._prepare(errors[:, :n], start)
            if hardware.decays:
                self._prepare(self.causes.decay.view(start, start + count)[:, :n], start)
        if catalysts is not None:
            errors[:, n:] = catalysts
        syndromes, faults = self._checks.feed(errors), None
        errors = errors.copy()  # those that are kept go on decaying
        if self._circuit:
            flips, parts = self._circuit.run(start, count, idle)
            faults = parts[:, : self._code.outputs] ^ parts[:, self._code.outputs :]
            self.causes.in_circuit.append(parts)
            syndromes ^= flips
            self.outputs.add_faults(faults)
        elif idle is not None:
            self._age(syndromes, idle)
        if hardware.readout and not self._circuit:
            wrong = (hardware.misread, 0.0, 0.0)
            draws.scatter(syndromes, self._code.m, self._keys["readout"], start, *wrong)
        blank_unmeasured(self._code, syndromes, start - self._scheme.unread)
        self.detections += int(np.count_nonzero(syndromes))
        return Emission(start, errors, syndromes, erased, faults)

    def outcomes(self, emission: Emission) -> tuple[bytes, bytes]:
        """Alice's and Bob's bits, frame after frame, the lowest bit of a byte first."""
        start, syndromes = emission.start, emission.syndromes
        both = draws.outcomes(syndromes, self._signs, self._keys["outcomes"], start)
        if start < self._code.memory + self._scheme.unread:
            measured = np.ones_like(syndromes)
            blank_unmeasured(self._code, measured, start - self._scheme.unread)
            both &= np.packbits(measured, bitorder="little")
        return both[0].tobytes(), both[1].tobytes()

    def _age(self, syndromes: Frames, idle: Seconds) -> None:
        first = max(self.frames - len(idle) - self._scheme.lookahead, 0)
        errors, decay = (x.view(first, self.frames) for x in (self.errors, self.causes.decay))
        checks = syndromes, self._checks.carry, self._checks.table
        draw = self._keys["ageing"], *self._hardware.lifetimes
        _age(errors, decay, first, self._scheme.lookahead, idle, *checks, *draw)

    def _prepare(self, errors: Frames, start: int) -> None:
        """Rotate each pair. A twirl takes X, Y and Z round by 0, 1 or 2 places, at random."""
        if (how := self._code.preparation) == TWIRL:
            turns = np.zeros(errors.shape, np.uint8)
            draws.scatter(turns, self._code.n, self._keys["twirl"], start, 1 / 3, 1 / 3, 0.0)
            errors[:] = _CYCLES[turns, errors]
        else:
            errors[:] = np.array([0, *map("IXYZ".index, how)], np.uint8)[errors]

    def _add_noise(self, errors: Frames, start: int, arrivals: Seconds) -> None:
        at, stop, n = start, start + len(errors), self._code.n
        if drifting := self.drifting:
            drawn = np.zeros((len(errors), n), np.uint8)
            first_row, bounds = drifting.advance(arrivals, drawn.size)
            scatter_rows(drawn, self._keys["noise"], start, drifting.rows, first_row, bounds)
        while at < stop:
            first, last, noise = self._burst
            if last <= at:
                self._burst = next(self._bursts)
                continue
            purpose, until = "burst", min(last, stop)
            if at < first:
                purpose, until, noise = "noise", min(first, stop), self.noise
            part = errors[at - start : until - start]
            if drifting and at < first:
                part[:, :n] = drawn[at - start : until - start]
            else:
                draws.scatter(part, n, self._keys[purpose], at, noise.x, noise.y, noise.z)
            at = until


@kernel
def _age(
    errors: Frames,
    decay: Frames,
    first: int,
    lookahead: int,
    idle: Seconds,
    syndromes: Frames,
    carry: Frames,
    table: Frames,
    key: int,
    t1: float,
    t2: float,
) -> None:
    """Decay on frames from `first`, before each of the last few. Only later checks can see it."""
    width, count = errors.shape[1], len(idle)
    start = first + len(errors) - count
    for row in range(count):
        frame = start + row
        held = min(frame, lookahead) if idle[row] > 0 else 0
        for place in range(held * width):
            pauli = draws.decayed(key, frame * lookahead * width + place, idle[row], t1, t2)
            if pauli:
                age, qubit = held - place // width, place % width
                errors[frame - age - first, qubit] ^= pauli
                decay[frame - age - first, qubit] ^= pauli
                for late in range(age, table.shape[2]):
                    at = row + late - age
                    flipped = syndromes[at] if at < count else carry[at - count]
                    for i in range(len(flipped)):
                        flipped[i] ^= table[qubit, pauli, late, i]


def _bursts(bursts: Bursts | None, seed: int) -> Iterator[tuple[int, int, Noise]]:
    """The first frame of each burst, the first after it, and its noise."""
    random, stop = Random(seed), 0

    def geometric(mean: float) -> int:
        return 1 + int(log(1 - random.random()) / log1p(-1 / mean)) if mean > 1 else 1

    while bursts:
        start = stop + geometric(bursts.every - bursts.length)
        stop = start + geometric(bursts.length)
        yield start, stop, bursts.noise
    while True:
        yield 1 << 62, 1 << 62, Noise(0.0, 0.0, 0.0)
