"""Whether somebody's corrections are about as good as the Viterbi decoder's on the same stream."""

import numpy as np

from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.channel.quantum.noise.noisy_stream import Emission
from ebitflow.channel.quantum.source import Source
from ebitflow.channel.statistics.comparison import excess_interval
from ebitflow.channel.statistics.tally import Tally
from ebitflow.protocol.circuits.parity import OutputErrors
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire.terms import Fate
from ebitflow.scoring.effect import Effect, EffectFinder
from ebitflow.scoring.score import Score
from ebitflow.testing.findings import Finding


def accuracy(theirs: Tally, ours: Tally, tolerance: float) -> Finding:
    """It fails only if `theirs` is surely over `tolerance` times `ours`."""
    low, high = excess_interval(theirs, ours)
    text = (
        f"Infidelity {theirs.infidelity:.2e} against viterbi's {ours.infidelity:.2e} on the "
        f"same {ours.pairs:,} pairs. The difference is {low:+.1e} to {high:+.1e} (95%)."
    )
    figures = {
        "released_pairs": ours.pairs,
        "bad_pairs": theirs.bad,
        "infidelity": theirs.infidelity,
        "infidelity_interval": list(theirs.interval),
        "reference_bad_pairs": ours.bad,
        "reference_infidelity": ours.infidelity,
        "difference_interval": [low, high],
    }
    least, most = excess_interval(theirs, ours, tolerance)
    if least > 0:
        text += f" That is over {tolerance:g} times as much (--tolerance)."
    elif most > 0:
        text += f" More --frames would tell if it is within {tolerance:g} times."
    return Finding("accuracy", "failed" if least > 0 else "passed", text, figures)


class ReferenceDecoding:
    """Keeps a source's stream, to decode it as well and score the same pairs as Bob released."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._emitted: list[tuple[Frames, Frames]] = []
        self._released: list[Frames] = []
        self._outputs = OutputErrors(source.terms.scheme)
        source.watch_rounds(lambda times, emission: self._keep(emission))
        source.watch_verdicts(lambda score: self._released.append(score.fates == Fate.RELEASED))

    def judge(self, window: int, tolerance: float) -> Finding:
        """Decode the stream with the Viterbi decoder, and hold Bob's bad pairs against its own."""
        first = self._source.report().first
        assert first.counted, "the bench's source is simulated"
        terms, theirs = first.terms, first.counted.tally
        if not theirs.pairs:
            return Finding("accuracy", "failed", "No pair was released. Try less --noise.")
        syndromes, errors = map(np.concatenate, zip(*self._emitted, strict=True))
        released = np.concatenate(self._released)
        decoder = Aligned(ViterbiDecoder(Problem.of(terms, window, step=1)), terms.scheme)
        answer = np.concatenate([decoder.feed(syndromes), decoder.finish()])
        flips = EffectFinder(terms.scheme).whole(answer).flips[: len(released)]
        true_errors = self._outputs.feed(errors)[: len(released)]
        ours = Score(terms.scheme)
        ours.judge(Effect(flips[released], chances=None), true_errors[released])
        return accuracy(theirs, ours.tally, tolerance)

    def _keep(self, emission: Emission) -> None:
        self._emitted.append((emission.syndromes.copy(), emission.errors.copy()))
        self._outputs.add_faults(emission.faults)
