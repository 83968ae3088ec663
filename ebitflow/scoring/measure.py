"""A code's infidelity by Monte Carlo, in one process, with no link and with ideal catalysts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.decoders.default import default_decoder
from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise.noisy_stream import Stream
from ebitflow.channel.statistics.expectation import Expectation
from ebitflow.channel.statistics.tally import Tally
from ebitflow.plugins.lookup import load_decoder
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.flips import Flips, risks_of

MOST_RISK = 0.75
_BATCH = 1 << 14


@dataclass(frozen=True)
class Estimate:
    """`infidelity` is counted. `expected_infidelity` is a soft decoder's mean risk, or None.

    `net_yield` is the released pairs, less the catalysts, over the noisy pairs.
    """

    frames: int
    released_pairs: int
    bad_pairs: int
    failures: int
    infidelity: float
    interval: tuple[float, float]
    expected_infidelity: float | None
    expected_interval: tuple[float, float] | None
    net_yield: float
    tally: Tally = field(compare=False)


def measure(
    code: Code,
    noise: Noise,
    frames: int,
    *,
    seed: int = 0,
    window: int | None = None,
    step: int = 1,
    gate_noise: float | None = None,
    readout: float = 0.0,
    target: float = 0.0,
    failures: int | None = None,
    decoder: Callable[[Problem], Decoder] | None = None,
) -> Estimate:
    """What a live run of `frames` would find, or less of one if `failures` are seen sooner."""
    scheme = scheme_of(code, gate_noise is not None)
    hardware = Hardware(noise, seed, readout=readout, gate_noise=gate_noise or 0.0)
    window = scheme.window if window is None else window
    problem = Problem(
        code,
        noise.prepared(code.preparation),
        window,
        step,
        readout=hardware.misread,
        scheme=scheme,
        local=hardware.local,
    )
    build = decoder or load_decoder(default_decoder(problem, needs_risks=target > 0))
    tally, done = Tally.of(scheme), 0
    expected = Expectation(tally.burst)
    for count, errors, risks in outputs(build(problem), problem, hardware, frames):
        if target:
            if risks is None:
                raise InputError("A target needs a soft decoder, such as the posterior one.")
            errors, risks = errors[risks <= target], risks[risks <= target]
        done += count
        tally.add(errors)
        if risks is not None:
            expected.add(risks)
        if failures and tally.failures >= failures:
            break
    return Estimate(
        *(done, tally.pairs, tally.bad, tally.failures, tally.infidelity or 0.0, tally.interval),
        expected.bad / expected.pairs if expected.pairs else None,
        expected.interval(min(target or 1, MOST_RISK)) if expected.pairs else None,
        (tally.pairs - done * code.catalysts) / (max(done, 1) * code.n),
        tally,
    )


def outputs(
    decoder: Decoder, problem: Problem, hardware: Hardware, frames: int
) -> Iterator[tuple[int, Frames, NDArray[np.float64] | None]]:
    """Batch by batch: the frames committed, and their protected pairs' errors and risks.

    A detecting code's frames are left out unless all their checks agree.
    """
    scheme = problem.model.scheme
    stream, bob, effect = Stream(scheme, hardware), Aligned(decoder, scheme), Flips(scheme)
    protected, done, detecting = scheme.protected(frames), 0, scheme.code.detecting
    agreed = np.zeros(0, np.bool_)
    while done < frames:
        count = min(_BATCH, frames - stream.frames)
        if count:
            syndromes = stream.emit(count).syndromes
            agreed = np.append(agreed, ~syndromes.any(axis=1)) if detecting else agreed
        answer = bob.feed(syndromes) if count else bob.finish()
        flips = effect.feed(answer)
        errors = stream.outputs.feed(stream.errors.view(done, done + len(answer))) ^ flips
        kept = slice(max(protected.start - done, 0), max(protected.stop - done, 0))
        errors, risks = errors[kept], risks_of(answer[kept], flips[kept])
        if detecting:
            passed, agreed = agreed[: len(answer)][kept], agreed[len(answer) :]
            errors, risks = errors[passed], None if risks is None else risks[passed]
        yield len(answer), errors, risks
        done += len(answer)
        stream.forget(done)
