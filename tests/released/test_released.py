"""The two promises: programs keep working, and stored data keeps opening.

Everything in `samples` was written by a released commit, so a failure here is never the sample's.
"""

import csv
import inspect
import json
import pkgutil
import shlex
import shutil
import sys
from contextlib import closing
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import ebitflow
import ebitflow.testing
from ebitflow.cli import app
from ebitflow.storage.ledger import Ledger
from tests.endpoints import open_stage
from tests.processes import Cast, read_ledger

SAMPLES = Path(__file__).with_name("samples")
SECOND = SAMPLES / "41fcaa9"
RELEASES = {"0fbd8d7": SAMPLES, "41fcaa9": SECOND}
RUNS = [run for at in RELEASES.values() for run in json.loads((at / "runs.json").read_text())]
FLAGS = {name: json.loads((at / "flags.json").read_text()) for name, at in RELEASES.items()}
NAMES = json.loads((SECOND / "names.json").read_text())
PLAN = json.loads((SECOND / "plan.json").read_text())
COUNTS = ("digest", "frames", "noisy_pairs", "released_pairs", "bad_pairs", "failures", "books")
LEDGER_RUN = {"code": "forney", "noise": "5%", "frames": 200, "seed": 1}
CHAIN_RUN = {"code": "dejmps then forney@1e-2", "noise": "8%", "frames": 400, "seed": 1}


def output_of(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def within(old, new, ignoring=()):
    """Whether `new` holds all of `old`. Later releases may add keys."""
    if isinstance(old, dict):
        return all(k in new and (k in ignoring or within(old[k], new[k], ignoring)) for k in old)
    if isinstance(old, list):
        return len(old) == len(new) and all(
            within(*p, ignoring) for p in zip(old, new, strict=True)
        )
    return old == (pytest.approx(new) if isinstance(new, float) else new)


def keys_of(summary):
    nested = {k: keys_of(v) for k, v in summary.items() if isinstance(v, dict)}
    return {*summary, *(f"{key}.{inner}" for key, keys in nested.items() for inner in keys)}


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run["command"])
def test_a_run_keeps_its_digest_its_counts_and_its_keys(run):
    old, new = run["summary"], json.loads(output_of(*shlex.split(run["command"]), "--json"))
    assert keys_of(old) | {"history", "buffers"} <= keys_of(new)
    assert within({key: old[key] for key in COUNTS}, new)


@pytest.mark.parametrize(("release", "command"), [(r, c) for r in FLAGS for c in FLAGS[r]])
def test_a_command_keeps_its_flags(release, command):
    found = typer.main.get_command(app)
    for word in command.split():
        found = found.commands[word]
    offered = {flag for option in found.params for flag in option.opts + option.secondary_opts}
    # The sample also has the flags of other commands that this one's help mentions.
    mentioned = {"replay": {"--record"}, "keys": {"--tls"}, "code search": {"--code"}}
    assert set(FLAGS[release][command]) - {"--help"} - mentioned.get(command, set()) <= offered


def test_the_public_names_remain():
    errors, runs = {"EbitflowError", "InputError", "RunError"}, {"demo", "open_bob", "simulate"}
    assert errors | runs | {"__version__"} <= set(ebitflow.__all__)
    assert all(inspect.isfunction(getattr(ebitflow, name)) for name in runs)
    helpers = {"Live", "Proxy", "SeededStream", "run_in_memory"}
    helpers |= {"assert_decoder_conforms", "assert_party_conforms"}
    assert helpers <= set(ebitflow.testing.__all__)


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_keeps_its_parameters(name):
    module, _, member = name.rpartition(".")
    assert member in pkgutil.resolve_name(module).__all__
    found = pkgutil.resolve_name(name)
    if NAMES[name]:
        assert set(NAMES[name]) <= set(inspect.signature(found).parameters)


@pytest.mark.parametrize(("release", "decoder"), [("0fbd8d7", "table"), ("41fcaa9", "posterior")])
def test_a_recording_replays_whole(release, decoder):
    samples = RELEASES[release]
    new = json.loads(output_of("replay", samples / "stream.rec", "--decoder", decoder, "--json"))
    old = json.loads((samples / "replay.json").read_text())
    assert within(old, new, ignoring=["pairs_per_second"])


@pytest.mark.parametrize("role", ["alice", "bob"])
async def test_a_ledger_is_carried_on_and_its_run_writes_the_same_lines(role, tmp_path):
    sample = SAMPLES / f"{role}.jsonl"
    header, lines = read_ledger(sample)
    async with open_stage() as stage:
        source = stage.source(**LEDGER_RUN)
        for party in (stage.alice(out=tmp_path / "alice"), stage.bob(out=tmp_path / "bob")):
            await party.ends()
    assert within([header, lines], list(read_ledger(tmp_path / role)), ignoring=["run"])

    copy = shutil.copy(sample, tmp_path)
    with closing(Ledger(copy, role, overwrite=False)) as ledger:
        assert ledger.open(header["run"], source.role.terms) == 200
    assert Path(copy).read_bytes() == sample.read_bytes()


async def test_a_chain_s_ledgers_are_carried_on_and_its_run_writes_the_same_lines(tmp_path):
    async with open_stage() as stage:
        source = stage.source(**CHAIN_RUN)
        for party in (stage.alice(out=tmp_path / "alice"), stage.bob(out=tmp_path / "bob")):
            await party.ends()
    for role in ("alice", "bob"):
        names = [f"{role}.stage1", role]
        samples = [SECOND / f"{name}.jsonl" for name in names]
        old = [list(read_ledger(sample)) for sample in samples]
        assert within(old, [list(read_ledger(tmp_path / name)) for name in names], ignoring=["run"])

        copies = [Path(shutil.copy(sample, tmp_path)) for sample in samples]
        with closing(Ledger(str(copies[-1]), role, overwrite=False)) as ledger:
            for (header, lines), terms in zip(old, source.role.chain, strict=True):
                assert ledger.open(header["run"], terms) == len(lines)
        assert [*map(Path.read_bytes, copies)] == [*map(Path.read_bytes, samples)]


def test_a_plan_keeps_its_keys():
    flags = "--noise 1% --gate-noise 1e-3 --readout 1e-3 --target 2e-3"
    new = json.loads(output_of("plan", *flags.split(), "--json"))
    assert keys_of(PLAN) <= keys_of(new)
    assert new["others"]
    assert all(PLAN["others"][0].keys() <= chain.keys() for chain in new["others"])


@pytest.mark.parametrize(
    "chain", [PLAN["best"], PLAN["recurrence"], *PLAN["others"]], ids=lambda chain: chain["code"]
)
def test_the_arguments_of_a_stored_plan_run_as_it_forecast(chain):
    summary = json.loads(output_of("simulate", *chain["arguments"], "--frames", 4000, "--json"))
    assert summary["yield"] == pytest.approx(chain["yield"], rel=0.05)
    assert 0 < summary["expected_infidelity"] <= PLAN["target"]


@pytest.mark.parametrize("samples", RELEASES.values(), ids=RELEASES)
def test_a_study_resumes_with_nothing_left_to_run(samples, tmp_path, monkeypatch):
    def rows(folder):
        return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))

    monkeypatch.setattr("ebitflow.study.sweep.connect", None)
    out = shutil.copytree(samples / "study", tmp_path / "study")
    output_of("sweep", samples / "study.toml", "--out", out)
    assert within(rows(samples / "study"), rows(out))
    assert (out / "report.html").exists()
    assert not list(out.glob("earlier-*"))


@pytest.mark.processes
def test_parties_written_for_wire_version_1_complete_a_run():
    flags = [word for key, value in LEDGER_RUN.items() for word in (f"--{key}", value)]
    with Cast() as cast:
        source, places = cast.source(*flags), (cast.source_at, cast.bob_at)
        parties = [
            cast.start([sys.executable, SAMPLES / f"minimal_{role}.py", *places])
            for role in ("bob", "alice")
        ]
        summary = source.summary()
        for party in parties:
            party.ends()
    assert summary["complete"]
    assert summary["released_pairs"] == 198
