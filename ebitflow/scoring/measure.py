"""A code's infidelity by Monte Carlo, in one process, with no link and with ideal catalysts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.decoders.default import default_decoder
from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise.noisy_stream import Stream
from ebitflow.channel.statistics.tally import Tally
from ebitflow.plugins.lookup import load_decoder
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.effect import Effect, EffectFinder, protected_rows
from ebitflow.scoring.score import Score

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
    score, done = Score(scheme, target=target), 0
    tally = score.tally
    for count, effect, true_errors in decoded_batches(build(problem), problem, hardware, frames):
        score.judge(effect, true_errors)
        done += count
        if failures and tally.failures >= failures:
            break
    return Estimate(
        frames=done,
        released_pairs=tally.pairs,
        bad_pairs=tally.bad,
        failures=tally.failures,
        infidelity=tally.infidelity or 0.0,
        interval=tally.interval,
        expected_infidelity=score.expected_infidelity,
        expected_interval=score.expected_interval,
        net_yield=(tally.pairs - done * code.catalysts) / (max(done, 1) * code.n),
        tally=tally,
    )


def decoded_batches(
    decoder: Decoder, problem: Problem, hardware: Hardware, frames: int
) -> Iterator[tuple[int, Effect, Frames]]:
    """Draw a stream of `frames` frames and decode it, a batch at a time.

    Each item has the number of frames committed, the decoder's effect on their protected pairs, and
    those pairs' true errors. A detecting code's frames are left out unless all their checks agree.
    """
    scheme = problem.model.scheme
    stream, bob, effects = Stream(scheme, hardware), Aligned(decoder, scheme), EffectFinder(scheme)
    done, detecting = 0, scheme.code.detecting
    agreed = np.zeros(0, np.bool_)
    while done < frames:
        count = min(_BATCH, frames - stream.frames)
        if count:
            syndromes = stream.emit(count).syndromes
            agreed = np.append(agreed, ~syndromes.any(axis=1)) if detecting else agreed
        answer = bob.feed(syndromes) if count else bob.finish()
        kept = protected_rows(scheme, length=frames, start=done)
        effect = effects.feed(answer).of_frames(kept)
        true_errors = stream.outputs.feed(stream.errors.view(done, done + len(answer)))[kept]
        if detecting:
            passed, agreed = agreed[: len(answer)][kept], agreed[len(answer) :]
            effect, true_errors = effect.of_frames(passed), true_errors[passed]
        yield len(answer), effect, true_errors
        done += len(answer)
        stream.forget(done)
