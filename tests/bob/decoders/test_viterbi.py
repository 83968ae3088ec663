import os
import platform
import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.plain import PlainDecoder
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.protocol.algebra.pauli import anticommute
from ebitflow.protocol.circuits.parity import blank_unmeasured, checks
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.measure import measure
from ebitflow.settings.loading import load_code
from tests.bob.decoders.decoding import (
    SPLIT_CSS,
    assert_same_as_plain,
    decoded,
    draw,
    random_problem,
)
from tests.strategies import random_code


def flipped_checks(code, frames):
    """`(pairs, 4)`: the checks wholly inside the stream that each Pauli flips, as bits."""
    flips = np.zeros((frames, code.n, 4), np.int64)
    for i, (whole, row) in enumerate(zip(code.stabilizer, code.generators, strict=True)):
        for start in range(frames - whole.degree):
            for t, qubit, measured in row.terms():
                bit = (start + whole.degree) * code.m + i
                flips[start + t, qubit] ^= [anticommute(measured, p) << bit for p in range(4)]
    return flips.reshape(-1, 4)


def every_error(table, combine):
    return reduce(lambda a, b: combine.outer(a, b).ravel(), table)


@pytest.mark.slow
@pytest.mark.parametrize("build", [ViterbiDecoder, PlainDecoder])
@pytest.mark.parametrize("source", ["forney", "wkb-single", "wkb-quaternary", *range(25)])
@pytest.mark.parametrize("model", ["depolarizing", "biased", "readout", "erasures"])
def test_a_whole_window_finds_the_likeliest_error(build, source, model):
    code = load_code(source) if isinstance(source, str) else random_code(source, max_n=3)
    frames, random = 9 // code.n, np.random.default_rng(5)
    noise = Noise(0.01, 0.003, 0.1) if model == "biased" else Noise.depolarizing(0.05)
    problem = Problem(code, noise, frames, 1, 0.03 * (model == "readout"), model == "erasures")
    flips = flipped_checks(code, frames)
    syndromes_of_all = every_error(flips, np.bitwise_xor)
    for _ in range(4):
        erased = (random.random((frames, code.n)) < 0.3 * problem.erasures).astype(np.uint8)
        costs = np.outer(1 - erased, -np.log(noise.probabilities))
        syndrome = random.choice(syndromes_of_all)
        wrong_bits = np.bitwise_count(syndromes_of_all ^ syndrome)
        total = every_error(costs, np.add) + wrong_bits * (
            np.log(0.97 / 0.03) if problem.readout else 1e6
        )
        bits = (syndrome >> np.arange(frames * code.m) & 1).astype(np.uint8).reshape(frames, -1)
        answer = np.concatenate(decoded(build(problem), bits, erased)).ravel()
        # Unequal costs are rounded to a thousandth of the largest.
        slack = 0.02 if model in ("biased", "readout") else 1e-9
        assert total[np.ravel_multi_index(answer, [4] * len(answer))] <= total.min() + slack


def test_a_split_css_code_gets_an_answer_with_the_right_syndrome():
    code = load_code(SPLIT_CSS)
    assert len(code.trellis_rows) == 2
    problem = Problem(code, Noise.depolarizing(0.02), 200)
    errors = np.zeros((200, code.n), np.uint8)
    errors[[40, 41, 100, 100, 160], [0, 2, 1, 2, 0]] = 1, 2, 3, 2, 2
    syndromes = checks(code).whole(errors)
    assert (np.concatenate(decoded(ViterbiDecoder(problem), syndromes)) == errors).all()
    syndromes, _ = draw(problem, 200, np.random.default_rng(1))
    found = checks(code).whole(np.concatenate(decoded(ViterbiDecoder(problem), syndromes)))
    blank_unmeasured(code, found, 0)
    assert (found == syndromes).all()


@pytest.mark.parametrize("seed", range(250))
def test_the_fast_decoder_agrees_with_the_plain_one(seed):
    assert_same_as_plain(random_problem(seed), seed)


@pytest.mark.parametrize("name", ["forney", "third-d5", "third-d8"])
@pytest.mark.parametrize("noise", [Noise.depolarizing(0.01), Noise(0.002, 0.003, 0.02)])
def test_they_agree_on_long_streams(name, noise):
    frames = 3000 if name == "third-d8" else 60_000
    assert_same_as_plain(Problem(load_code(name), noise, 17), 1, frames)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names x86 features")
@pytest.mark.parametrize("features", ["+ssse3", "+sse2"])
@pytest.mark.processes
def test_they_agree_on_older_processors(features):
    script = (
        "from ebitflow.bob.decoders.lanes import VECTOR_BYTES\n"
        "from tests.bob.decoders.decoding import *\n"
        "for seed in range(30): assert_same_as_plain(random_problem(seed), seed)\n"
        "print(VECTOR_BYTES)"
    )
    environment = {**os.environ, "NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
    root = Path(__file__).parents[3]
    output = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=root)
    assert int(output) == 16


@pytest.mark.parametrize("seed", range(30))
def test_a_tentative_answer_is_what_finishing_would_give_and_changes_nothing(seed):
    problem = random_problem(seed)
    syndromes, _ = draw(problem, 120, np.random.default_rng(seed))
    decoder, answers = ViterbiDecoder(problem), []
    for seen in range(20, 121, 20):
        answers.append(decoder.feed(syndromes[seen - 20 : seen]))
        assert (decoder.tentative() == decoded(PlainDecoder(problem), syndromes[:seen])[-1]).all()
    expected = np.concatenate(decoded(PlainDecoder(problem), syndromes))
    assert (np.concatenate([*answers, decoder.finish()]) == expected).all()


@pytest.mark.parametrize(
    ("p", "infidelities"),
    [
        (0.01, {2: 3.0e-3, 4: 8.4e-4, 6: 2.3e-4, 8: 9.6e-5, 12: 6.5e-5, 16: 6.1e-5, 48: 6.1e-5}),
        (0.03, {2: 2.8e-2, 4: 1.3e-2, 6: 7.3e-3, 8: 4.7e-3, 12: 3.1e-3, 16: 2.8e-3, 48: 2.8e-3}),
    ],
)
def test_infidelity_against_the_window(p, infidelities):
    """The figures come from a separate minimum-weight decoder, and are good to 15%."""
    for window, expected in infidelities.items():
        frames = int(500 / expected)
        found = measure(load_code("third-d5"), Noise.depolarizing(p), frames, window=window)
        low, high = found.interval
        assert low < 1.15 * expected, (window, found)
        assert high > 0.85 * expected, (window, found)


@pytest.mark.parametrize("build", [ViterbiDecoder, PlainDecoder])
def test_a_window_too_large_for_memory_is_refused(build):
    with pytest.raises(InputError, match="more than 1024 MB"):
        build(Problem(load_code("third-d8"), Noise.depolarizing(0.01), 10**6))
