"""The baselines' runs against closed forms and density matrices."""

from dataclasses import replace
from functools import reduce
from math import exp
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from ebitflow.study.baselines import BBPSSW, BLOCK, DEJMPS, NONE, Conditions, pending_baselines
from ebitflow.study.point import measure
from ebitflow.study.results import RUNS, open_results
from tests.study.studies import baseline_runs, study_of

I, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])  # noqa: E741
PAULIS = I, X, 1j * X @ Z, Z
BELL = [np.kron(I, pauli) @ np.array([1, 0, 0, 1]) / 2**0.5 for pauli in PAULIS]
ZERO, ONE = np.diag([1, 0]), np.diag([0, 1])


def study_with(folder, flags):
    lines = (f"{key} = {value!r}" for key, value in ({"frames": 10**6} | flags).items())
    return study_of(Path(folder), "\n".join(["[fixed]", "code = 'five-qubit'", *lines]))


def conditions(**flags):
    with TemporaryDirectory() as folder:
        study = study_with(folder, flags)
    return Conditions.of(study, study.points[0])


def baseline(name, rounds, **flags):
    with TemporaryDirectory() as folder:
        study = study_with(folder, flags)
        own = Conditions.of(study, study.points[0])
        with open_results(study, Path(folder), print) as results:
            if point := own.points.get((name, rounds)):
                results.add_run(point, measure(point))
    return [*own.baselines(results.runs)][-1]


def assert_matches(row, infidelity, share, basis="expected", pairs=200_000):
    """The expectation is exact. The counts are within four standard deviations."""
    assert row["basis"] == basis
    assert basis == "counted" or row["infidelity"] == pytest.approx(infidelity, rel=1e-4)
    bad = infidelity * row["released_pairs"]
    assert row["bad_pairs"] == pytest.approx(bad, abs=4 * bad**0.5 + 1)
    assert row["yield"] == pytest.approx(share, abs=4 * (share / pairs / 2) ** 0.5)


def kron(*factors):
    return reduce(np.kron, factors)


PROJECTORS = np.array([np.outer(bell, bell.conj()) for bell in BELL])
HALVES = np.array([[kron(p, I) for p in PAULIS], [kron(I, p) for p in PAULIS]])
TURN = kron(I - 1j * X, I + 1j * X) / 2
CNOTS = (kron(ZERO, I, I, I) + kron(ONE, I, X, I)) @ (kron(I, ZERO, I, I) + kron(I, ONE, I, X))


def mixture(weights):
    return np.einsum("k,kij", weights, PROJECTORS)


def fidelity(rho):
    return (BELL[0] @ rho @ BELL[0]).real


def waited(rho, seconds, t1, t2):
    """Each half goes through the Pauli twirl of amplitude and phase damping."""
    flip = (1 - exp(-seconds / t1)) / 4
    phase = (1 - exp(-seconds / t2)) / 2 - flip
    for gates in HALVES:
        rho = np.einsum("k,kij", [1 - 2 * flip - phase, flip, flip, phase], gates @ rho @ gates)
    return rho


def prepared(name, rho):
    if name == BBPSSW:
        return mixture([fidelity(rho), *[(1 - fidelity(rho)) / 3] * 3])
    return TURN @ rho @ TURN.conj().T


def purified(name, kept, target, readout=0.0):
    """On Alice's and Bob's halves of `kept`, then of `target`. Its trace is the success rate."""
    rho = CNOTS @ kron(prepared(name, kept), prepared(name, target)) @ CNOTS.T
    lie = 2 * readout * (1 - readout)
    return np.einsum("k,ikjk", [1 - lie, lie, lie, 1 - lie], rho.reshape(4, 4, 4, 4))


@pytest.mark.parametrize("name", [BBPSSW, DEJMPS])
def test_one_round_on_werner_pairs_of_fidelity_0_9(name):
    row = baseline(name, 1, noise="F=0.9")
    assert_matches(row, 1 - 0.926396, 0.875556 / 2)


def test_a_round_has_the_point_s_noisy_gates():
    row = baseline(DEJMPS, 1, noise="F=0.9", gate_noise="p2=0.99", readout=0.01)
    assert_matches(row, 1 - 0.916597, 0.853506 / 2)  # Krastanov, Albert and Jiang


def test_dejmps_follows_the_map_of_deutsch_and_others():
    a, b, c, d, share = 0.8, 0.03, 0.11, 0.06, 1.0  # Φ+, Ψ-, Ψ+, Φ-
    for rounds in range(1, 5):
        n = (a + b) ** 2 + (c + d) ** 2
        a, b, c, d = (a * a + b * b) / n, 2 * c * d / n, (c * c + d * d) / n, 2 * a * b / n
        share *= n / 2
        row = baseline(DEJMPS, rounds, noise="bell:0.8,0.11,0.03,0.06")
        assert_matches(row, 1 - a, share)


@pytest.mark.parametrize(
    ("fidelity", "expected"), [(0.99, 0.903), (0.95, 0.634), (0.9, 0.373), (0.8107, 0), (0.7, 0)]
)
def test_hashing_yields(fidelity, expected):
    assert conditions(noise=f"F={fidelity}").hashing_yield == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("name", [BBPSSW, DEJMPS])
def test_rounds_match_density_matrices(name):
    rho, share = mixture([0.85, 0.02, 0.05, 0.08]), 1.0
    flags = {"noise": "pauli:0.02,0.05,0.08", "t1": "3s", "t2": "1s", "delay": "10ms"}
    for rounds in range(1, 5):
        rho = purified(name, rho, rho, readout=0.01)
        share *= rho.trace().real / 2
        rho = waited(rho / rho.trace(), 0.02, 3, 1)  # Alice's bits to Bob, and his word back
        row = baseline(name, rounds, readout=0.01, **flags)
        assert_matches(row, 1 - fidelity(rho), share, "counted")
        assert row["latency_mean_ms"] == pytest.approx(10 * (2 * rounds - 1), abs=0.01)


@pytest.mark.parametrize(("name", "arrivals"), [(BBPSSW, "periodic"), (DEJMPS, "poisson")])
def test_random_waits_match_a_run_of_density_matrices(name, arrivals):
    random, pairs, rate, delay, t1, t2 = np.random.default_rng(1), 6000, 100, 0.004, 2.0, 0.4
    gaps = random.exponential(1, pairs) if arrivals == "poisson" else np.ones(pairs)
    times = (gaps.cumsum() / rate)[random.random(pairs) > 0.2]
    stream, held = [(time, mixture([0.9, 0.05, 0.01, 0.04])) for time in times], 0.0
    for wait in (2 * delay, 2 * delay):  # Alice's bits go to Bob, and his word comes back
        survivors = []
        for (then, older), (now, newer) in zip(stream[::2], stream[1::2], strict=False):
            rho = purified(name, newer, waited(older, now - then, t1, t2))
            held += now - then + wait
            if random.random() < rho.trace().real:
                survivors.append((now + wait, waited(rho / rho.trace(), wait, t1, t2)))
        stream = survivors
    errors = np.array([1 - fidelity(rho) for _, rho in stream])
    flags = {"noise": "pauli:0.05,0.01,0.04", "t1": "2s", "t2": "400ms", "delay": "4ms"}
    row = baseline(name, 2, rate=rate, arrivals=arrivals, erasure=0.2, **flags)
    assert row["infidelity"] == pytest.approx(
        errors.mean(), abs=4 * errors.std() / len(errors) ** 0.5
    )
    assert row["released_per_second"] == pytest.approx(len(stream) / times[-1], rel=0.08)
    assert row["qubits_mean"] == pytest.approx(held / times[-1], rel=0.04)


def test_the_block_code_has_the_five_qubit_code_s_closed_form():
    q, e = 0.9, 0.1 / 3  # the errors that it corrects, by weight: 1, 15, 0, 60, 135, 45
    good = q**5 + 15 * q**4 * e + 60 * q**2 * e**3 + 135 * q * e**4 + 45 * e**5
    row = baseline(BLOCK, 1, noise=0.1)
    assert row["infidelity_low"] < 1 - good < row["infidelity_high"] < 1.03 * (1 - good)
    assert row["yield"] == 0.2


@pytest.mark.parametrize("flags", [{"rate": 1000, "jitter": "1ms"}, {"qubits": 64}], ids=str)
def test_every_baseline_is_run_at_full_length(flags):
    assert {point.settings.frames for point in conditions(**flags).points.values()} == {100_000}


def test_an_outage_delays_a_baseline():
    row = baseline(DEJMPS, 1, rate=1000, outage="100ms", outage_every="500ms")
    assert row["latency_max_ms"] == pytest.approx(100, abs=3)
    assert row["latency_mean_ms"] == pytest.approx(0.2 * 50, rel=0.15)


def test_with_bursts_a_baseline_is_counted():
    flags = {"noise": 0, "burst_noise": 0.1, "burst_length": 20, "burst_every": 100}
    assert baseline(NONE, 0, **flags)["infidelity"] == pytest.approx(0.02)
    row, bad, kept = baseline(BBPSSW, 1, **flags), 0.2 * 0.875556 * 0.073604, 0.8 + 0.2 * 0.875556
    assert (row["basis"], row["infidelity"]) == ("counted", pytest.approx(bad / kept, rel=0.2))


def test_without_distillation_only_erased_pairs_are_lost():
    row = baseline(NONE, 0, noise="3%", erasure=0.25, rate=1000, memory="1ms", delay="1s")
    assert (row["infidelity"], row["released_per_second"]) == pytest.approx((0.03, 750))


@pytest.mark.parametrize("noise", ["0", "1", "pauli:1,0,0", "0.75"])
@pytest.mark.slow
def test_extreme_noise_gives_probabilities(tmp_path, noise):
    study = study_with(tmp_path, {"noise": noise, "erasure": 0.5})
    rows = [*Conditions.of(study, study.points[0]).baselines(baseline_runs(study, tmp_path)[0])]
    assert len(rows) == 10
    assert all(0 <= row["infidelity"] <= 1 and 0 < row["yield"] <= 0.51 for row in rows)


def test_only_a_swept_limit_and_decoder_time_are_spared(tmp_path):
    fixed = "[fixed]\ncode = 'five-qubit'\nrate = 1000\noutage = '1ms'\ndecoder_time = '1us'\n"
    study = study_of(tmp_path, fixed + "qubits = 5\n[sweep]\ncutoff = ['1s', '2s']")
    first, second = (Conditions.of(study, point) for point in study.points)
    assert (first, first.spared) == (second, ("cutoff", "decoder_time"))
    assert (first.settings.qubits, first.settings.outage, first.settings.cutoff) == (5, 1e-3, 0)


def test_a_baseline_that_the_memory_cannot_hold_is_left_out(tmp_path):
    study = study_of(tmp_path, "[fixed]\ncode = 'dejmps'\nrate = 1000\nqubits = 3")
    codes = [point.settings.code for point in pending_baselines(study, {})]
    assert codes == ["bbpssw", "bbpssw then bbpssw", "dejmps", "dejmps then dejmps"]


@pytest.mark.slow
def test_each_condition_is_run_once_and_kept(tmp_path):
    study = study_of(tmp_path)  # two windows, at each of two noises
    runs, made = baseline_runs(replace(study, points=study.points[:1]), tmp_path)
    assert made == 9
    (path := tmp_path / RUNS).write_text("[]\n" + path.read_text()[:-50])
    again, made = baseline_runs(study, tmp_path)
    assert (made, runs.items() <= again.items()) == (1 + 9, True)
    assert baseline_runs(study, tmp_path) == (again, 0)
