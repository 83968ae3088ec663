"""A measured density matrix as the noise."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

from ebitflow import InputError
from ebitflow.api.values import tables_of
from ebitflow.settings.density_files import parse_matrix
from ebitflow.settings.loading import NotAPath
from ebitflow.study import study_file
from tests.settings.test_pairs import BELL, PAULIS, read
from tests.study.studies import study_of

RHO = np.diag([0.005, 0.5048, 0.4852, 0.005]).astype(complex)
RHO[1, 2], RHO[2, 1] = 0.4417 - 0.0895j, 0.4417 + 0.0895j
"""Ψ+ with a phase error. Turning the phase away leaves 0.495 ± |coherence| on Φ+ and Φ-."""
WEIGHTS = 0.495 + abs(RHO[1, 2]), 0.005, 0.005, 0.495 - abs(RHO[1, 2])
MATLAB = """>> rho

rho =

  Columns 1 through 3

   0.0050 + 0.0000i   0.0000 + 0.0000i   0.0000 + 0.0000i
   0.0000 + 0.0000i   0.5048 + 0.0000i   0.4417 - 0.0895i
   0.0000 + 0.0000i   0.4417 + 0.0895i   0.4852 + 0.0000i
   0.0000 + 0.0000i   0.0000 + 0.0000i   0.0000 + 0.0000i

  Column 4

   0.0000 + 0.0000i
   0.0000 + 0.0000i
   0.0000 + 0.0000i
   0.0050 + 0.0000i
"""


def saved(**options):
    np.savetxt(file := io.StringIO(), RHO, **options)
    return file.getvalue()


def of_weights(weights):
    return BELL.T @ np.diag(weights) @ BELL


@pytest.mark.parametrize(
    "text",
    [
        str(RHO),
        repr(RHO),
        repr(RHO.astype(np.complex64)),
        np.array2string(RHO, max_line_width=40),
        str(RHO.tolist()),
        saved(),
        saved(delimiter=",", header="run 7, 2 ions"),
        MATLAB,
        "rho = [.005 0 0 0; 0 .5048 .4417-.0895i 0; 0 .4417+.0895i .4852 0; 0 0 0 5e-3]; % fit",
    ],
    ids=lambda text: text[:20],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_as_numpy_and_matlab_print_it(text, encoding, tmp_path):
    (path := tmp_path / "rho.txt").write_text(text, encoding, newline="\r\n")
    settings = read(noise=path)
    assert settings.noise.probabilities == pytest.approx(WEIGHTS)
    (note,) = settings.readings
    assert "a fidelity of 0.9367 with Ψ+" in note
    assert "bell:0.94568,0.005,0.005,0.044324" in note


def test_a_file_an_array_and_a_list_are_the_same(tmp_path):
    np.save(tmp_path / "rho.npy", np.asfortranarray(RHO))
    noises = {read(noise=each).noise for each in (tmp_path / "rho.npy", RHO, RHO.tolist())}
    (point,) = study_file.study_of(tables_of({"sweep": {"noise": [RHO]}})).points
    assert noises == {point.settings.noise}
    assert point.settings.noise.probabilities == pytest.approx(WEIGHTS)


def test_hardware_files_and_studies_find_the_file_beside_them(tmp_path):
    (tmp_path / "lab").mkdir()
    np.save(tmp_path / "lab" / "rho.npy", RHO)
    (tmp_path / "lab" / "lab.toml").write_text('noise = "rho.npy"')
    assert read(hardware=tmp_path / "lab" / "lab.toml").noise == read(noise=RHO).noise
    text = '[fixed]\nnoise = "lab/rho.npy"'
    (before,) = study_of(tmp_path, text).points
    assert before.settings.noise == read(noise=RHO).noise
    np.save(tmp_path / "lab" / "rho.npy", of_weights([0.7, 0.1, 0.1, 0.1]))
    assert study_of(tmp_path, text).points[0].name != before.name


@pytest.mark.parametrize("shift", range(4))
@pytest.mark.parametrize("weights", [(0.7, 0.05, 0.15, 0.1), (0.7, 0.1, 0.1, 0.1)])
def test_a_bell_diagonal_matrix_is_its_weights_also_in_a_burst(weights, shift):
    weights, burst = np.roll(weights, shift), [0.1, 0.2, 0.3, 0.4]
    matrix = read(noise=of_weights(weights), burst_noise=burst)
    plain = read(noise=weights, burst_noise=of_weights(burst))
    assert matrix.noise.probabilities == pytest.approx(plain.noise.probabilities)
    assert matrix.burst_noise.probabilities == pytest.approx(plain.burst_noise.probabilities)


@pytest.mark.parametrize("seed", range(5))
def test_local_rotations_are_undone_and_a_burst_gets_the_same(seed):
    local = np.kron(*unitary_group.rvs(2, size=2, random_state=seed))
    usual, burst = [0.8, 0.11, 0.06, 0.03], [0.1, 0.4, 0.3, 0.2]
    states = (local @ of_weights(weights) @ local.conj().T for weights in (usual, burst))
    settings = read(**dict(zip(("noise", "burst_noise"), states, strict=True)))
    found = zip(settings.noise.probabilities, settings.burst_noise.probabilities, strict=True)
    assert settings.noise.probabilities[0] == pytest.approx(0.8)
    assert np.allclose(sorted(found, reverse=True), np.transpose([usual, burst]))


@pytest.mark.parametrize("seed", range(5))
def test_the_best_fidelity_is_that_of_the_correlation_matrix(seed):
    """The fully entangled fraction, as in Badziag and others, PRA 62, 012311."""
    root = np.random.default_rng(seed).normal(size=(4, 2, 2)) @ [1, 1j]
    state = root @ root.conj().T / np.linalg.norm(root) ** 2
    paulis = PAULIS.values()
    correlations = [[np.trace(state @ np.kron(a, b)).real for b in paulis] for a in paulis]
    signs = [1, 1, -np.sign(np.linalg.det(correlations))]
    best = (1 + np.linalg.svd(correlations)[1] @ signs) / 4
    assert read(noise=state).noise.probabilities[0] == pytest.approx(best)


def test_small_flaws_are_mended_and_told():
    settings = read(noise=of_weights([0.95, 0.03, 0.02, -0.01]))
    assert settings.noise.probabilities == pytest.approx([0.95, 0.03, 0.02, 0])
    assert "its trace, 0.99" in settings.readings[0]
    assert "eigenvalue of -0.01" in settings.readings[0]
    assert "no entanglement" in read(noise=np.diag([1, 0, 0, 0])).readings[0]


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        (RHO * 1000, "trace of 1000"),
        (np.triu(RHO), "not Hermitian: the entry in row 2, column 3"),
        (of_weights([1.1, 0, 0, -0.1]), "eigenvalue of -0.1"),
        (RHO * np.nan, "not a number"),
        (np.eye(2) / 2, r"shape '\(2, 2\)'"),
        (RHO.astype(object), "not a sound .npy file of numbers"),
        (RHO.astype(str), "not numbers"),
    ],
)
def test_what_is_not_a_state_is_refused_with_the_reason(array, reason, tmp_path):
    np.save(tmp_path / "rho.npy", array)
    with pytest.raises(InputError, match=rf"rho\.npy.*{reason}"):
        read(noise=tmp_path / "rho.npy")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "0 numbers"),
        (str(RHO.real) + str(RHO.imag), "32 numbers"),
        ("0,25;0;0;0\n0;0,25;0;0\n0;0;0,25;0\n0;0;0;0,25", "decimals with a point"),
        (f"a = {RHO}\nb = {RHO}", "'b' is not a number"),
        pytest.param("0 " * 40_000, "limit", id="long"),
    ],
)
def test_text_that_is_not_one_matrix_is_refused(text, reason, tmp_path):
    (tmp_path / "rho.txt").write_text(text)
    with pytest.raises(InputError, match=reason):
        read(noise=tmp_path / "rho.txt")


def test_the_live_page_reads_no_file(tmp_path):
    np.save(path := Path(tmp_path, "rho.npy"), RHO)
    with pytest.raises(InputError, match="cannot come from a file"):
        read(noise=NotAPath(path))


@given(st.integers(0, len(MATLAB)), st.integers(0, 9), st.text("0.5eij+-[];,#% \n", max_size=6))
def test_damaged_text_gives_a_matrix_or_a_refusal(at, cut, put):
    try:
        assert parse_matrix(MATLAB[:at] + put + MATLAB[at + cut :]).shape == (4, 4)
    except InputError as error:
        assert "4 by 4" in str(error)  # noqa: PT017
