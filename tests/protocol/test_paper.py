"""Every worked example of Wilde, Krovi and Brun, with the paper's own values."""

from fractions import Fraction
from functools import reduce
from itertools import product
from operator import xor

import numpy as np
import pytest

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.protocol.algebra.pauli import PauliSequence
from ebitflow.protocol.circuits.parity import checks
from ebitflow.protocol.codes.block import encoding
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.specs.spec import parse_spec
from ebitflow.rating.datasheet import datasheet
from ebitflow.settings.loading import load_code
from tests.protocol.brute import all_commute, rows, syndrome, texts


def single_errors(code):
    return [None, *product(range(code.n), (1, 2, 3))]


def tells_apart(code, frames):
    """Whether all patterns of at most one error in each of `frames` have different syndromes."""
    options = [[syndrome(code, t, *e) if e else 0 for e in single_errors(code)] for t in frames]
    found = [reduce(xor, pattern) for pattern in product(*options)]
    return len(set(found)) == len(found)


def test_support_weight_delay_and_degree():
    a = PauliSequence.parse("I|X|I|Y|Z|I|I")
    assert (a.support, a.weight, a.delay, a.degree) == ([1, 3, 4], 3, 1, 4)


def test_forneys_code_as_the_paper_prints_it():
    code = load_code(
        r"""
        \cdots|III|XXX|XZY|III|III|\cdots
        \cdots|III|ZZZ|ZYX|III|III|\cdots
        \cdots|III|III|XXX|XZY|III|\cdots
        \cdots|III|III|ZZZ|ZYX|III|\cdots
        """
    )
    assert set(code.stabilizer) == set(load_code("forney").stabilizer)
    assert sorted(texts(code.stabilizer)) == ["XXX|XZY", "ZZZ|ZYX"]
    assert (code.net_yield, code.catalysts) == (Fraction(1, 3), 0)


def test_forneys_code_corrects_one_error_in_every_other_frame():
    code = load_code("forney")
    assert tells_apart(code, [0, 2, 4, 6])
    assert not tells_apart(code, [0, 1])
    patterns = list(product(single_errors(code), repeat=3))
    errors = np.zeros((12 * len(patterns), 3), np.uint8)
    for k, pattern in enumerate(patterns):
        for t, error in zip((4, 6, 8), pattern, strict=True):
            if error:
                errors[12 * k + t, error[0]] = error[1]
    # The decoder does not know which frames are clean, so it may find another error as light.
    decoder = ViterbiDecoder(Problem(code, Noise.depolarizing(0.01), window=12))
    found = np.concatenate([decoder.feed(checks(code).whole(errors)), decoder.finish()])
    assert (checks(code).whole(found) == checks(code).whole(errors)).all()
    lone = [k for k, pattern in enumerate(patterns) if sum(map(bool, pattern)) == 1]
    assert (found.reshape(-1, 36)[lone] == errors.reshape(-1, 36)[lone]).all()


def test_shifted_products_of_one_qubit_a_frame():
    u, v = parse_spec("zx: D | 1+D^3; 1+D | D^3")
    assert texts([u, v]) == ["X|Z|I|X", "Z|Z|I|X"]
    assert str(u.product(u)) == "D^-2+D^-1+D+D^2"
    assert str(v.product(v)) == "D^-3+D^-2+D^2+D^3"
    assert str(v.product(u)) == "D^-2+D^-1+1+D^2+D^3"


def test_shifted_products_of_four_qubits_a_frame():
    u, v = parse_spec("zx: 1+D, D, 1, D | 0, 1, 0, 0; 0, 1, 0, 0 | 1+D, 1+D, 1, D")
    assert texts([u, v]) == ["ZXZI|ZZIZ", "XYXI|XXIX"]
    assert [str(f) for f in (u.product(u), v.product(v), u.product(v))] == ["D^-1+D", "D^-1+D", "D"]


@pytest.mark.parametrize("construction", ["auto", "upper", "lower"])
def test_the_one_generator_example(construction):
    code = load_code("wkb-single", construction)
    assert list(code.generators) == parse_spec("zx: 1+D^3, 1+D^2 | D^2, D") == rows("ZZ|IX|XZ|ZI")
    assert texts(code.stabilizer) == ["ZZX|IXZ|XZZ|ZII"]
    assert code.net_yield == Fraction(1, 2)
    sheet = datasheet(code)
    assert sheet["symplectic_products"] == [["D^-2+D^-1+D+D^2"]]
    assert sheet["stabilizer_polynomials"] == ["1+D^3, 1+D^2, D+D^2 | D^2, D, 1"]
    table = {"X1": "1001", "Z1": "0010", "Y1": "1011", "X2": "1010", "Z2": "0100", "Y2": "1110"}
    assert sheet["syndromes"] == {error: [bits] for error, bits in table.items()}


def test_the_one_generator_example_corrects_every_fourth_frame_only_if_those_are_known():
    code = load_code("wkb-single")
    assert tells_apart(code, [0, 4, 8])
    assert syndrome(code, 1, 0, 3) == syndrome(code, 0, 1, 3)


@pytest.mark.parametrize("construction", ["auto", "lower"])
def test_the_quaternary_example(construction):
    code = load_code("wkb-quaternary", construction)
    printed = parse_spec(r"f4: (\cdots|0000|1\bar{\omega}10|1101|0000|\cdots)")
    assert texts(printed) == texts(code.generators)
    assert texts(code.generators) == ["ZXZI|ZZIZ", "XYXI|XXIX"]
    assert texts(code.stabilizer) == ["ZXZIXI|ZZIZZI", "XYXIIX|XXIXZZ"]
    assert datasheet(code)["stabilizer_polynomials"] == [
        "1+D, D, 1, D, D, 0 | 0, 1, 0, 0, 1, 0",
        "0, 1, 0, 0, D, D | 1+D, 1+D, 1, D, 0, 1",
    ]
    assert code.net_yield == Fraction(1, 2)


def test_the_quaternary_example_corrects_every_other_frame_only_if_those_are_known():
    code = load_code("wkb-quaternary")
    assert tells_apart(code, [0, 2, 4])
    assert syndrome(code, 0, 2, 1) == syndrome(code, 1, 3, 1)


def test_the_upper_form_of_the_quaternary_example_has_the_negative_power_that_the_paper_avoids():
    code = load_code("wkb-quaternary", "upper")
    assert datasheet(code)["stabilizer_polynomials"] == [
        "1+D, D, 1, D, D, D^-1 | 0, 1, 0, 0, 1, 0",
        "0, 1, 0, 0, 0, D | 1+D, 1+D, 1, D, 0, 1",
    ]
    assert all_commute(code.stabilizer)


def test_the_css_example():
    code = load_code("wkb-css")
    sheet = datasheet(code)
    assert sheet["polynomials"] == ["1+D, D, 1 | 0, 0, 0", "0, 0, 0 | 1+D, D, 1"]
    assert sheet["symplectic_products"] == [["0", "D^-1+D"], ["D^-1+D", "0"]]
    assert sheet["stabilizer_polynomials"] == [
        "1+D, D, 1, D^-1+D | 0, 0, 0, 0",
        "0, 0, 0, 0 | 1+D, D, 1, 1",
    ]
    assert code.net_yield == Fraction(1, 3)


def test_the_appendix():
    given = rows("ZXZI, ZZIZ, XYXI, XXIX")
    assert given == parse_spec("zx: 1010|0100; 1101|0000; 0100|1110; 0000|1101")
    block, code = encoding(given), load_code("wkb-block")
    assert texts(block.generators) == ["ZXZI", "ZZIZ", "YXXZ", "ZYYX"]
    assert texts(block.canonical) == ["XIII", "ZIII", "IZII", "IIZI"]
    assert (block.ebits, code.catalysts, code.outputs) == (1, 1, 1)
    assert texts(code.stabilizer) == ["ZXZIX", "ZZIZZ", "YXXZI", "ZYYXI"]
    assert tells_apart(code, [0])


@pytest.mark.parametrize("name", ["wkb-single", "wkb-quaternary", "wkb-css"])
def test_the_assisted_examples_have_free_distance_two(name):
    assert datasheet(load_code(name))["free_distance"] == 2
