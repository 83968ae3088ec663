"""The standard protocols, as real runs, against their papers."""

from itertools import product
from math import sqrt

import numpy as np
import pytest

from ebitflow import InputError, simulate

FRAMES = 200_000
BIASED = (0.85, 0.09, 0.01, 0.05)


def assert_matches(summary, fidelity, share):
    """`share` is the yield."""
    pairs = summary["released_pairs"]
    assert summary["expected_infidelity"] == pytest.approx(1 - fidelity, rel=2e-5, abs=1e-6)
    assert abs(summary["infidelity"] - (1 - fidelity)) < 4 * sqrt((1 - fidelity) / pairs)
    assert summary["yield"] == pytest.approx(share, rel=3 / sqrt(pairs))


def pauli(weights):
    return "bell:" + ",".join(map(str, weights))


@pytest.mark.parametrize(
    ("code", "before", "quality", "fidelity", "success"),
    [
        (code, *row)
        for codes, rows in {
            ("bbpssw", "dejmps"): [
                (0.9, 1, 0.926396, 0.875556),
                (0.9, 0.99, 0.916597, 0.853506),
                (0.9, 0.999, 0.925430, 0.873307),
                (0.95, 0.999, 0.964100, 0.932948),
            ],
            ("double-selection",): [
                (0.9, 0.99, 0.948653, 0.717565),
                (0.9, 0.999, 0.955761, 0.758521),
                (0.95, 0.999, 0.980397, 0.868512),
            ],
        }.items()
        for code, row in product(codes, rows)
    ],
)
def test_one_round_gives_the_published_figures(code, before, quality, fidelity, success):
    """As the `qevo` code of Krastanov, Albert and Jiang computes them, with p2 = η."""
    gates = {"gate_noise": f"p2={quality}", "readout": round(1 - quality, 9)} if quality < 1 else {}
    summary = simulate(code=code, noise=f"F={before}", frames=FRAMES, **gates)
    assert_matches(summary, fidelity, success / (3 if code == "double-selection" else 2))


def dejmps(a, c, b, d):
    """Equation 7 of Deutsch and others, whose A, B, C and D are the weights of I, Y, X and Z."""
    kept = (a + b) ** 2 + (c + d) ** 2
    return np.array([a * a + b * b, c * c + d * d, 2 * c * d, 2 * a * b]) / kept, kept / 2


def bbpssw(f, *_):
    """Equation 7 of Bennett and others."""
    kept = f**2 + 2 * f * (1 - f) / 3 + 5 * (1 - f) ** 2 / 9
    return [(f**2 + (1 - f) ** 2 / 9) / kept], kept / 2


@pytest.mark.parametrize("rounds", [1, 2, 3])
@pytest.mark.parametrize("formula", [dejmps, bbpssw])
@pytest.mark.parametrize("gates", [{}, {"gate_noise": 0}], ids=["measuring first", "gates first"])
def test_rounds_on_biased_noise_follow_the_closed_forms(formula, rounds, gates):
    weights, share = BIASED, 1
    for _ in range(rounds):
        weights, kept = formula(*weights)
        share *= kept
    code = " then ".join([formula.__name__] * rounds)
    summary = simulate(code=code, noise=pauli(BIASED), frames=FRAMES, **gates)
    assert_matches(summary, weights[0], share)


def test_a_rotation_exchanges_the_errors():
    i, x, y, z = BIASED
    weights, share = dejmps(i, y, z, x)
    summary = simulate(code="rotate ZXY then dejmps", noise=pauli(BIASED), frames=FRAMES)
    assert_matches(summary, weights[0], share)


def test_ten_rounds_of_bbpssw_follow_its_recurrence():
    fidelity, share = 0.8, 1.0
    for _ in range(10):
        each = (1 - fidelity) / 3
        agree = (fidelity + each) ** 2 + (2 * each) ** 2
        fidelity, share = (fidelity**2 + each**2) / agree, share * agree / 2
    summary = simulate(code=" then ".join(["bbpssw"] * 10), noise="F=0.8", frames=FRAMES)
    assert_matches(summary, fidelity, share)


def test_a_stim_file_is_a_stage(tmp_path):
    (path := tmp_path / "mine.stim").write_text("SQRT_X 0 1\nCX 0 1\nM 1\n")
    weights, share = dejmps(*BIASED)
    weights, second = dejmps(*weights)
    summary = simulate(code=f"{path} then {path}", noise=pauli(BIASED), frames=FRAMES)
    assert_matches(summary, weights[0], share * second)
    assert [stage["code"] for stage in summary["stages"]] == ["mine", "mine"]


def test_the_secret_yield_is_one_less_the_entropy():
    def key(weights):
        return 1 + np.sum(weights * np.log2(weights))

    werner = np.array([0.8, *[0.2 / 3] * 3])
    weights, share = dejmps(*werner)
    summary = simulate(code="dejmps", noise=0.2, frames=5 * FRAMES)
    assert summary["secret_yield"] == pytest.approx(share * key(weights), abs=0.002)
    assert key(werner) < 0 == summary["raw_secret_yield"] < summary["secret_yield"]
    assert simulate(noise=pauli(BIASED), frames=99)["raw_secret_yield"] == pytest.approx(
        key(np.array(BIASED))
    )


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"code": "dejmps then forney", "target": 1e-6, "gate_noise": 1e-3}, "in stage 2, forney"),
        ({"code": " then ".join(["bbpssw"] * 17)}, "16 stages at most, not 17"),
        ({"code": "dejmps then half-d5-assisted"}, "--catalyst ideal"),
        ({"code": "dejmps then forney", "record": "unused"}, "--record is for"),
        ({"code": "forney then forney", "qubits": 30}, "this chain and window hold"),
    ],
)
def test_a_chain_that_cannot_run_says_why(flags, complaint):
    with pytest.raises(InputError, match=complaint):
        simulate(frames=1000, **flags)
