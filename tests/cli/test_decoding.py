"""`circuit`, `decode`, `check` and `replay`, as a user types them."""

import json
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import stim
from typer.testing import CliRunner

from ebitflow.cli import app
from ebitflow.protocol.circuits.parity import checks
from ebitflow.protocol.errors import InputError
from ebitflow.settings.loading import load_code
from ebitflow.testing.decoder import resources

SMALL = ("--code", "forney", "--frames", 4)
UNEVEN = "XXI, ZZI|ZZZ"
CHATTY = """
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
def make(problem):
    print("hello")
    return ViterbiDecoder(problem)
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(resources, "_SECONDS", 0.01)
    (tmp_path / "chatty.py").write_text(CHATTY)


def run(*arguments, stdin=None, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def bits(text):
    return np.array([list(map(int, line)) for line in text.split()], bool)


@pytest.mark.parametrize("code", ["forney", "third-d5", "half-d5-assisted"])
@pytest.mark.parametrize("form", ["01", "b8"])
def test_decode_predicts_the_observables_that_stim_samples(code, form):
    flags = ("--code", code, "--noise", "0.5%", "--frames", 41)
    circuit = stim.Circuit(run("circuit", *flags).stdout)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(500, separate_observables=True)
    stim.write_shot_data_file(data=events, path="in", format=form, num_detectors=events.shape[1])
    predicted = bits(run("decode", *flags, "--in", "in", "--in-format", form).stdout)
    assert predicted.shape == flips.shape
    assert np.count_nonzero(predicted != flips) < flips.sum() / 15


@pytest.mark.parametrize("code", ["forney", "wkb-single", UNEVEN])
def test_the_estimated_error_has_the_syndrome_of_the_shot(code):
    flags = ("--code", code, "--noise", 0.1, "--frames", 20)
    events = stim.Circuit(run("circuit", *flags).stdout).compile_detector_sampler(seed=2).sample(20)
    text = "\n".join("".join(map(str, shot)) for shot in events.astype(int))
    lines = run("decode", *flags, "--window", 99, "--output", "errors", stdin=text).stdout.split()
    code = load_code(code)
    for line, shot in zip(lines, events, strict=True):
        errors = np.array(list(map("IXYZ".index, line)), np.uint8).reshape(20, code.n)
        for i, row in enumerate(code.stabilizer):
            ending = checks(code).whole(errors)[row.degree :, i]
            assert (ending == shot[i :: code.m][: len(ending)]).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", " \n\n"])
def test_shots_read_the_same_however_they_were_saved(encoding, ending):
    clean = run("decode", *SMALL, stdin="011000\n000011\n").stdout
    saved = f"011000{ending}\t000 011{ending}".encode(encoding)
    assert run("decode", *SMALL, stdin=saved).stdout == clean


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        (SMALL, "000000\n0000000\n", "Line 2 has 7 bits.*has 6 detectors"),
        (SMALL, "0" * 10**6, "Line 1 has over"),
        (SMALL, "shot D1\n", "Line 1 holds 's'"),
        (SMALL, "", "no shot"),
        ((*SMALL, "--in-format", "b8"), b"\xff", "bits past its end"),
        (("--frames", 20, "--in-format", "b8"), b"\0", "ends after 1 of 5 bytes"),
        ((*SMALL, "--in", "absent"), "", "Cannot read 'absent'"),
        (("--frames", 0), "", "endless"),
        (("--frames", "1e12"), "", "at most"),
    ],
    ids=range(9),
)
def test_bad_shots_are_refused(arguments, stdin, message):
    with pytest.raises(InputError, match=message):
        run("decode", *arguments, stdin=stdin)


def _saved(frames, form, shots=20):
    flags = ("--noise", "2%", "--frames", frames)
    events = stim.Circuit(run("circuit", *flags).stdout).compile_detector_sampler(seed=3)
    events.sample_write(shots, filepath="in", format=form)
    return (*flags, "--in", "in")


@pytest.mark.parametrize("frames", [17, 20, 21])  # with 17 and 21, b8 has no padding
@pytest.mark.parametrize(
    ("form", "given", "remedy"),
    [
        ("01", "b8", "Give --in-format 01"),
        ("b8", "01", "--in-format"),
        ("hits", "b8", "--out_format 01"),
        ("dets", "b8", "--out_format 01"),
        ("hits", "01", "--out_format 01|--in-format"),
        ("dets", "01", "--out_format 01"),
    ],
)
def test_shots_in_another_format_are_refused(frames, form, given, remedy):
    with pytest.raises(InputError, match=remedy):
        run("decode", *_saved(frames, form), "--in-format", given)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_text_in_any_encoding_is_not_taken_for_packed_bits(encoding):
    with pytest.raises(InputError, match="Give --in-format 01"):
        run("decode", *SMALL, "--in-format", "b8", stdin="011000\n".encode(encoding))


def test_packed_bits_that_spell_a_little_text_are_told_from_it():
    assert len(run("decode", *SMALL, "--in-format", "b8", stdin=b"0\n1").stdout.split("\n")) == 4
    with pytest.raises(InputError, match="--in-format b8"):
        run("decode", *SMALL, stdin=b"000\0\0\0\0\x00000")


def test_a_file_that_is_cut_short_gets_no_answers(tmp_path):
    flags = _saved(20, "b8", 100)
    (tmp_path / "in").write_bytes((tmp_path / "in").read_bytes()[:-1])
    result = CliRunner().invoke(app, ["decode", *map(str, flags), "--in-format", "b8"])
    assert "Shot 100 ends after 4 of 5" in str(result.exception)
    assert not result.stdout


def test_a_stream_with_no_protected_pair_comes_with_a_warning():
    assert "needs 13 frames" in run("circuit", "--frames", 12).stderr


def test_what_a_plug_in_prints_stays_out_of_the_results():
    result = run("decode", *SMALL, "--decoder", "chatty:make", stdin="011000")
    assert result.stdout == run("decode", *SMALL, stdin="011000").stdout
    assert "hello" in result.stderr


def test_check_passes_a_sound_decoder_and_saves_nothing(tmp_path):
    result = run("check", "--code", "forney", "--decoder", "chatty:make", "--json")
    assert json.loads(result.stdout)["passed"]
    assert not (tmp_path / "ebitflow-failures").exists()


def test_check_fails_a_broken_decoder_and_its_replay_shows_why():
    name = "tests.testing.decoder.broken:WrongAtTheEnd"
    text = run("check", "--code", "forney", "--decoder", name, "--junit", "j.xml", status=1).stdout
    assert "FAILED ends" in text
    assert ElementTree.parse("j.xml").find(".//testcase[failure]").get("name") == "ends"
    command = text.partition("See it again: ebitflow ")[2].splitlines()[0]
    assert f"{name} differs from viterbi on 1 of the frames" in run(*command.split()).stdout


def test_a_replay_gives_the_figures_of_the_recorded_run(tmp_path):
    flags = ("--code", "forney", "--noise", "3%", "--frames", 20_000, "--window", 3)
    ran = json.loads(run("simulate", *flags, "--record", "a.rec", "--json", "--log", "off").stdout)
    (again,) = json.loads(run("replay", "a.rec", "--json").stdout)["decoders"]
    for key in ("released_pairs", "bad_pairs", "infidelity_interval"):
        assert again[key] == ran[key]
    (tmp_path / "cut.rec").write_bytes((tmp_path / "a.rec").read_bytes()[:-3])
    assert "truncated, so the replay ends after 20,000 frames" in run("replay", "cut.rec").stderr


def test_sinter_collects_on_an_exported_circuit():
    sinter, tesseract = pytest.importorskip("sinter"), pytest.importorskip("tesseract_decoder")
    circuit = stim.Circuit(run("circuit", "--code", "forney", "--frames", 12).stdout)
    (stats,) = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=circuit)],
        decoders=["tesseract"],
        custom_decoders=tesseract.make_tesseract_sinter_decoders_dict(),
        max_shots=2000,
    )
    assert 0 < stats.errors < 0.04 * stats.shots  # undecoded, about a quarter of shots are bad


@pytest.mark.parametrize("command", ["check", "decode"])
def test_a_chain_is_refused_where_one_code_is_wanted(command):
    with pytest.raises(InputError, match="takes one code"):
        run(command, "--code", "dejmps then forney", "--frames", 4)


def test_the_circuit_of_bbpssw_has_twirled_noise():
    """Phase flips alone would never trip its check."""
    result = run("circuit", "--code", "bbpssw", "--noise", "pauli:0,0,0.3", "--frames", 1)
    events = stim.Circuit(result.stdout).compile_detector_sampler(seed=1).sample(20_000)
    assert events.mean() == pytest.approx(2 * 0.2 * 0.8, abs=0.015)
    assert "no pair is discarded" in result.stderr
