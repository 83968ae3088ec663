"""Bob's decoder against Tesseract and against a scalar Viterbi, and its growth in time and memory.

Rivals take turns on the same syndromes on one core. Each ratio is the median over the turns.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from statistics import median
from time import perf_counter, process_time

import numpy as np
import stim
from tesseract_decoder import tesseract

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.plain import PlainDecoder
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise.noisy_stream import Stream
from ebitflow.protocol.algebra.pauli import X, Z
from ebitflow.protocol.circuits.parity import output_errors
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.circuits.stim_export import detectors, stim_circuit
from ebitflow.protocol.noise import Noise
from ebitflow.settings.loading import load_code

TURNS = 7
BATCH = 8192
STATES_256 = "YXY|ZZX|YXX|YZZ|IZX, ZYZ|XXY|ZYY|ZXX|IXY"
BLOCKS = (16, 32, 64, 128)
BEAMS = (1, 2, 3, 4, 5, 6, 8, 12, 20)
AS_ACCURATE = 1.25
"""Tesseract may leave this many times our bad pairs, which allows for chance and for ties."""

MEASURE = """
import sys
from ebitflow.settings.loading import load_code
from ebitflow.scoring.measure import measure
from ebitflow.protocol.noise import Noise
measure(load_code("third-d8"), Noise.depolarizing(0.01), int(sys.argv[1]), window=100)
"""
PEAK = """
status = dict(line.split(":") for line in open("/proc/self/status"))
print(int(status["VmHWM"].split()[0]) / 1024)
"""
FIRST_USE = """
from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.settings.loading import load_code
from ebitflow.protocol.noise import Noise
ViterbiDecoder(Problem(load_code("forney"), Noise.depolarizing(0.01), 5))
"""


class Case:
    """A seeded stream, decoded with the default window. Readout is as noisy as the gates."""

    def __init__(self, name, p, frames, step=1, gate_noise=None, seed=1):
        self.code, self.noise, self.frames = load_code(name), Noise.depolarizing(p), frames
        self.scheme = scheme = scheme_of(self.code, gate_noise is not None)
        self.gate_noise, flaw = gate_noise, gate_noise or 0.0
        hardware = Hardware(self.noise, seed, gate_noise=flaw, readout=flaw)
        priors = hardware.misread, False, scheme, hardware.local
        self.problem = Problem(self.code, self.noise, scheme.window, step, *priors)
        stream = Stream(scheme, hardware)
        emission = stream.emit(frames)
        self.syndromes, self.truth = emission.syndromes, stream.outputs.feed(emission.errors)

    def decode(self, build, frames=None, keep=True):
        """Frames a second, and the answers from frame `lead`."""
        decoder, parts = build(self.problem), []
        syndromes, start = self.syndromes[self.scheme.unread : frames], process_time()
        for at in range(0, len(syndromes), BATCH):
            answers = decoder.feed(syndromes[at : at + BATCH])
            parts += [answers] * keep
        parts.append(decoder.finish())
        return len(syndromes) / (process_time() - start), np.concatenate(parts)

    def bad(self, paulis, count=None):
        """Wrong ones among the first `count` of `paulis`, for the outputs from frame `head`."""
        paulis = paulis.ravel()[:count]
        return np.count_nonzero(paulis != self.truth[self.scheme.head :].ravel()[: len(paulis)])


class Tesseract:
    """Decodes overlapping blocks of the stream as shots, in one call, with no Python between."""

    def __init__(self, case, block, beam):
        scheme, gate_noise = case.scheme, case.gate_noise
        circuit = stim_circuit(case.code, case.noise, block, gate_noise, gate_noise or 0.0)
        # It has no use for errors that no detector sees, and would print a warning for each.
        model = stim.DetectorErrorModel()
        for line in circuit.detector_error_model().flattened():
            if line.type != "error" or line.targets_copy()[0].is_relative_detector_id():
                model.append(line)
        model.append("logical_observable", [], [stim.DemTarget(f"L{circuit.num_observables - 1}")])
        order = range(model.num_detectors)
        config = tesseract.TesseractConfig(model, det_beam=beam, det_orders=[order])
        self.decoder, self.name = config.compile_decoder(), f"blocks of {block}, beam {beam}"
        self.block, self.stride = block, len(scheme.protected(block))
        self.checks = detectors(scheme, block)

    def decode(self, case, frames=None):
        """Frames a second, and the predicted Pauli on each output from frame `head`."""
        starts = np.arange(0, (frames or case.frames) - 2 * self.block, self.stride)
        shots = case.syndromes.ravel()[case.code.m * starts[:, None] + self.checks].astype(bool)
        shots &= self.checks < case.code.m * self.block
        start = process_time()
        flips = self.decoder.decode_batch(shots)
        rate = len(shots) * self.stride / (process_time() - start)
        xx, zz = flips.reshape(-1, 2).T
        return rate, xx * Z ^ zz * X


def best_tesseract(case, ours, blocks=BLOCKS):
    """The fastest block length, each with the smallest beam that is as accurate as `ours`."""
    accurate = []
    for block in blocks:
        if len(case.scheme.protected(block)) < block / 2:
            continue
        for beam in BEAMS:
            rival = Tesseract(case, block, beam)
            theirs = rival.decode(case)[1]
            rival.bad = case.bad(theirs), case.bad(ours, len(theirs))
            if rival.bad[0] <= AS_ACCURATE * rival.bad[1]:
                rival.name += "; bad pairs {} to our {}".format(*rival.bad)
                accurate.append(rival)
                break
    rates = [[rival.decode(case, case.frames // 10)[0] for rival in accurate] for _ in range(3)]
    return accurate[np.median(rates, axis=0).argmax()]


def race(ours, theirs):
    """The median rate of each, and the median ratio."""
    return medians([(ours()[0], theirs()[0]) for _ in range(TURNS)])


def medians(turns):
    return *(median(rates) for rates in zip(*turns, strict=True)), median(a / b for a, b in turns)


def rate_row(what, against, target, rates):
    ours, theirs, ratio = rates
    figures = f"{ours / 1e6:.3g} M against {theirs / 1e6:.3g} M frames/s: {ratio:.3g} times"
    return what, against, figures, f"{target} times or more", ratio >= target


def python(script, *arguments, **environment):
    command = [sys.executable, "-P", "-c", script, *map(str, arguments)]
    return subprocess.check_output(command, env={**os.environ, **environment})


def memory_row(what, script, frames):
    python(script, 1000)  # fills the cache of compiled kernels
    small, large = (float(python(script + PEAK, count)) for count in (frames // 10, frames))
    figure, met = f"{large:.0f} MB against {small:.0f} MB", large < min(300, 1.1 * small)
    return what, "A tenth of the stream", figure, "under 300 MB, and within 10%", met


def against_tesseract():
    for name in ("forney", "third-d5"):
        case = Case(name, 0.01, 2_000_000)
        ours = output_errors(case.scheme).whole(case.decode(ViterbiDecoder)[1])
        rival = best_tesseract(case, ours[case.scheme.head :])
        rates = race(partial(case.decode, ViterbiDecoder), partial(rival.decode, case, 500_000))
        yield rate_row(f"`{name}`, p = 0.01", f"Tesseract ({rival.name})", 10, rates)


def measured():
    yield from against_tesseract()
    for name in ("third-d5", STATES_256):
        for p in (0.01, 0.05):
            case = Case(name, p, 100_000)
            ours, plain = (partial(case.decode, build) for build in (ViterbiDecoder, PlainDecoder))
            assert np.array_equal(ours()[1], plain()[1]), "the two decoders disagree"
            what = f"{case.code.trellis_states} states, p = {p}"
            yield rate_row(what, "The `plain` decoder", 8, race(ours, plain))

    case = Case("third-d5", 0.01, 10_000_000)
    short, long = (partial(case.decode, ViterbiDecoder, frames) for frames in (1_000_000, None))
    ratio = race(short, long)[2]
    figure = f"{ratio:.2f} times"
    yield "Time a frame, 10 M frames", "1 M frames", figure, "1.2 times at most", ratio <= 1.2

    yield memory_row("Peak memory, 1,024 states, window 100", MEASURE, 3_000_000)

    with tempfile.TemporaryDirectory() as empty:
        start = perf_counter()
        python(FIRST_USE, NUMBA_CACHE_DIR=empty)
        seconds = perf_counter() - start
    yield "First use, which compiles", "", f"{seconds:.1f} s", "under 30 s", seconds < 30


@contextmanager
def one_core():
    """Where the system lets a process choose."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {max(cores)})
    yield
    if cores:
        os.sched_setaffinity(0, cores)


def rows():
    with one_core():
        yield from measured()
