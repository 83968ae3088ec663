from itertools import product
from math import log

import numpy as np
import pytest

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.table import TableDecoder
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.protocol.circuits.parity import blank_unmeasured, checks
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.measure import measure
from ebitflow.settings.loading import load_code
from tests.bob.decoders.decoding import decoded, draw
from tests.strategies import random_code

NOISE = Noise.depolarizing(0.01)


def syndromes_of(code, errors):
    syndromes = checks(code).whole(errors)
    blank_unmeasured(code, syndromes, 0)
    return syndromes


@pytest.mark.parametrize("noise", [NOISE, Noise(0.001, 0.01, 0.2), Noise.depolarizing(0.9)])
def test_a_block_code_gets_the_likeliest_error_of_all(noise):
    code = load_code("five-qubit")
    errors = np.array(list(product(range(4), repeat=5)), np.uint8)
    syndromes, logs = syndromes_of(code, errors), np.array([*map(log, noise.probabilities)])
    found = np.concatenate(decoded(TableDecoder(Problem(code, noise, 0)), syndromes))
    assert (syndromes_of(code, found) == syndromes).all()
    assert (logs[found].sum(1) >= logs[errors].sum(1) - 0.02).all()  # costs are whole numbers


@pytest.mark.parametrize("seed", range(30))
def test_a_stream_inside_one_window_is_decoded_as_lightly_as_by_viterbi(seed):
    code = random_code(seed, max_m=2)
    problem, frames = Problem(code, NOISE, window=6), 7
    random = np.random.default_rng(seed)
    errors = random.integers(4, size=(frames, code.n), dtype=np.uint8)
    syndromes = syndromes_of(code, errors)
    found, best = (
        np.concatenate(decoded(d(problem), syndromes)) for d in (TableDecoder, ViterbiDecoder)
    )
    assert (syndromes_of(code, found) == syndromes).all()
    assert np.count_nonzero(found) == np.count_nonzero(best)


@pytest.mark.parametrize(("window", "step"), [(0, 1), (1, 3), (5, 1), (6, 4)])
@pytest.mark.parametrize("name", ["forney", "wkb-single", "wkb-css"])
def test_frames_are_committed_when_due_however_the_stream_is_cut(name, window, step):
    problem, random = Problem(load_code(name), NOISE, window, step), np.random.default_rng(0)
    syndromes, _ = draw(problem, 200, random)
    cuts = np.sort(random.integers(201, size=150))
    answers = decoded(TableDecoder(problem), syndromes, cuts=cuts)
    assert np.cumsum([*map(len, answers)]).tolist() == [*map(problem.due, [*cuts, 200]), 200]
    whole = np.concatenate(decoded(TableDecoder(problem), syndromes))
    assert whole.any()
    assert (np.concatenate(answers) == whole).all()


def test_a_misread_check_is_not_blamed_on_the_pairs():
    syndromes = np.zeros((20, 2), np.uint8)
    syndromes[10, 0] = 1
    for readout, blamed in ((0, True), (0.01, False)):
        decoder = TableDecoder(Problem(load_code("forney"), NOISE, 5, readout=readout))
        assert np.concatenate(decoded(decoder, syndromes)).any() == blamed


def test_it_distils_about_as_well_as_viterbi():
    table, viterbi = (
        measure(load_code("forney"), NOISE, 400_000, decoder=decoder).infidelity
        for decoder in (TableDecoder, ViterbiDecoder)
    )
    assert table == pytest.approx(viterbi, rel=0.25)


def test_a_table_that_is_too_large_is_refused():
    with pytest.raises(InputError, match=r"2\^36 entries.*window of at most 9"):
        TableDecoder(Problem(load_code("third-d5"), NOISE, 17))
