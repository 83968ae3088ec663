"""`estimate`, on files whose noise it has not been told."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ebitflow
from ebitflow.channel.classical.virtual import Network
from ebitflow.cli import app
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.wire.messages import BOB
from ebitflow.run.assembly import alice_of, bob_of, source_of
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.storage.ledger import Ledger

SAMPLES = Path(__file__).parents[1] / "released" / "samples"
BIASED, TRUE = "pauli:0.005,0.01,0.025", (0.005, 0.01, 0.025)
FLAWED = {"noise": BIASED, "gate_noise": 2e-3, "readout": 4e-3}
MISTOLD = {"assumed_noise": "1%", "assumed_gate_noise": 0, "assumed_readout": 0}


def output_of(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def estimate(*words):
    return json.loads(output_of("estimate", *words, "--json"))


def near(found, name, truth, within):
    """Whether the truth is less than an interval away, and that is `within` a share of it."""
    low, high = found[f"{name}_interval"]
    return abs(found[name] - truth) < high - low < within * truth


def finds_all_five(found):
    return (
        found["noise"] == pytest.approx(TRUE, rel=0.25)
        and near(found, "error_rate", 0.04, 0.15)
        and near(found, "gate_noise", 2e-3, 0.9)
        and near(found, "readout", 4e-3, 0.6)
        and found["unseen"] == found["warnings"] == []
    )


def sampled(folder, form="01", shots=2000, **flags):
    """Detection events that stim draws from the circuit's gates alone."""
    path, sampler = folder / "events", ebitflow.circuit(**flags).compile_detector_sampler(seed=2)
    sampler.sample_write(shots, filepath=str(path), format=form)
    return path


def ledgers(folder, **flags):
    """Alice's and Bob's, as each would write it."""
    paths = folder / "alice.jsonl", folder / "bob.jsonl"
    hers, his = (Ledger(str(path), path.stem, overwrite=False) for path in paths)
    settings, network = (
        read_settings({"seed": 0, "wait": 0, **flags}, (*SIMULATE, "wait")),
        Network(0),
    )
    with source_of(settings) as source:
        bob = bob_of(settings, his.open)
        bob.every_stage = True
        for role in (source, alice_of(settings, hers), bob):
            network.add(role)
        while not source.done:
            network.run(1, until=network.now + 1)
            while delivery := bob.delivery(10_000):
                his.add_releases(delivery)
                bob.take(delivery.stop, delivery.stage)
            network.connections[BOB].flush(network.now)
    hers.close()
    his.close()
    return paths


def aged(paths):
    """As a release wrote them whose headers had no terms."""
    for path in paths:
        header, rest = path.read_text().split("\n", 1)
        old = {key: value for key, value in json.loads(header).items() if key != "terms"}
        path.write_text(f"{json.dumps(old)}\n{rest}")
    return paths


@pytest.mark.parametrize(("code", "form"), [("forney", "01"), ("rotate ZXY then half-d4", "b8")])
def test_stims_own_detection_events_give_all_five_figures(code, form, tmp_path):
    events = sampled(tmp_path, form, code=code, frames=60, **FLAWED)
    flags = "--code", code, "--frames", 60, "--gate-noise", 0, "--in-format", form
    found = estimate(events, *flags)
    assert found["frames"] == 120_000
    assert finds_all_five(found)


@pytest.mark.filterwarnings("ignore:stim cannot branch")
@pytest.mark.parametrize("code", ["forney", "pumping"])
def test_so_do_those_of_perfect_gates_and_of_a_program_give_the_noise(code, tmp_path):
    found = estimate(
        sampled(tmp_path, code=code, frames=20, noise="4%"), "--code", code, "--frames", 20
    )
    assert near(found, "error_rate", 0.04, 0.25)


def test_errors_that_come_in_bursts_fit_no_steady_noise(tmp_path):
    bursts = {"burst_noise": "30%", "burst_every": 200, "burst_length": 10}
    ebitflow.simulate(**bursts, frames=100_000, record=tmp_path / "run.rec")
    assert "No steady noise explains" in estimate(tmp_path / "run.rec")["warnings"][0]


def test_a_recording_and_the_ledgers_of_one_stream_agree_and_ignore_what_bob_was_told(tmp_path):
    flags = {"code": "forney", "frames": 40_000, "decoder": "viterbi", **FLAWED, **MISTOLD}
    hers, his = ledgers(tmp_path, **flags)
    ebitflow.simulate(**flags, record=tmp_path / "run.rec")
    found = estimate(tmp_path / "run.rec")
    assert finds_all_five(found)
    assert estimate(hers, his) == estimate(his, hers) == found
    old = estimate(*aged([hers, his]))
    assert old["noise"] == pytest.approx(found["noise"], rel=0.02)
    assert old["gate_noise"] == pytest.approx(found["gate_noise"], rel=0.05)


def test_heralded_erasures_and_known_decay_do_not_count_as_noise(tmp_path):
    flags = {"noise": "2%", "erasure": "3%", "rate": 1000, "memory": "300ms", "gate_noise": 0}
    ebitflow.simulate(**flags, frames=30_000, decoder="viterbi", record=tmp_path / "run.rec")
    found = estimate(tmp_path / "run.rec")
    assert near(found, "error_rate", 0.02, 0.7)
    assert found["erasure"] == pytest.approx(0.03, abs=0.003)


def test_a_noise_that_steps_is_not_passed_off_as_steady(tmp_path):
    (tmp_path / "d.csv").write_text("pair,noise\n15000,4%")
    ebitflow.simulate(drift=tmp_path / "d.csv", frames=10_000, record=tmp_path / "run.rec")
    assert "The noise is not steady" in estimate(tmp_path / "run.rec")["warnings"][0]


@pytest.mark.parametrize(
    ("files", "noise", "code"),
    [
        (["stream.rec"], 0.03, "forney"),
        (["41fcaa9/stream.rec"], 0.03, "forney"),
        (["alice.jsonl", "bob.jsonl"], 0.05, "forney"),
        (["41fcaa9/bob.jsonl", "41fcaa9/alice.jsonl"], 0.08, "dejmps"),
    ],
)
def test_the_files_of_every_release_give_their_noise(files, noise, code):
    found = estimate(*(SAMPLES / file for file in files))
    assert found["code"] == code
    assert near(found, "error_rate", noise, 1.5)


def test_the_hardware_file_has_the_figures_and_marks_those_unseen(tmp_path):
    chain, out = (
        [SAMPLES / "41fcaa9" / f"{name}.jsonl" for name in ("alice", "bob")],
        tmp_path / "h",
    )
    for files, unseen in ((chain, 3), ([SAMPLES / "41fcaa9/stream.rec"], 0)):
        found = estimate(*files, "--readout", "0.2%", "--out", out, "--overwrite")
        read = read_settings({"hardware": str(out)}, SIMULATE)
        assert read.noise.probabilities[1:] == pytest.approx(found["noise"], rel=1e-3)
        assert read.readout == pytest.approx(0.002 if unseen else found["readout"], rel=1e-3)
        assert (read.gate_noise or 0) == pytest.approx(found["gate_noise"], rel=1e-3)
        assert out.read_text().count("UNSEEN") == unseen
    with pytest.raises(InputError, match="exists"):
        estimate(*chain, "--out", out)


def test_ledgers_read_the_same_after_a_shell_has_saved_them_and_a_crash_has_torn_one(tmp_path):
    hers, his = SAMPLES / "alice.jsonl", tmp_path / "bob.jsonl"
    text = (SAMPLES / "bob.jsonl").read_text() + '\n{"frame":200,"outc'
    his.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert estimate(hers, his) == estimate(hers, SAMPLES / "bob.jsonl")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["bob.jsonl"], "outcomes alone are random"),
        (["bob.jsonl", "bob.jsonl"], "outcomes alone are random"),
        (["bob.jsonl", "41fcaa9/alice.jsonl"], "two different runs"),
        (["bob.jsonl", "stream.rec"], "Give one recording"),
        (["stream.rec", "--code", "half-d4"], "These syndromes are of 'forney'"),
        (["study.toml"], "not the file of a recording or a ledger"),
        (["study.toml", "--frames", 9], "only 0 and 1 belong there"),
        (["missing"], "Cannot read 'missing'"),
        (["stream.rec", "--out", "stream.rec", "--overwrite"], "is a file to be read"),
    ],
)
def test_what_cannot_be_read_is_named(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "samples"))
    with pytest.raises(InputError, match=cause):
        estimate(*words)
