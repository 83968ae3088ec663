"""`--audit`: a count of bad pairs from the parties' outcomes alone."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from ebitflow import demo, simulate
from ebitflow.channel.statistics.audit import Audit
from ebitflow.protocol.wire.messages import VERSION, Hello
from ebitflow.protocol.wire.sampling import with_audit
from ebitflow.protocol.wire.terms import Fate
from ebitflow.storage.ledger import Ledger
from ebitflow.view.text import report
from tests.runs import run

STIM = "examples/stim_device.py:StimDevice"


def accused(summary):
    return any("The audit and Bob's risks disagree" in warning for warning in summary["warnings"])


def covers(summary, infidelity):
    low, high = summary["audit"]["infidelity_interval"]
    return low < infidelity < high and high - low < 0.8 * infidelity


@pytest.mark.parametrize("noise", ["pauli:0.1,0,0", "pauli:0,0.1,0", "pauli:0,0,0.1"])
@pytest.mark.parametrize("readout", [0, 0.05])
def test_the_outcomes_alone_give_the_true_infidelity(noise, readout):
    summary = simulate(code="none", noise=noise, readout=readout, audit="50%", frames=20_000)
    assert summary["audit"]["pairs"] == summary["books"]["audited"] == 10_000
    assert summary["yield"] == 0.5
    assert summary["audit"]["infidelity"] == pytest.approx(0.1, abs=0.02)
    assert summary["audit"]["misreadings"] == pytest.approx(20_000 * readout * (1 - readout))
    assert not accused(summary)
    assert "of 10,000 measured pairs disagreed" in report(summary)


@pytest.mark.parametrize("share", [1e-3, 0.3, 0.5, 1])
def test_the_sample_has_its_share_of_each_slot_however_the_frames_are_cut(share):
    scheme = SimpleNamespace(code=SimpleNamespace(outputs=2))
    terms = SimpleNamespace(audit=share, last=True, scheme=scheme)
    whole = with_audit(bytes(14_000), 0, terms)
    assert whole == b"".join(with_audit(bytes(14), start, terms) for start in range(0, 7000, 7))
    assert whole.count(Fate.AUDITED) == 14_000 * share
    assert whole[::2].count(Fate.AUDITED) == pytest.approx(
        7000 * share, abs=2 * (7000 * share) ** 0.5
    )
    discarded = bytes([Fate.DISCARDED]) * 100
    assert with_audit(discarded, 0, terms) == discarded


@pytest.mark.parametrize(("infidelity", "misread"), [(0.002, 0), (0.002, 0.02), (0.05, 0.02)])
def test_the_interval_covers_and_a_sound_run_is_not_accused(infidelity, misread):
    random, covered, conflicts = np.random.default_rng(0), 0, 0
    for _ in range(200):  # bad pairs come four at a time
        bad = (random.random(500) < infidelity).repeat(4)
        disagreed = (bad & (random.random(2000) < 2 / 3)) ^ (random.random(2000) < misread)
        audit = Audit(share=1, burst=4, misread=misread)
        audit.add(disagreed.astype(np.uint8), np.full(2000, infidelity))
        covered += audit.interval[0] <= infidelity <= audit.interval[1]
        conflicts += audit.conflicts
    assert (covered >= 185, conflicts) == (True, 0)


@pytest.mark.slow
@pytest.mark.parametrize("code", ["forney", "pumping", "dejmps then dejmps", "half-d5-assisted"])
def test_an_audit_only_takes_pairs_whatever_the_batch(code):
    flags = {
        "code": code,
        "noise": "5%",
        "frames": 600,
        "rate": 1000,
        "memory": "5s",
        "delay": "1ms",
    }
    plain, audited = run(**flags, quick=True), run(**flags, audit="20%", quick=True)
    taken = audited.source.report().last.fates[Fate.AUDITED]
    assert audited.summary["audit"]["pairs"] == taken > 10
    assert audited.summary["released_pairs"] + taken == plain.summary["released_pairs"]
    assert np.array_equal(plain.outputs, audited.outputs)
    books = audited.summary["books"]
    assert sum(books.values()) == 2 * books["noisy"]
    assert (
        run(**flags, audit="20%", batch=3).summary["audit"]["infidelity_interval"]
        == audited.summary["audit"]["infidelity_interval"]
    )


@pytest.mark.parametrize(("told", "cause"), [("1%", "worse"), ("30%", "better")])
def test_risks_that_are_wrong_are_accused(told, cause):
    flags = {"code": "dejmps", "noise": "10%", "assumed_noise": told, "audit": "10%"}
    summary = simulate(**flags, frames=20_000)
    assert accused(summary)
    assert f"The pairs are {cause} than he believes" in "".join(summary["warnings"])
    assert covers(summary, summary["infidelity"])


@pytest.mark.slow
@pytest.mark.parametrize("code", ["forney", "pumping"])
def test_on_stim_it_agrees_with_the_simulators_referee(code):
    pytest.importorskip("stim")
    flags = {"code": code, "noise": "12%", "gate_noise": 0.01, "readout": 0.02, "rate": 1000}
    summary = simulate(**flags, device=STIM, audit="90%", frames=2500)
    assert summary["bad_pairs"] is None
    assert covers(summary, simulate(**flags, frames=20_000)["infidelity"])
    assert not accused(summary)


@pytest.mark.slow
def test_audited_pairs_never_reach_the_buffer():
    flags = {"rate": 1000, "frames": 300, "buffer": 2, "demand": 5000, "deadline": "1s"}
    summary = simulate(**flags, audit="50%")
    assert summary["requests"]["served"] == summary["released_pairs"] == 288 / 2


@pytest.mark.slow
def test_it_allows_for_a_readout_error_that_bob_has_learned():
    flags = {"code": "forney", "gate_noise": 0, "readout": 0.02, "assumed_readout": 0}
    told, learning = (simulate(**flags, audit="50%", frames=30_000, learn=x) for x in (False, True))
    assert accused(told)
    assert told["audit"]["infidelity_interval"][0] > told["infidelity"] + 0.04
    assert not accused(learning)
    audit = learning["audit"]
    assert audit["infidelity"] == pytest.approx(1.5 * audit["disagreements"] / audit["pairs"])
    low, high = audit["infidelity_interval"]
    assert low <= learning["infidelity"] < audit["infidelity"] < high
    assert any("may be too high" in warning for warning in learning["warnings"])


@pytest.mark.slow
def test_an_overstated_readout_error_hides_no_bad_pairs_once_bob_has_learned():
    flags = {"code": "forney", "gate_noise": 0, "noise": "5%", "assumed_readout": 0.02}
    summary = simulate(**flags, audit="50%", frames=30_000, learn=True)
    assert summary["audit"]["infidelity"] == pytest.approx(summary["infidelity"], rel=0.2)


def test_a_party_that_knows_of_no_audit_is_refused():
    def check(source):
        for role in ("alice", "bob"):
            assert "this run has an audit" in source.vet(Hello(VERSION, role, "old")).reason

    run(check, frames=20, audit="1%")


@pytest.mark.parametrize("target", [None, 0.05])
def test_alices_ledger_marks_the_pairs_that_the_source_measured(target, tmp_path):
    ledger = Ledger(str(tmp_path / "alice.jsonl"), "alice", overwrite=False)
    result = run(device=ledger, noise="5%", frames=300, batch=7, audit="25%", target=target)
    ledger.close()
    lines = (tmp_path / "alice.jsonl").read_text().splitlines()[1:]
    marked = [json.loads(line)["fates"] == "A" for line in lines]
    assert marked == (result.fates[:, 0] == Fate.AUDITED).tolist()
    assert sum(marked) == result.summary["audit"]["pairs"] > 50


@pytest.mark.processes
def test_a_live_run_audits_the_same_pairs_and_bob_gives_none_to_his_consumer(tmp_path):
    flags = {"noise": "8%", "frames": 2000, "seed": 3, "audit": "25%"}
    live = demo(**flags, out=tmp_path / "bob.jsonl")
    assert live["audit"] == simulate(**flags)["audit"]
    lines = (tmp_path / "bob.jsonl").read_text().splitlines()
    fates = "".join(json.loads(line).get("fates", "") for line in lines)
    assert (fates.count("A"), fates.count("R")) == (live["audit"]["pairs"], live["released_pairs"])
