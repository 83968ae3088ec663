"""The truth apart from Bob's belief: `--assumed-noise` and its kin, and `--drift`."""

import numpy as np
import pytest

from ebitflow import InputError, simulate
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.view.text import report
from tests.runs import run

ONLY_X, ONLY_Z = '"pauli:0.4,0,0"', '"pauli:0,0,0.4"'


@pytest.fixture
def drift(tmp_path):
    def write(*lines):
        (path := tmp_path / "drift.csv").write_text("\n".join(lines))
        return str(path)

    return write


def terms_of(**flags):
    settings = read_settings(flags, SIMULATE)
    return chain_of(settings, hardware_of(settings))


@pytest.mark.parametrize("code", ["forney", "pumping", "dejmps then dejmps"])
def test_the_terms_are_those_of_a_run_whose_truth_is_the_belief(code, drift):
    both = {"code": code, "rate": 1000, "memory": "1s", "frames": 100}
    told = {"noise": "pauli:0.001,0.002,0.01", "gate_noise": 1e-4, "readout": 1e-3}
    truth = {
        "noise": "5%",
        "gate_noise": 0.01,
        "readout": 0.02,
        "drift": drift("pair,noise", "0,0.1"),
    }
    assumed = {f"assumed_{name}": value for name, value in told.items()}
    assert terms_of(**both, **truth, **assumed) == terms_of(**both, **told)


def test_the_stream_is_that_of_the_truth_whatever_bob_is_told():
    truth = {"noise": "5%", "gate_noise": 0.01, "readout": 0.02, "frames": 2000}
    knowing = run(**truth)
    mistaken = run(**truth, assumed_noise="1%", assumed_gate_noise=0, assumed_readout=0)
    assert np.array_equal(knowing.syndromes, mistaken.syndromes)
    assert mistaken.summary["bad_pairs"] > knowing.summary["bad_pairs"]
    assert mistaken.summary["expected_infidelity"] is None
    assert "he is told a noise of 0.01 in place of 0.05 and" in mistaken.summary["warnings"][-1]


@pytest.mark.parametrize(
    ("assumed", "errors"),
    [
        ("1%", (0.03, 0.01, 0.02)),  # one number counts from the link's own Bell state
        ("bell:0.01,0.99,0,0", (0.03, 0.01, 0.02)),
        ("bell:0.99,0.01,0,0", (0.94, 0.02, 0.01)),
    ],
)
def test_pairs_are_turned_as_the_parties_believe(assumed, errors, drift):
    true = "bell:0.03,0.94,0.02,0.01"
    flags = {"noise": true, "assumed_noise": assumed, "drift": drift("pair,noise", f"5,{true}")}
    settings = read_settings(flags, SIMULATE)
    assert settings.noise.probabilities[1:] == errors
    assert settings.drift.noises == (settings.noise,)
    assert settings.assumed_noise.error_rate == pytest.approx(0.01)
    assert any("do not turn" in note for note in settings.readings) == (errors[0] > 0.5)


def test_a_phase_that_the_parties_do_not_know_is_not_turned_away():
    state = np.array([1, 0, 0, np.exp(0.4j)]) / 2**0.5
    flags = {"noise": np.outer(state, state.conj())}
    assert read_settings(flags, SIMULATE).noise.error_rate == pytest.approx(0, abs=1e-12)
    unknown = read_settings(flags | {"assumed_noise": "1%"}, SIMULATE).noise
    assert unknown.probabilities[1:] == pytest.approx((0, 0, np.sin(0.2) ** 2))


@pytest.mark.parametrize("code", ["forney", "program: nowait Z0X1 MZ1 OUT0"])
@pytest.mark.parametrize("rows", [("pair", 100, 200), ("time", 0.101, "201ms")])
def test_each_row_holds_from_its_very_pair(code, rows, drift):
    name, first, second = rows  # pair 0 arrives after one period
    file = drift(f"{name},noise", f"{first},pauli:1,0,0", f"{second},pauli:0,0,1")
    errors = run(code=code, noise=0, drift=file, rate=1000, frames=300, delay="3ms").errors
    assert errors.ravel()[:300].tolist() == [0] * 100 + [1] * 100 + [3] * 100


@pytest.mark.parametrize("code", ["forney", "pumping"])
def test_a_drift_of_one_row_is_a_steady_noise(code, drift):
    flags = {"code": code, "frames": 2000}
    drifting = simulate(**flags, drift=drift("pair,noise", "0,4%"))
    steady = simulate(**flags, noise="4%", assumed_noise="1%")
    assert drifting["digest"] == steady["digest"]
    assert drifting["hashing_yield"] == pytest.approx(steady["hashing_yield"])


def test_short_rows_have_their_own_rates_and_the_bound_is_their_mean(drift):
    rows = (f"{7 * row},{ONLY_X if row % 2 else 0}" for row in range(3000))
    result = run(code="forney", drift=drift("pair,noise", *rows), frames=7000)
    by_row = (result.errors.reshape(1500, 2, 7) == 1).mean(axis=(0, 2))
    assert by_row == pytest.approx([0, 0.4], abs=0.02)
    entropy = -0.4 * np.log2(0.4) - 0.6 * np.log2(0.6)
    assert result.summary["hashing_yield"] == pytest.approx(1 - entropy / 2)


@pytest.mark.slow
@pytest.mark.parametrize("column", ["pair", "time (ms)"])
@pytest.mark.parametrize(
    "flags",
    [
        {"code": "forney", "burst_noise": "20%", "burst_every": 100},
        {"code": "pumping", "memory": "1s", "arrivals": "poisson", "delay": "1ms"},
        {"code": "dejmps then forney", "gate_noise": 1e-3},
    ],
)
def test_batches_and_stretches_change_nothing(flags, column, drift):
    rows = (f"{10 * row},{(ONLY_X, '1%', ONLY_Z, '0')[row % 4]}" for row in range(100))
    flags = flags | {"drift": drift(f"{column},noise", *rows), "rate": 1000, "frames": 300}
    ways = {"quick": True}, {"batch": 1}, {"batch": 7, "quick": True}
    assert len({run(**flags, **way).summary["digest"] for way in ways}) == 1


@pytest.mark.slow
def test_the_blocks_that_refill_a_pool_drift_too_whatever_the_batch(drift):
    flags = {"code": "half-d5-assisted", "frames": 3000, "assumed_noise": "5%"}
    rows = (f"{100 * row},{('1%', '8%')[row % 2]}" for row in range(120))
    file = drift("pair,noise", *rows)
    small, large = (simulate(**flags, drift=file, batch=batch) for batch in (7, 500))
    assert small["digest"] == large["digest"]
    steady = simulate(**flags, noise="8%")
    assert simulate(**flags, drift=drift("pair,noise", "0,8%"))["digest"] == steady["digest"]


def test_what_cannot_drift_is_refused(drift):
    with pytest.raises(InputError, match=r"goes by time.*Give --rate"):
        simulate(drift=drift("time,noise", "0,1%"), frames=100)
    with pytest.raises(InputError, match="cannot make it drift"):
        simulate(drift=drift("pair,noise", "0,1%"), device="examples/stim_device.py:StimDevice")


def test_the_count_and_the_belief_part_where_the_noise_steps(drift):
    flags = {"noise": "2%", "drift": drift("pair,noise", "24576,10%"), "decoder": "posterior"}
    result = run(**flags, code="forney", frames=16_000, rate=3000, quick=True)
    spans, released = result.summary["over_time"], result.fates == 0
    assert [span["frame"] for span in spans] == [*range(512, 16_000, 512), 16_000]
    for start, span in zip(range(0, 16_000, 512), spans, strict=True):
        own = slice(start, span["frame"])
        assert span["seconds"] == pytest.approx(span["frame"] / 1000)
        assert span["released_pairs"] == released[own].sum()
        assert span["bad_pairs"] == np.count_nonzero(result.outputs[own][released[own]])
    (bad, expected), (later_bad, later_expected) = (
        [sum(span[key] for span in half) for key in ("bad_pairs", "expected_bad_pairs")]
        for half in (spans[:16], spans[16:])
    )
    assert bad == pytest.approx(expected, abs=4 * (3 * expected) ** 0.5)
    assert later_bad > 1.2 * later_expected
    assert expected + later_expected == pytest.approx(result.source.report().last.expectation.bad)
    assert "it leaves out the drift" in result.summary["warnings"][-1]
    assert "Over time  to frame 4,096 (4.1 s): " in report(result.summary)


def test_a_drift_that_bob_is_rightly_told_or_that_never_begins_is_named_as_such(drift):
    flags = {"frames": 500, "decoder": "posterior"}
    told = simulate(**flags, drift=drift("pair,noise", "0,3%"), assumed_noise="3%")
    assert (told["noise"], told["warnings"]) == ("0.03", [])
    late = simulate(**flags, drift=drift("time,noise", "46082.6,3%"), rate=1000)
    assert "The run ended before the first row of --drift, at 46082.6 s" in late["warnings"][0]
